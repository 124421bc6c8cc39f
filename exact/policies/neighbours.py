"""Letting a saved agent import the modules that lie beside it."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from inv_envs._sources.neighbours import Neighbours


@contextlib.contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Let imports find a folder's modules, even a train.py, which shares a package's name."""
    with Neighbours(folder.resolve(), stay=False).importing():
        yield
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # for an import inside one of those modules' functions
