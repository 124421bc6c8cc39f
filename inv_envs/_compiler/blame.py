"""Telling a user's code from a library's, and pointing to a line of it."""

import functools
import site
import sysconfig
import traceback
from pathlib import Path

from inv_envs.errors import InvEnvsError

PACKAGES = ("inv_envs", "exact", "baselines", "train")


@functools.cache
def is_users(file: str | Path) -> bool:
    """Whether a file is a user's own, and not part of Python, this suite or another package."""
    path = Path(file).resolve()
    is_package = "site-packages" in path.parts or str(file).startswith("<frozen")
    return not is_package and not any(path.is_relative_to(folder) for folder in _installed())


def place(file: str, line: int | None) -> str:
    """A line of a file, as messages give it."""
    return f"{Path(file).name}, line {line}"


def explain(error: BaseException) -> str:
    """An exception in one line, with the last line of the user's code that led to it."""
    if isinstance(error, SyntaxError):
        return f"{place(error.filename or '', error.lineno)}: {error.msg}."
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if is_users(frame.filename) and frame.name != "__init__"  # @dataclass writes that one
    ]
    where = f"{place(frames[-1].filename, frames[-1].lineno)}: " if frames else ""
    kind = "" if isinstance(error, InvEnvsError) else f"{type(error).__name__}: "
    text = " ".join(str(error).split())
    stop = "" if text.endswith((".", "?")) else "."
    return f"{where}{kind}{text}{stop}"


@functools.cache
def _installed() -> list[Path]:
    home = Path(__file__).resolve().parents[2]
    libraries = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    return [*(home / name for name in PACKAGES), *(Path(each).resolve() for each in libraries)]
