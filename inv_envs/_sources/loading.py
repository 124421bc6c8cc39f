"""Running a user's file, whether it holds a model, a policy or a learner."""

import ast
import contextlib
import hashlib
import importlib
import importlib.util
import linecache
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from inv_envs._compiler.blame import explain, is_users
from inv_envs._model.built_in import is_built_in
from inv_envs._model.model import Model
from inv_envs._sources.neighbours import NEVER_HIDDEN, Neighbours
from inv_envs.errors import InputError, unknown
from inv_envs.files.text import read_text


class Source(NamedTuple):
    """A module's text, with the text of the user's other modules that it imports."""

    main: str
    files: dict[str, str]
    """By their paths from the folder that imports start in. `main` is one of them."""


def load_file(path: str | Path, *, again: bool = False) -> ModuleType:
    """Run a user's Python file as a module, which sees the modules beside it.

    Args:
        path: The file. Its `if __name__ == "__main__"` block does not run.
        again: Run it even if it has been run already, and its source is unchanged since.

    Raises:
        InputError: The file is missing, or running it fails. The message gives the line.
    """
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        raise InputError(f"There is no file {path}.")
    source = _gather(file.parent, file.name)
    if not again:
        for module in list(sys.modules.values()):
            if _file_of(module, named=file.name) == file and source_of(module) == source:
                return module
    for name in source.files:
        _forget_if_it_may_be_stale(file.parent, name)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))  # for libraries' own imports, as when they unpickle
    name = file.stem if _imports_as(file) else private_name((file, source))
    return run(file.parent, source, name)


def load_module(name: str) -> ModuleType:
    """Import a module. The working folder is searched too, which a command's own path lacks."""
    if name not in sys.modules and Path(f"{name}.py").is_file() and not _findable(name):
        return load_file(f"{name}.py")
    if not _findable(name.partition(".")[0]) and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return importlib.import_module(name)
    except Exception as error:
        raise InputError(f"Cannot import {name}. {explain(error)}") from error


def run(root: Path, source: Source, name: str, *, stay: bool = True) -> ModuleType:
    """Run the main file of a source that lies in `root`, as the module `name`.

    `stay` is as for `Neighbours`.
    """
    file = root / source.main
    neighbours = Neighbours(root, stay=stay)
    module = ModuleType(name)
    vars(module).update(
        __file__=str(file),
        __package__=".".join(source.main.split("/")[:-1]),
        __spec__=importlib.util.spec_from_file_location(module_name(source.main), file),
        __builtins__=neighbours.builtins(),
    )
    _note(module, source)
    sys.modules[name] = module
    linecache.checkcache(str(file))
    try:
        with neighbours.importing():
            exec(compile(source.files[source.main], file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        sys.modules.pop(name, None)
        raise InputError(f"Cannot load {file.name}. {explain(error)}") from error
    return module


def model_in(module: ModuleType, name: str, registered: list[object]) -> type[Model]:
    """The model class of this name, or for no name the one model that a module offers."""
    where = Path(module.__file__).name if _file_of(module) else module.__name__  # type: ignore[arg-type]
    found = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Model) and value is not Model
    }
    if name and found:
        if name not in found:
            raise unknown(f"model in {where}", name, found)
        return found[name]
    models = [model for model in dict.fromkeys(found.values()) if not is_built_in(model)]
    if not models:
        raise InputError(f"{where} defines no model. Write a subclass of inv_envs.Model in it.")
    models = [model for model in models if model.__module__ == module.__name__] or models
    models = [model for model in models if model in registered] or [
        model for model in models if not any(model in other.__mro__[1:] for other in models)
    ]
    if len(models) > 1:
        options = " or ".join(f"{where}:{model.__name__}" for model in models)
        raise InputError(f"{where} defines several models. Name one, as {options}.")
    return models[0]


def source_of(module: ModuleType) -> Source | None:
    """A module's source as it was first read; None if it is installed, or has no file."""
    file = _file_of(module)
    if _noted(module) is None and file is not None and is_users(file):
        depth = len(module.__package__.split(".")) if module.__package__ else 0
        root = file.parents[depth]
        _note(module, _gather(root, file.relative_to(root).as_posix()))
    return _noted(module)


def module_name(path: str) -> str:
    """The name that a file is imported by, from its path."""
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def private_name(content: object) -> str:
    """A module name that no other content has."""
    return f"inv_envs_model_{hashlib.sha256(repr(content).encode()).hexdigest()[:16]}"


def _note(module: ModuleType, source: Source) -> None:
    vars(module)["__source__"] = module.__spec__, source


def _noted(module: Any) -> Source | None:
    """The source that was noted, unless the module has been reloaded, which renews its spec."""
    spec, source = vars(module).get("__source__", (None, None))
    return source if spec is module.__spec__ else None


def _forget_if_it_may_be_stale(root: Path, path: str) -> None:
    """Have a module run again, unless its source was noted when it ran and is still the same."""
    name = module_name(path)
    module = sys.modules.get(name)
    if _file_of(module) != (root / path).resolve() or not is_users(root / path):
        return
    if _noted(module) != _gather(root, path):
        del sys.modules[name]
        with contextlib.suppress(OSError):  # Python misses an edit made within the same second
            Path(importlib.util.cache_from_source(str(root / path))).unlink()


def _gather(root: Path, main: str) -> Source:
    files: dict[str, str] = {}
    waiting = [main]
    for path in waiting:
        if path in files:
            continue
        try:
            files[path] = _read(root / path)
            imported = _imports(ast.parse(files[path], path), path)
        except (OSError, SyntaxError, ValueError) as error:
            raise InputError(f"Cannot load {main}. {explain(error)}") from error
        for parts in imported:
            waiting += _files_behind(root, parts)
    return Source(main, files)


def _read(file: Path) -> str:
    try:
        return importlib.util.decode_source(file.read_bytes())
    except (SyntaxError, UnicodeError):  # PowerShell saves UTF-16, which Python itself refuses
        return read_text(file, "utf-8")


def _files_behind(root: Path, parts: list[str]) -> list[str]:
    """The user's files in `root` that importing a dotted name would run."""
    if not parts or parts[0] in NEVER_HIDDEN:
        return []
    if parts[0] == "train" and not is_users(root / "train"):
        return []
    stems = ["/".join(parts[:length]) for length in range(1, len(parts) + 1)]
    options = [option for stem in stems for option in (f"{stem}.py", f"{stem}/__init__.py")]
    return [option for option in options if (root / option).is_file()]


def _imports(tree: ast.Module, path: str) -> list[list[str]]:
    """Each dotted name that a module may import, in parts. Its own package comes first."""
    package = path.split("/")[:-1]
    found = [package]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            found += [[*base, alias.name] for alias in node.names]
    return found


def _file_of(module: object, named: str = ".py") -> Path | None:
    file = vars(module).get("__file__") if type(module) is ModuleType else None
    return Path(file).resolve() if isinstance(file, str) and file.endswith(named) else None


def _findable(name: str) -> bool:
    return name in sys.modules or (name.isidentifier() and bool(importlib.util.find_spec(name)))


def _imports_as(file: Path) -> bool:
    """Whether importing the file's own name would run this very file."""
    if file.stem in sys.modules or not file.stem.isidentifier():
        return False
    importlib.invalidate_caches()
    spec = importlib.util.find_spec(file.stem)
    return spec is not None and spec.origin is not None and Path(spec.origin).resolve() == file
