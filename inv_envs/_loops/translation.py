"""A model's step in the form that the compiled loops call.

A built-in model's methods are compiled as they are. A user's are given the first of these that
works: machine code that allocates nothing, machine code with lists and arrays, or calls back to
Python. Their results are checked at every step, since one bad state would corrupt memory.
"""

import collections
import functools
import hashlib
import math
import re
import sys
import warnings
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from inv_envs._checking.checked_step import Guarded
from inv_envs._checking.checking import STEP_METHODS, ensure_checked
from inv_envs._checking.playing import play
from inv_envs._compiler.blame import is_users, place
from inv_envs._compiler.dependencies import attributes_read, closure
from inv_envs._loops import safe_steps
from inv_envs._loops.freezing import freeze
from inv_envs._model.fields import Blank
from inv_envs._model.model import Model
from inv_envs.errors import InvEnvsError, ModelError, SlowModelWarning
from inv_envs.jit import _INLINED, NO_ALLOCATION

_ALLOCATING: dict[str, Any] = {"error_model": "numpy"}
_LIKE_PYTHON = {"error_model": "python", "boundscheck": True}

_Methods = dict[str, Any]

_TRIED: weakref.WeakKeyDictionary[type, dict[str, tuple[_Methods, dict[str, Any]] | str]]
_TRIED = weakref.WeakKeyDictionary()
"""For each user's class and version of its code: what compiled, or else why nothing did."""


class Translation(NamedTuple):
    """What `translate` gives.

    Attributes:
        methods: The compiled `transition`, `noise_index` and `action_range`, by name.
        constants: What they take in place of `self`.
        options: Those of `numba.njit` for a loop that calls them.
        tag: Names the loop in the disk cache; None if it must not be kept there.
        guard: Wraps a loop so that it raises `ModelError` if the model misbehaved in it.
    """

    methods: _Methods
    constants: Any
    options: dict[str, Any]
    tag: str | None
    guard: Callable[[Callable[..., Any]], Callable[..., Any]]


def translate(model: Model, shapes: Any) -> Translation:
    """Compile a model's step, for states, actions and outcomes as long as those of `shapes`."""
    methods = {name: getattr(type(model), name) for name in STEP_METHODS}
    values = _attributes(model, list(methods.values()))
    version = ensure_checked(model)
    if not version:
        constants = _as_tuple(values)
        tag = f"{methods['transition'].__qualname__} {numba.typeof(constants)} {shapes}"
        inlined = {name: _inlined(method) for name, method in methods.items()}
        return Translation(inlined, constants, NO_ALLOCATION, tag, lambda loop: loop)

    guarded = Guarded(model)
    limits = safe_steps.limits_of(guarded, shapes)
    guard = functools.partial(_guard, guarded, limits["guard_fault"], shapes)
    if not numba.config.DISABLE_JIT:
        constants = _as_tuple(values | limits)
        tried = _TRIED.setdefault(type(model), {})
        key = f"{version} {numba.typeof(constants)} {shapes} {len(model.info_names)}"
        if key not in tried:
            tried[key] = _compile(model, methods, constants, shapes)
        found = tried[key]
        if not isinstance(found, str) and not _agrees(guarded, found[0], constants):
            found = "its machine code gives other results than Python does, as an overflow would"
        if not isinstance(found, str):
            return Translation(found[0], constants, found[1], None, guard)
        warnings.warn(
            f"{type(model).__name__} runs as Python, which is correct but much "
            f"slower, because {found}. Compiled steps can use numbers, tuples, lists, arrays and "
            "plain functions, but no dictionaries, generators or methods of self.",
            SlowModelWarning,
            stacklevel=2,
        )
    in_python = safe_steps.in_python(shapes, len(model.info_names))
    return Translation(in_python, _as_tuple(limits), _ALLOCATING, None, guard)


@functools.cache
def _inlined(method: Any) -> Any:
    return numba.njit(**_INLINED)(method)


