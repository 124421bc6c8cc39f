"""The one place where a user's bytes become text."""

import codecs
import os
from pathlib import Path

from inv_envs.errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """A file's text, without its byte-order mark and with every line ending in "\\n".

    UTF-8 and UTF-16 are recognised. A legacy code page cannot be, so `encoding` must name it. A
    byte-order mark overrules `encoding`, which lets one setting serve a folder of mixed files.
    """
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive, not text. Save it as CSV UTF-8.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or _unmarked_utf16(data) or encoding or "utf-8"
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try cp1252 or utf-8.") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(chosen, "replace").count("\n") + 1
        or_name = "" if encoding or marked else ", or name its encoding, such as cp1252"
        raise InputError(
            f"{path}, line {line}: the byte 0x{error.object[error.start]:02x} is not valid "
            f"{chosen.upper()}, so the file is damaged or in some other code page. "
            f"Save the file as UTF-8{or_name}."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} holds zero bytes, so it is damaged or is not a text file.")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave every second byte zero, which no other text does."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) <= min(len(data), 4096) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
