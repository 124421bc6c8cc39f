"""Asking a Python submission for actions, in a process of its own that is watched for limits.

This keeps accidents away from the grader. It is no security sandbox: the process has the
teacher's rights.
"""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import psutil

from inv_envs import InputError
from inv_envs.arrays import Ints
from inv_envs.checks import POSITIVE
from train.classroom.collecting.code import cells

PATIENCE = 3
"""A process that waits without computing is stopped after this many times the time limit."""

_POLL_SECONDS = 0.02
_LONGEST_REPLY = 2**25
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "PYTHONHASHSEED": "0",
    "PYTHONIOENCODING": "utf-8",  # so that printing cannot fail
    "PYTHONUTF8": "1",  # so that a file reads the same on Windows
    "MPLBACKEND": "Agg",  # so that pyplot.show() does not wait
    **dict.fromkeys(("PIP_DRY_RUN", "PIP_NO_INDEX"), "1"),  # so that pip installs nothing
    "INV_ENVS_GRADING": "1",  # so that the class notebook asks nothing and saves nothing
}


@dataclass(frozen=True)
class Limits:
    """What one submission may use in all, with any processes that it starts."""

    seconds: float = 10
    """Processor time, so that a busy machine does not cost a student marks."""
    megabytes: float = 1024
    """Resident memory."""

    def __post_init__(self) -> None:
        POSITIVE("--time-limit", self.seconds)
        POSITIVE("--memory-limit", self.megabytes)


class Stopped(BaseException):
    """The submission can answer nothing more.

    It is no `Exception`, or the evaluator would go on asking to find the observation to blame.
    """

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class _CodeError(InputError):
    """The submission's own code raised an error when it was asked for an action."""


class Runner:
    """A script or a notebook as a batched function, for the length of a `with` block.

    Random numbers that it does not seed itself, in Python and NumPy, start from `seed`.

    Attributes:
        is_randomised: Whether it answers with probabilities, as `exact.randomised` declares.
        failures: What went wrong in the cells of a notebook that did not run to their end.

    Raises:
        Stopped: It did not load, it ended, or it passed a limit.
        InputError: It failed on the observations that it was asked about.
    """

    def __init__(self, file: Path, limits: Limits, seed: int = 0) -> None:
        self._file, self._limits, self._seed = file.absolute(), limits, seed
        self._questions: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._seconds: dict[psutil.Process, float] = {}
        self._waited = self._watched_at = 0.0
        self.is_randomised, self.failures = False, list[str]()

    def __enter__(self) -> Self:
        code = cells(self._file)
        worker = Path(__file__).with_name("worker.py")
        arguments = map(str, (worker, self._file, self._limits.seconds, self._seed))
        self._process = psutil.Popen(
            # -P keeps the worker's folder off the path, and -B the student's free of caches.
            [sys.executable, "-P", "-B", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=self._file.parent,
            env={**os.environ, **_ENVIRONMENT},
            start_new_session=True,
        )
        try:
            threading.Thread(target=self._relay, daemon=True).start()
            loaded = self._exchange(code)
            self.failures = list(map(str, loaded.get("failures", [])))
            if "error" in loaded:
                raise Stopped("error", f"The file did not load. {loaded['error']}")
            self.is_randomised = bool(loaded.get("is_randomised"))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *details: object) -> None:
        family = {*self._family(), *self._seconds}
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        for member in family:
            with contextlib.suppress(psutil.Error):
                member.kill()
        self._process.wait()
        self._questions.put(None)

    def __call__(self, observations: Ints) -> Any:
        reply = self._exchange(observations.tolist())
        if "error" in reply:
            raise _CodeError(str(reply["error"]))
        return [
            {tuple(action): chance for action, chance in answer["chances"]}
            if isinstance(answer, dict)
            else answer
            for answer in reply.get("actions", [])
        ]

    def _relay(self) -> None:
        """Own the pipes. Either can block for ever, and Windows cannot poll them."""
        with contextlib.suppress(OSError), self._process.stdin as to, self._process.stdout as back:
            for question in iter(self._questions.get, None):
                to.write(question)
                to.flush()
                self._replies.put(back.readline(_LONGEST_REPLY))
        self._replies.put(b"")

    def _exchange(self, question: list[Any]) -> dict[str, Any]:
        self._questions.put(json.dumps(question).encode() + b"\n")
        line, has_ended = None, False
        while line is None:
            began = time.monotonic()
            try:
                line = self._replies.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                # A process that it started can hold the pipe open. Allow a last word one second.
                if has_ended:
                    line = b""
                elif has_ended := self._process.poll() is not None:
                    time.sleep(1)
            self._waited += time.monotonic() - began
            self._watch()
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(reply := json.loads(line), dict):
                if reply.get("lacks_module"):  # which the student's own machine may have
                    raise Stopped("unclear", f"It cannot run here. {reply.get('error')}")
                return reply
        raise Stopped("error", "The program ended or crashed before it had answered.")

    def _watch(self) -> None:
        if time.monotonic() - self._watched_at < _POLL_SECONDS:
            return
        self._watched_at, resident = time.monotonic(), 0
        for member in self._family():
            with contextlib.suppress(psutil.Error):
                self._seconds[member] = sum(member.cpu_times()[:2])
                resident += member.memory_info().rss
        seconds, megabytes = self._limits.seconds, self._limits.megabytes
        if resident > megabytes * 2**20:
            raise Stopped("out of memory", f"It used over {megabytes:g} MB of memory.")
        if sum(self._seconds.values()) > seconds:
            raise Stopped("out of time", f"It used over {seconds:g} s of processor time.")
        if self._waited > PATIENCE * seconds:
            raise Stopped("out of time", f"It had not finished after {PATIENCE * seconds:g} s.")

    def _family(self) -> list[psutil.Process]:
        """The process and its descendants. In a venv on Windows, Python itself is a child."""
        try:
            return [self._process, *self._process.children(recursive=True)]
        except psutil.Error:
            return []
