"""For a moment only, until its importers follow."""

from exact.tables import *  # noqa: F403
