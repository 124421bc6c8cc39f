"""MultiSourcing-v0: the optimum, its band, and the dissertation's long-run measures."""

from exact.models.multi_sourcing.solver import size, solve
from exact.models.multi_sourcing.structure import recover, views

__all__ = ["recover", "size", "solve", "views"]