def _compile(
    model: Model, methods: _Methods, constants: Any, shapes: Any
) -> tuple[_Methods, dict[str, Any]] | str:
    arguments = {"transition": shapes, "noise_index": shapes[:2], "action_range": shapes[:1]}
    if methods["action_range"] is Model.action_range:
        del arguments["action_range"]
    for options in (NO_ALLOCATION, _ALLOCATING):
        try:
            with warnings.catch_warnings(action="ignore"):
                inlined = options | _LIKE_PYTHON | {"forceinline": True}
                frozen = {name: freeze(methods[name], **inlined) for name in methods}
                checked = safe_steps.compiled(frozen, shapes, len(model.info_names), options)
                for name, given in arguments.items():
                    checked[name].compile(tuple(map(numba.typeof, (constants, *given))))
            return checked, options
        except Exception as error:  # numba raises many kinds
            reason = _reason(error)
    return reason


def _reason(error: Exception) -> str:
    """The user's line in one of numba's long errors."""
    places = re.findall(r'File "(.+?)", line (\d+)', str(error))
    mine = [place(file, int(line)) for file, line in places if is_users(file)]
    return f"numba cannot compile {mine[0] if mine else 'its step'}"


def _agrees(guarded: Guarded, methods: _Methods, constants: Any) -> bool:
    for state, action, noise, (after, reward, _) in play(guarded.model, 100, extreme=True):
        try:
            found = methods["transition"](constants, state, action, noise)
            number = methods["noise_index"](constants, state, action)
        except Exception:
            return False
        is_close = math.isclose(found[1], reward, rel_tol=1e-9, abs_tol=1e-12)
        if found[0] != after or not is_close or number != guarded.noise_index(state, action):
            return False
    return True


def _guard(guarded: Guarded, fault: Any, shapes: Any, loop: Callable[..., Any]) -> Any:
    name = type(guarded.model).__name__

    def run(*arguments: Any) -> Any:
        try:
            result = loop(*arguments)
        except InvEnvsError:
            raise
        except (ArithmeticError, IndexError, AssertionError, ValueError) as error:
            raise ModelError(
                f"{name}'s compiled step fails with {type(error).__name__}: {error}. Run it again "
                "with NUMBA_DISABLE_JIT=1 to see the line and the state."
            ) from error
        if fault[0]:
            state, action, noise = safe_steps.faulty_step(fault, shapes)
            fault[0] = 0  # not before the loop, where it could erase another thread's fault
            guarded.noise_index(state, action)  # one of these two says what is wrong
            guarded.transition(state, action, noise)
            problem = "leaves its fields when it is compiled, but not in Python. Does it overflow?"
            guarded.refuse("transition", problem, state, action, noise)
        return result

    return run


def _attributes(model: Model, methods: list[Any]) -> dict[str, Any]:
    """The attributes that the methods read, as far as compiled code can hold them."""
    names = frozenset().union(*(attributes_read(f.__code__) for f in closure(methods)))
    found: dict[str, Any] = {}
    for name in sorted(names):
        value = None if name.startswith("_") else getattr(model, name, None)
        if isinstance(value, Blank):
            found[name] = tuple(value)
        elif isinstance(value, str):
            found[name] = value
        elif isinstance(value, int | float | tuple | list | range) or hasattr(value, "__array__"):
            try:
                array = np.asarray(value, order="C")
            except ValueError:  # rows of uneven length
                continue
            if array.dtype.kind in "biuf":
                found[name] = array.item() if array.ndim == 0 else array
    return found


def _as_tuple(values: dict[str, Any]) -> Any:
    """A named tuple that stands in for `self`."""
    values = values or {"unused": 0}
    # The disk cache finds this class again by name, so the name depends on the fields alone.
    title = "Constants_" + hashlib.sha256(" ".join(values).encode()).hexdigest()[:12]
    module = vars(sys.modules[__name__])
    if title not in module:
        module[title] = collections.namedtuple(title, values, module=__name__)  # type: ignore[misc]
    return module[title](**values)
