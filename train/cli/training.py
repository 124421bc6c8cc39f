"""The commands for training and benchmarking."""

from collections.abc import Callable

COMMANDS: list[Callable[..., None]] = []
