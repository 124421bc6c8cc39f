"""One line on standard error when compiling is slow. INV_ENVS_PROGRESS=0 turns it off."""

import os
import sys
import threading
import time
from typing import Any

from numba.core import event

from inv_envs._compiler.blame import PACKAGES
from inv_envs._compiler.dependencies import package_of

PATIENCE = 2.0
"""The seconds of compiling after which the line appears."""

_PAUSE = 60.0
"""After this many seconds with no compiling, the count starts again."""


class CompilingNotice(event.Listener):
    """Adds up the time spent compiling the suite's functions. numba compiles one at a time."""

    def __init__(self) -> None:
        self._outermost: Any = None
        self._began = self._ended = self._spent = 0.0
        self._is_said = False

    def on_start(self, started: Any) -> None:
        if self._outermost or package_of(started.data["dispatcher"].py_func) not in PACKAGES:
            return
        self._outermost = started.data
        self._began = time.monotonic()
        if self._began - self._ended > _PAUSE:
            self._spent = 0.0
            self._is_said = False
        self._timer = threading.Timer(PATIENCE - self._spent, self._say)
        self._timer.start()

    def on_end(self, ended: Any) -> None:
        if ended.data is self._outermost:
            self._timer.cancel()
            self._timer.join()
            self._outermost = None
            self._ended = time.monotonic()
            self._spent += self._ended - self._began

    def _say(self) -> None:
        if not self._is_said and sys.stderr and os.environ.get("INV_ENVS_PROGRESS") != "0":
            print("Compiling. The next call will be faster.", file=sys.stderr, flush=True)
        self._is_said = True
