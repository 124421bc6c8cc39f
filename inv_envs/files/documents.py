"""JSON and TOML: a user's config files, and our own versioned documents."""

import json
import math
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from inv_envs.errors import InputError
from inv_envs.files.atomic import write_atomic
from inv_envs.files.text import PathLike, read_text


def dumps(document: Any, *, indent: int | None = 2) -> str:
    """Strict JSON, which has no NaN or infinity: they become null, "inf" and "-inf"."""
    return json.dumps(_plain(document), indent=indent, allow_nan=False)


def write_document(
    path: PathLike,
    format: str,
    version: int,
    document: Mapping[str, Any],
    *,
    overwrite: bool = False,
) -> None:
    """Write a JSON object atomically, beginning with its "format" and "version"."""
    content = {key: value for key, value in document.items() if key not in ("format", "version")}
    text = dumps({"format": format, "version": version, **content})
    write_atomic(path, text + "\n", overwrite=overwrite)


def read_document(path: PathLike, format: str, version: int) -> dict[str, Any]:
    """A document of this format and at most this version, with its "format" and "version"."""
    document = _parse_json(path, read_text(path, "utf-8"), "is damaged or is not JSON")
    found = document.get("format") if isinstance(document, dict) else None
    if found != format:
        instead = f"its format is {found!r}" if found else "it names no format"
        raise InputError(f"{path} is not in the format {format!r}: {instead}.")
    written = document.get("version")
    if type(written) is not int or written < 1:
        raise InputError(f"{path} is damaged: its version is {written!r}, not a whole number.")
    if written > version:
        raise InputError(
            f"{path} has version {written} of its format, and this inv-envs reads up to version "
            f"{version}. Upgrade inv-envs."
        )
    return document


def read_config(path: PathLike) -> dict[str, Any]:
    """The keys and values of a .toml or .json file."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".toml", ".json"):
        raise InputError(f"{path} must be a .toml or a .json file.")
    text = read_text(path, "utf-8")
    if not text.strip():
        raise InputError(f"{path} is empty.")
    try:
        is_toml = suffix == ".toml"
        config = tomllib.loads(text) if is_toml else _parse_json(path, text, "is not valid JSON")
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_hint(text)}") from None
    if not isinstance(config, dict):
        raise InputError(f'{path} must hold one object of keywords, such as {{"horizon": 6}}.')
    return config


def _parse_json(path: PathLike, text: str, fault: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise InputError(f"{path} gives {key!r} twice. Keep one.")
            entries[key] = value
        return entries

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        where = f"at line {error.lineno}, column {error.colno}"
        raise InputError(f"{path} {fault}: {error.msg} ({where}).{_hint(text)}") from None


def _hint(text: str) -> str:
    """Name the faults that a parser's message leaves obscure."""
    if any(quote in text for quote in "\u201c\u201d\u2018\u2019"):
        return ' It has curly quotes; use straight ones (").'
    if "\xa0" in text:
        return " It has no-break spaces; use ordinary ones."
    if re.search(r"[=:]\s*-?\d+,\d", text):
        return " Numbers need a decimal point, and no thousands separator."
    return ""


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value
