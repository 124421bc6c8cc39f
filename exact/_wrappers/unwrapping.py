"""For a moment only, until its importers follow."""

from exact.policies._unwrapping import *  # noqa: F403
