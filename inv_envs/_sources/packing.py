"""A user's model class as JSON data, from which another process rebuilds it.

The data has a `version`, the model's `id` and the name of its `class`, and then one of three:

- `main`, `files` and `constants`, for a class in a file of the user's: the text of that file and
  of the user's modules that it imports, and the present values of the numbers that its functions
  read from the module. A tuple, list or the like that has changed is assigned at the text's end.
- `module`, for a class in an installed package, which is imported again.
- `pickle` and `python`, for a class in a notebook, a function or the running script, none of
  which can safely be run again.
"""

import ast
import atexit
import base64
import contextlib
import functools
import json
import math
import pickle
import shutil
import sys
import tempfile
import weakref
from collections.abc import Mapping, Sized
from pathlib import Path
from types import ModuleType
from typing import Any

from inv_envs._compiler.blame import explain
from inv_envs._model.model import Model
from inv_envs._sources import loading
from inv_envs.errors import InputError

VERSION = 1

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

LOADED_BY: weakref.WeakKeyDictionary[type[Model], ModuleType] = weakref.WeakKeyDictionary()
"""The module that this package ran to get a class, which a plain import may not find again."""

_CLASSES: dict[str, type[Model]] = {}
"""The class behind each piece of data that this process has packed or rebuilt."""


class Packed(dict[str, Any]):
    """The data, which prints briefly, since Gymnasium quotes an env's keywords in its errors."""

    def __repr__(self) -> str:
        return f"<the code of {self.get('id')}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (dict(self),)


def pack(model: type[Model], env_id: str) -> dict[str, Any]:
    """The data for a class. Raises `InputError` if it needs pickling and cannot be pickled."""
    packed = {"version": VERSION, "id": env_id, "class": model.__name__} | _code(model)
    _CLASSES[_key(packed)] = model
    return packed


def known(packed: Mapping[str, Any]) -> type[Model] | None:
    """The class, if this process has it already."""
    model = _CLASSES.get(_key(packed))
    if model is None or "files" not in packed:
        return model
    now = _code(model)
    return model if all(now.get(part) == packed[part] for part in ("files", "constants")) else None


def rebuild(packed: Mapping[str, Any]) -> type[Model]:
    """Run the code in the data, and return its class."""
    if "pickle" in packed:
        model = _unpickle(packed)
    elif "module" in packed:
        model = loading.model_in(loading.load_module(packed["module"]), packed["class"], [])
    else:
        module = _run_files(packed)
        model = loading.model_in(module, packed["class"], [])
        LOADED_BY[model] = module
    _CLASSES[_key(packed)] = model
    return model


def _code(model: type[Model]) -> dict[str, Any]:
    module = LOADED_BY.get(model) or sys.modules.get(model.__module__)
    is_script = module is None or module.__name__ in ("__main__", "__mp_main__")
    if module is not None and not is_script and vars(module).get(model.__name__) is model:
        if source := loading.source_of(module):
            text = source.files[source.main]
            files = source.files | {source.main: text + _changed_literals(module, text)}
            return {"main": source.main, "files": files, "constants": _constants(module, text)}
        if vars(module).get("__file__"):
            return {"module": module.__name__}

    import cloudpickle

    try:
        return {"pickle": base64.b64encode(cloudpickle.dumps(model)).decode(), "python": _PYTHON}
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise InputError(
            f"{model.__name__} cannot be carried to another process: {error}. Define it at the "
            "top level of a file of its own, and import it from there."
        ) from error


def _constants(module: ModuleType, text: str) -> dict[str, Any]:
    values = {name: vars(module).get(name) for name in _read_by_functions(text)}
    return {n: v for n, v in values.items() if type(v) in (bool, int, float) and math.isfinite(v)}  # type: ignore[arg-type]


def _changed_literals(module: ModuleType, text: str) -> str:
    """Lines that give the file's literals their present values, where those have changed."""
    lines = []
    for name, written in _literals(text).items():
        now = repr(vars(module).get(name))
        if name in _read_by_functions(text) and now != repr(written):
            with contextlib.suppress(ValueError, SyntaxError):
                if ast.literal_eval(now) != written:  # a set's order means nothing
                    lines.append(f"\n{name} = {now}\n")
    return "".join(lines)


@functools.lru_cache(maxsize=16)
def _literals(text: str) -> dict[str, Any]:
    """The literals that a file assigns, but for numbers, and empty ones that may be caches."""
    found = {}
    for statement in ast.parse(text).body:
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                with contextlib.suppress(ValueError, TypeError):
                    found[name] = ast.literal_eval(value)  # type: ignore[arg-type]
    return {name: value for name, value in found.items() if isinstance(value, Sized) and value}


@functools.lru_cache(maxsize=16)
def _read_by_functions(text: str) -> list[str]:
    nodes = ast.walk(ast.parse(text))
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda)]
    return sorted({n.id for f in functions for n in ast.walk(f) if isinstance(n, ast.Name)})


def _unpickle(packed: Mapping[str, Any]) -> type[Model]:
    if packed["python"] != _PYTHON:
        raise InputError(
            f"{packed['id']} was defined in a notebook or a script, so it was saved as a pickle "
            f"that opens only in Python {packed['python']}. This is Python {_PYTHON}."
        )
    try:
        return pickle.loads(base64.b64decode(packed["pickle"]))
    except Exception as error:
        raise InputError(f"Cannot load {packed['id']}. {explain(error)}") from error


def _run_files(packed: Mapping[str, Any]) -> ModuleType:
    source = loading.Source(packed["main"], dict(packed["files"]))
    root = Path(tempfile.mkdtemp(prefix="inv-envs-model-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    for path, text in source.files.items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_text(text, encoding="utf-8")
    module = loading.run(root, source, loading.private_name(_key(packed)), stay=False)
    vars(module).update(packed["constants"])
    return module


def _key(packed: Mapping[str, Any]) -> str:
    return loading.private_name(json.dumps(packed, sort_keys=True))


def check(packed: Any) -> None:
    """Raise `InputError` unless this is such data, and names no file outside its own folder."""
    match packed:
        case {"version": int(version)} if version > VERSION:
            raise InputError("This model was saved by a newer inv-envs. Upgrade to open it.")
        case {"id": str(), "class": str(), "files": dict(files), "constants": dict(), "main": main}:
            inside = all(not Path(p).anchor and ".." not in Path(p).parts for p in files)
            if inside and main in list(files) and all(isinstance(t, str) for t in files.values()):
                return
        case {"id": str(), "class": str(), "module": str()}:
            return
        case {"id": str(), "class": str(), "pickle": str(), "python": str()}:
            return
    raise InputError("The stored code of the model is damaged.")
