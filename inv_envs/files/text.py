"""The one place where a user's bytes become text."""

import codecs
import os
import re
from pathlib import Path

from inv_envs.errors import InputError
from inv_envs.files._errors import UndecodedError

PathLike = str | os.PathLike[str]

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STRAY = re.compile("[\udc80-\udcff]")


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """A file's text, without its byte-order mark and with every line ending in "\\n".

    Args:
        path: The file. UTF-8 and UTF-16 are recognised.
        encoding: A legacy code page, which cannot be recognised. A byte-order mark overrules it,
            which lets one setting serve a folder of mixed files.

    Raises:
        InputError: The file cannot be read, or is not text in this encoding.
    """
    text = decode(path, read_bytes(path), encoding)
    check_decoded(path, text, encoding)
    return text


def read_bytes(path: PathLike) -> bytes:
    """A file's bytes. Raises `InputError` if it cannot be read."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def codec_of(data: bytes, encoding: str | None = None) -> str:
    """The codec for these bytes. It keeps a byte-order mark, as the first character."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    return marked or _unmarked_utf16(data) or (encoding or "utf-8").lower().removesuffix("-sig")


def decode(path: PathLike, data: bytes, encoding: str | None = None) -> str:
    """As `read_text`, but a byte that is not valid stays in the text for `check_decoded`."""
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive, not text. Save it as CSV UTF-8.")
    codec = codec_of(data, encoding)
    try:
        text = data.decode(codec, "surrogateescape")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try cp1252 or utf-8.") from None
    except UnicodeError:
        raise InputError(f"{path} is not valid {codec.upper()}. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path} holds zero bytes, so it is damaged or is not a text file.")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def is_decoded(text: str) -> bool:
    """Whether text from `decode` is free of bytes that were not valid."""
    return text.isascii() or not _STRAY.search(text)


def check_decoded(path: PathLike, text: str, encoding: str | None, line: int = 1) -> None:
    """Raise `InputError` for the first byte that was not valid, in text that starts on `line`."""
    if stray := _STRAY.search(text):
        line += text.count("\n", 0, stray.start())
        finding = (
            f"{path}, line {line}: the byte 0x{ord(stray[0]) - 0xDC00:02x} is not valid "
            f"{(encoding or 'utf-8').upper()}, so the file is damaged or in some other code page. "
            "Save the file as UTF-8"
        )
        or_name = "" if encoding else ", or name its encoding, such as cp1252"
        error = UndecodedError(f"{finding}{or_name}.")
        error.finding = finding
        raise error


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave every second byte zero, which no other text does."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) <= min(len(data), 4096) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
