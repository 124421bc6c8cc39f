"""The one rule for what a user's file imports: it gets the modules that lie beside it.

They hide any others of the same names, even the suite's `train`. They never hide Python's own
modules, the suite's other packages, or a library that is already imported.
"""

import builtins
import contextlib
import importlib.util
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from inv_envs._compiler.blame import is_users

NEVER_HIDDEN = {"inv_envs", "exact", "baselines", "__main__", *sys.stdlib_module_names}


class Neighbours:
    """The modules in a folder, as one loaded file sees them.

    Args:
        folder: An absolute path.
        stay: Whether those that hide nothing remain imported, so that their classes pickle.
    """

    def __init__(self, folder: Path, *, stay: bool) -> None:
        self._folder = folder
        self._stay = stay
        self._modules: dict[str, ModuleType] = {}
        self._is_importing = False

    @contextlib.contextmanager
    def importing(self) -> Iterator[None]:
        """Within the block, every import finds these modules first."""
        importlib.invalidate_caches()
        before = self._with_names_from_here()
        hidden = {name for name in before if not self._is_from_here(name)}
        for name in hidden:
            del sys.modules[name]
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        self._is_importing = True
        try:
            yield
        finally:
            self._is_importing = False
            sys.meta_path.remove(self)
            self._modules = self._with_names_from_here()
            for name in self._modules:
                if not self._stay or _top(name) in hidden or _top(name) == "train":
                    del sys.modules[name]
            sys.modules.update(before)

    def builtins(self) -> dict[str, Any]:
        """The file's `__builtins__`, with which an import inside a function follows the rule."""
        return vars(builtins) | {"__import__": self._import}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """How to import a top-level name from the folder, if the rule says so."""
        if path is not None or name in NEVER_HIDDEN:
            return None
        if name != "train" and _is_library(sys.modules.get(name)):
            return None
        spec = PathFinder.find_spec(name, [str(self._folder)])
        if spec and spec.origin is None:  # a folder with no __init__.py may hold only logs or data
            installed = PathFinder.find_spec(name)
            if name == "train" or (installed and installed.origin):
                return None
            spec.submodule_search_locations = [str(self._folder / name)]
        return spec

    def _import(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        is_settled = sys.modules.get(name, False) is self._modules.get(name)
        if self._is_importing or is_settled or (name and not self.find_spec(_top(name))):
            return builtins.__import__(name, *arguments, **keywords)
        if name in self._modules and "." not in name and not self._is_package(name):
            return self._modules[name]  # quickly, since a policy may import at each call
        with self.importing():
            return builtins.__import__(name, *arguments, **keywords)

    def _with_names_from_here(self) -> dict[str, ModuleType]:
        """The imported modules whose names the folder offers, wherever they came from."""
        imported = sys.modules.copy()
        offered = {name for name in imported if "." not in name and self.find_spec(name)}
        return {name: module for name, module in imported.items() if _top(name) in offered}

    def _is_package(self, name: str) -> bool:
        return "__path__" in vars(self._modules[name])

    def _is_from_here(self, name: str) -> bool:
        spec = self.find_spec(_top(name))
        known = getattr(sys.modules[_top(name)], "__spec__", None)
        return _place(known) == _place(spec)


def _top(name: str) -> str:
    return name.partition(".")[0]


def _place(spec: ModuleSpec | None) -> list[Path]:
    if spec is None:
        return []
    places = [spec.origin] if spec.origin else spec.submodule_search_locations or []
    return [Path(place).resolve() for place in places]


def _is_library(module: ModuleType | None) -> bool:
    file = getattr(module, "__file__", None)
    return file is not None and not is_users(file)
