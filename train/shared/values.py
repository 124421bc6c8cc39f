"""The values that people type on a command line."""

import ast
import contextlib
import json
import math
import tomllib
import warnings
from typing import Any

from inv_envs.errors import InputError

_WORDS = {"true": True, "false": False, "null": None, "inf": math.inf, "nan": math.nan}


def parse_value(text: str) -> Any:
    """JSON, TOML or a Python literal, in which words need no quotes. Nothing is executed.

    >>> parse_value("[80, 120]"), parse_value("partial"), parse_value("poisson(mean=5)")
    ([80, 120], 'partial', {'kind': 'poisson', 'mean': 5})
    """
    text = text.strip()
    if "," in text and not any(mark in text for mark in "[{(\"'"):
        raise InputError(
            f"{text!r} is ambiguous. Write a decimal as 7.5, and a list in brackets, as [7, 5]."
        )
    for parse in (json.loads, _toml, _python, float):
        with contextlib.suppress(ValueError, SyntaxError, TypeError):
            return parse(text)
    if not text or any(mark in text for mark in "[]{}()"):
        raise InputError(
            f"Cannot read {text!r}. Write a number, a word, a list such as [80, 120], or a "
            "distribution such as poisson(mean=5), and quote it for the shell. Put a path in "
            'quotes of its own, as in sales(file="data/sales.csv", column="units").'
        )
    return text


def _toml(text: str) -> Any:
    return tomllib.loads(f"value = {text}")["value"]


def _python(text: str) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return _literal(ast.parse(text, mode="eval").body)


def _literal(node: ast.expr | None) -> Any:
    match node:
        case ast.Name(word):
            return _WORDS.get(word.lower(), word)
        case ast.List(entries) | ast.Tuple(entries):
            return [_literal(entry) for entry in entries]
        case ast.Dict(keys, values):
            return dict(zip(map(_literal, keys), map(_literal, values), strict=True))
        case ast.Call(ast.Name(kind), [], keywords):
            return {"kind": kind, **{str(entry.arg): _literal(entry.value) for entry in keywords}}
        case ast.Attribute(ast.Name() | ast.Attribute()):  # the name of a file, as sales.csv
            return ast.unparse(node)
    return ast.literal_eval(node or "")
