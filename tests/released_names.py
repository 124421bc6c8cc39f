"""Lists the public names of a release, with the arguments and defaults of each function.

To record a release, run this file with that release's source as the working directory:

    python tests/released_names.py > tests/samples/names-0.2.0.json
"""

import ast
import dataclasses
import enum
import importlib
import inspect
import json
import sys
from pathlib import Path

PACKAGES = ("inv_envs", "exact", "baselines", "train")
PREFIXES = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def written(default):
    """A default as text that depends on no address and on no module's path."""
    if isinstance(default, tuple | list):
        return f"[{', '.join(map(written, default))}]"
    if isinstance(default, Path):
        return default.as_posix()
    if isinstance(default, bool | int | float | str | dict | enum.Enum | None):
        return repr(default)
    if dataclasses.is_dataclass(default) and not isinstance(default, type):
        return written([getattr(default, field.name) for field in dataclasses.fields(default)])
    return getattr(default, "__name__", type(default).__name__)


def arguments(function):
    """The arguments as text, with "*" before those that can only be given by name."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a constant, a property, or a class written in C
        return None
    listed = []
    for each in parameters:
        if each.kind is each.KEYWORD_ONLY and not any(entry[0] == "*" for entry in listed):
            listed.append("*")
        default = "" if each.default is each.empty else f"={written(each.default)}"
        listed.append(PREFIXES.get(each.kind, "") + each.name + default)
    return listed


def defined_in(body):
    """The public names that the statements of a module or a class define, with each statement."""
    for node in body:
        targets = getattr(node, "targets", None) or [getattr(node, "target", None)]
        assigned = [part for target in targets if target for part in ast.walk(target)]
        names = [part.id for part in assigned if isinstance(part, ast.Name)]
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            yield from ((name, node) for name in names)


def names_of(module):
    found = dict.fromkeys(getattr(module, "__all__", ()))
    for name, node in defined_in(ast.parse(Path(module.__file__).read_text("utf-8")).body):
        if name.startswith("_") or not hasattr(module, name):
            continue
        value = getattr(module, name)
        is_defined = isinstance(node, ast.FunctionDef | ast.ClassDef)
        found[name] = arguments(value) if is_defined else None
        for member, line in defined_in(node.body if isinstance(node, ast.ClassDef) else ()):
            if not member.startswith("_"):
                is_method = isinstance(line, ast.FunctionDef)
                found[f"{name}.{member}"] = arguments(getattr(value, member)) if is_method else None
    return found


def public_modules(root):
    for package in PACKAGES:
        for path in sorted((root / package).rglob("*.py")):
            parts = path.relative_to(root).with_suffix("").parts
            parts = parts[:-1] if parts[-1] == "__init__" else parts
            if not any(part.startswith("_") for part in parts):
                yield ".".join(parts)


if __name__ == "__main__":
    sys.path.insert(0, str(Path.cwd()))
    names = {path: names_of(importlib.import_module(path)) for path in public_modules(Path.cwd())}
    rows = [f"{json.dumps(path)}: {json.dumps(listed)}" for path, listed in names.items()]
    print("{\n" + ",\n".join(rows) + "\n}")
