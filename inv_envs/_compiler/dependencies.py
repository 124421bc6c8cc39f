"""What a function depends on: its code, the outside names that it reads, and theirs in turn.

Machine code holds the values that those names had when it was compiled. A digest of them is
therefore the key of the disk cache, and tells when a user's model has changed under its envs.
"""

import dis
import functools
import hashlib
import inspect
from collections.abc import Callable, Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from inv_envs._compiler.blame import PACKAGES, is_users, place

_LOADS_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")


class Read(NamedTuple):
    """A function's use of a name from outside it, with its attributes: `np.random.poisson`."""

    function: FunctionType
    path: tuple[str, ...]
    line: int | None

    @property
    def name(self) -> str:
        """The path as far as `value` follows it: `COSTS`, for `COSTS.index`."""
        for length in range(1, len(self.path)):
            if not isinstance(self._replace(path=self.path[:length]).value(), ModuleType | type):
                return ".".join(self.path[:length])
        return ".".join(self.path)

    @property
    def place(self) -> str:
        return place(self.function.__code__.co_filename, self.line)

    def value(self) -> Any:
        """What it stands for now; None for a builtin. Only modules and classes are looked into."""
        function, (first, *attributes) = self.function, self.path
        value: Any
        if first in function.__code__.co_freevars:
            cell = (function.__closure__ or ())[function.__code__.co_freevars.index(first)]
            try:
                value = cell.cell_contents
            except ValueError:  # it is not assigned yet
                return None
        else:
            value = function.__globals__.get(first)  # type: ignore[attr-defined]
        for attribute in attributes:
            if isinstance(value, ModuleType | type):
                value = getattr(value, attribute, None)
        return value


def reads(function: FunctionType) -> list[Read]:
    """Each outside name that a function reads, at its first use."""
    code = function.__code__
    return [Read(function, path, line) for path, line in _loads(code, code.co_freevars).items()]


@functools.lru_cache(maxsize=1024)
def attributes_read(code: CodeType) -> frozenset[str]:
    """The name of every attribute that some code reads, from any object."""
    operations = (op for inner in _nested(code) for op in dis.get_instructions(inner))
    return frozenset(op.argval for op in operations if op.opname in _LOADS_ATTRIBUTE)


def function_in(value: Any) -> FunctionType | None:
    """The Python function beneath a property, a compiled function or the like, if there is one."""
    if isinstance(value, property):
        value = value.fget
    elif isinstance(value, functools.cached_property):
        value = value.func
    elif isinstance(value, staticmethod | classmethod):
        value = value.__func__
    if callable(value) and not isinstance(value, type | FunctionType):
        value = getattr(value, "py_func", None) or inspect.unwrap(value)
    return value if isinstance(value, FunctionType) else None


def closure(roots: Iterable[Any], *, into_the_suite: bool = True) -> list[FunctionType]:
    """Some functions, and all that they call at any depth, short of other people's libraries."""
    found = list(dict.fromkeys(filter(None, map(function_in, roots))))
    packages = {package_of(function) for function in found} - set(PACKAGES)
    packages |= set(PACKAGES) if into_the_suite else set()
    for function in found:
        called = [read.value() for read in reads(function)]
        for helper in map(function_in, [*called, vars(function).get("compiles_as")]):
            is_new = helper is not None and helper not in found
            if is_new and (package_of(helper) in packages or is_users(helper.__code__.co_filename)):  # type: ignore[union-attr]
                found.append(helper)  # type: ignore[arg-type]
    return found


def package_of(value: Any) -> str:
    """The top-level package of a function or a class."""
    return (value.__module__ or "").partition(".")[0]


def state_of(function: FunctionType) -> str:
    """A digest of one function's code, and of the present values of the names that it reads."""
    return digest([function, [(read.name, read.value()) for read in reads(function)]])


def digest(value: Any) -> str:
    """A short hash of a value, which is the same in every process for plain data and code."""
    return hashlib.sha256(_spell(value, ()).encode(errors="replace")).hexdigest()[:16]


class Watch:
    """Notices that any of some named values has changed."""

    def __init__(self, values: Iterable[tuple[str, Callable[[], Any], bool]]) -> None:
        """Each entry is a name, how to get its value, and whether to watch inside that value."""
        self._entries = []
        for name, get, inside in values:
            value = get()
            function = function_in(value)
            code = function and function.__code__
            inside = inside and _is_mutable(value)
            self._entries.append((name, get, inside, value, function, code, digest(value)))
        self.digest = digest([entry[-1] for entry in self._entries])

    def changed(self, look_inside: bool = True) -> str | None:
        """The name of a value that is no longer what it was."""
        for name, get, inside, value, function, code, known in self._entries:
            now = get()
            has_new_code = function and function.__code__ is not code  # as %autoreload gives it
            may_differ = now is not value or has_new_code or (inside and look_inside)
            if may_differ and digest(now) != known:
                return name
        return None


def _is_mutable(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_is_mutable, value))
    return isinstance(value, np.ndarray | list | dict | set) or _is_record(value)


def _is_record(value: Any) -> bool:
    """Whether a value is an object that holds a user's settings."""
    if callable(value) or not hasattr(value, "__dict__") or isinstance(value, ModuleType):
        return False
    file = getattr(inspect.getmodule(type(value)), "__file__", None)
    is_typed_in = file is None and type(value).__module__ != "builtins"
    return (
        type(value).__name__.endswith("Namespace") or is_typed_in or bool(file and is_users(file))
    )


def _spell(value: Any, within: tuple[int, ...]) -> str:
    if id(value) in within:
        return "..."
    within = (*within, id(value))
    if function := function_in(value):
        defaults = function.__defaults__, function.__kwdefaults__
        return _spell([function.__code__, defaults], within)
    match value:
        case CodeType():
            parts = value.co_code, value.co_names, value.co_consts, value.co_argcount
            return _spell(parts, within)
        case np.ndarray() if value.dtype != object:
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        case ModuleType():
            return value.__name__
        case type():
            return f"{value.__qualname__}{getattr(value, '_fields', '')}"
        case tuple() | list():
            return f"{type(value).__name__}({','.join(_spell(entry, within) for entry in value)})"
        case set() | frozenset():
            return f"set({','.join(sorted(_spell(entry, within) for entry in value))})"
        case dict():
            return f"dict{_spell(list(value.items()), within)}"
    return _spell(vars(value), within) if _is_record(value) else repr(value)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@functools.lru_cache(maxsize=1024)
def _loads(code: CodeType, free: tuple[str, ...]) -> dict[tuple[str, ...], int | None]:
    found: dict[tuple[str, ...], int | None] = {}
    for inner in _nested(code):
        path: tuple[str, ...] = ()
        line = None
        for op in dis.get_instructions(inner):
            if path and op.opname in _LOADS_ATTRIBUTE:
                path += (op.argval,)
            elif op.opname != "EXTENDED_ARG":
                if path:
                    found.setdefault(path, line)
                is_free = op.opname == "LOAD_DEREF" and op.argval in free
                path = (op.argval,) if is_free or op.opname == "LOAD_GLOBAL" else ()
                line = op.positions.lineno if op.positions else None
    return found
