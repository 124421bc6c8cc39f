"""The Python in a script or a notebook, read without running it."""

import ast
import contextlib
import importlib.util
import json
import re
import warnings
from pathlib import Path

from inv_envs import InputError
from inv_envs.files.text import codec_of

_DEFINES = re.compile(
    r"^(def +policy\s*\(|(%time +)?policy\s*(:[^=\n]*)?=(?!=)"
    r"|from (?!policy )\S+ import .*\bpolicy\b)",
    re.MULTILINE,
)
_MAIN_BLOCK = re.compile(r"^if +__name__ *== *.__main__.*?(?=^\S|\Z)", re.MULTILINE | re.DOTALL)


def is_notebook(path: Path) -> bool:
    """Whether a file is named as a Jupyter notebook."""
    return path.name.lower().removesuffix(".txt").endswith(".ipynb")


def cells(path: Path) -> list[str]:
    """A notebook's code cells, or a script as one cell.

    Raises:
        InputError: A notebook is damaged.
    """
    data = path.read_bytes()
    try:
        text = importlib.util.decode_source(data)
    except (SyntaxError, UnicodeError, LookupError):
        text = "\0"
    if "\0" in text:  # UTF-16, or a comment in some code page
        text = data.decode(codec_of(data), "replace").lstrip("\ufeff").replace("\r\n", "\n")
    if not is_notebook(path):
        return [text]
    try:
        code = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
        return ["".join(cell["source"]) for cell in code]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path.name} is not a Jupyter notebook, or is damaged.") from None


def defines_policy(code: list[str]) -> bool:
    """Whether the code gives the name `policy` a value, even if it has a syntax error."""
    return any(map(_DEFINES.search, code))


def has_same_policy(code: list[str], starter: str) -> bool:
    """Whether the code's only `policy` is the starter's, apart from comments and layout."""
    defining = [cell for cell in code for _ in _DEFINES.findall(cell)]
    return len(defining) == 1 and _function(defining[0]) == _function(starter)


def _function(source: str) -> list[str] | None:
    for node in getattr(_parse(source), "body", []):
        if isinstance(node, ast.FunctionDef) and node.name == "policy":
            body = node.body[ast.get_docstring(node) is not None :]
            return [ast.dump(part) for part in (*node.decorator_list, *body)]
    return None


def _parse(source: str) -> ast.Module | None:
    ignored = contextlib.suppress(SyntaxError, ValueError, RecursionError, MemoryError)
    with ignored, warnings.catch_warnings(action="ignore"):
        return ast.parse(re.sub(r"(?m)^[%!].*", "", source))  # without IPython's own lines
    return None


def _scripts_run(code: list[str]) -> set[str]:
    """The names of the files that a notebook gives to %run."""
    names = re.findall(r"(?m)^\s*%run +(?:-\w+ +)*['\"]?([^\s'\"]+)", "\n".join(code))
    return {Path(name if Path(name).suffix else f"{name}.py").name for name in names}


def _has_own_main(path: Path, starter: str) -> bool:
    """Whether a script has a __main__ block other than the starter's."""
    blocks = [] if is_notebook(path) else _MAIN_BLOCK.findall(cells(path)[0])
    return any(block.strip() not in starter for block in blocks)
