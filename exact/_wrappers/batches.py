"""For a moment only, until its importers follow."""

from exact.policies._batches import *  # noqa: F403
