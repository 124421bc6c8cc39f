"""Writes that happen whole or not at all: fill a hidden sibling, flush it, and rename it."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from inv_envs.errors import InputError, InvEnvsError
from inv_envs.files.text import PathLike


class WriteError(InvEnvsError, OSError):
    """The system refused a write. What was there before is unchanged."""


def check_free(path: PathLike, *, overwrite: bool = False) -> None:
    """Raise now if `write_atomic` would refuse this path, before the work of filling it."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is a folder or a device. Name a file.")
    if target.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or ask to overwrite it.")


def write_atomic(path: PathLike, data: str | bytes, *, overwrite: bool = False) -> None:
    """Write a file, making its folder if need be. Text is UTF-8, with its line ends unchanged.

    A full disk or a kill leaves the old file whole, or no file.
    """
    check_free(path, overwrite=overwrite)
    target = Path(path).resolve()
    temporary = _sibling(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        if overwrite or not _link(temporary, target):
            check_free(path, overwrite=overwrite)
            temporary.replace(target)
        _flush(target.parent)
    except OSError as error:
        raise _failure(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def atomic_folder(path: PathLike) -> Iterator[Path]:
    """Yield a folder to fill, which becomes `path` when the block ends without an error.

    `path` must be absent or an empty folder. If something else fills it in the meantime, both
    results are kept, and the error says where this one is.
    """
    target = Path(path).resolve()
    if _is_taken(target):
        raise InputError(f"{path} already exists and is not an empty folder. Choose another name.")
    if target == Path.cwd():
        raise InputError(f"{path} is the current folder. Name a new folder inside it.")
    temporary = _sibling(target)
    try:
        temporary.mkdir(parents=True)
    except OSError as error:
        raise _failure(path, error) from error
    try:
        yield temporary
        for entry in (*temporary.rglob("*"), temporary):
            _flush(entry)
    except BaseException:
        shutil.rmtree(temporary, ignore_errors=True)
        raise
    try:
        with contextlib.suppress(FileNotFoundError):
            target.rmdir()  # this and the rename both fail on a folder that has contents
        temporary.rename(target)
    except OSError as error:
        cause = "something else has filled it" if _is_taken(target) else error.strerror
        raise WriteError(f"Cannot write {path}: {cause}. This result is in {temporary}.") from error
    _flush(target.parent)


def _sibling(target: Path) -> Path:
    return target.parent / f".{target.name[:48]}.{secrets.token_hex(4)}.partial"


def _is_taken(folder: Path) -> bool:
    return folder.exists() and (not folder.is_dir() or any(folder.iterdir()))


def _link(source: Path, target: Path) -> bool:
    """Unlike a rename, a link never replaces a file. Some file systems have no links."""
    try:
        os.link(source, target)
    except OSError:
        return False
    return True


def _flush(path: Path) -> None:
    """Push a file or a folder's listing to the disk, on systems that allow it."""
    with contextlib.suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _failure(path: PathLike, error: OSError) -> WriteError:
    return WriteError(f"Cannot write {path}: {error.strerror or error}. Nothing was changed.")
