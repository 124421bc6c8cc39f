"""The log of a run that takes place in this process."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, TextIO


class _Tee:
    """A stream that also writes to a log. A logging handler may keep it after the log is closed."""

    def __init__(self, stream: TextIO, log: TextIO) -> None:
        self._stream, self._log = stream, log

    def write(self, text: str) -> int:
        if not self._log.closed:
            self._log.write(text)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def copied_to(path: Path) -> Iterator[None]:
    """Copy what Python prints within the block, and its warnings, into a file."""
    errors, show = sys.stderr, warnings.showwarning

    def log_and_show(message: Any, category: Any, file: str, line: int, *more: Any) -> None:
        log.write(warnings.formatwarning(message, category, file, line))
        with redirect_stderr(errors):
            show(message, category, file, line, *more)

    with (
        path.open("w", buffering=1, encoding="utf-8", errors="backslashreplace") as log,
        redirect_stdout(_Tee(sys.stdout, log)),
        redirect_stderr(_Tee(errors, log)),
        warnings.catch_warnings(),  # so that a warning of an earlier run shows again
    ):
        warnings.showwarning = log_and_show  # type: ignore[assignment]
        yield
