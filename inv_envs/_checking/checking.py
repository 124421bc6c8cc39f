"""The checks that stand between a user's model and any number computed from it."""

import contextlib
import functools
import random
import weakref
from collections.abc import Callable, Iterator, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from inv_envs._checking.behaviour import STEP_METHODS as STEP_METHODS
from inv_envs._checking.behaviour import first_change, measure, step_functions
from inv_envs._checking.checked_step import Guarded
from inv_envs._checking.playing import Move, play
from inv_envs._checking.structure import check_laws_repeat, check_learning, check_structure
from inv_envs._compiler import dependencies
from inv_envs._compiler.blame import PACKAGES, explain, place
from inv_envs._compiler.dependencies import Watch
from inv_envs._model.attachments import same_process
from inv_envs._model.built_in import is_built_in
from inv_envs._model.criteria import Finite
from inv_envs._model.declarations import defined_at
from inv_envs._model.model import BEHAVIOUR, Model, derived
from inv_envs.errors import ModelError, TooLargeError

_QUICK, _THOROUGH = 400, 20_000
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_USE_NOISE = (
    "All chance must come through noise(), or exact values would be wrong. Return the law there, "
    "as on_lattice(distribution), and read the draw from the transition's `noise`."
)

_PLAYED = 16
"""How many instances of one class are searched for slips. Families make thousands, and the steps
of the rest are still checked as they are taken."""

_PASSED: weakref.WeakKeyDictionary[type, dict[str, set[str]]] = weakref.WeakKeyDictionary()
"""For each class and version of its code, the instances that have been played."""


def ensure_checked(model: Model, *, look_inside: bool = True) -> str:
    """Check a user's model if this is its first use, and otherwise that its code is unchanged.

    Args:
        model: Any model.
        look_inside: Read through its lists and tables too, which takes long if they are large.

    Returns:
        A digest of what compiling the model depends on. It is empty for a built-in model.

    Raises:
        ModelError: The model breaks a rule, or a constant has changed since it was made.
    """
    watch = derived(model, _first_check)
    if watch is None:
        return ""
    if name := watch.changed(look_inside):
        raise _changed(model, name)
    return watch.digest


def ensure_unchanged(model: Model) -> None:
    """`ensure_checked`, and a short play that must give what it gave when the model was made."""
    if ensure_checked(model):
        compare_behaviour(model, behaviour_of(model))


def behaviour_of(model: Model) -> dict[str, float]:
    """What a user's model was first seen to do, as JSON data. It is empty for a built-in model."""
    ensure_checked(model)
    return model._derived.get(BEHAVIOUR, {})


def compare_behaviour(model: Model, earlier: Mapping[str, float]) -> None:
    """Raise `ModelError` unless a model still does what `behaviour_of` gave, in any process."""
    if earlier:
        with _blaming(model):
            now = measure(model)
        if name := first_change(earlier, now):
            raise _changed(model, name)


def check_thoroughly(model: Model) -> None:
    """The checks of `ensure_checked` with far more play, and those that no number depends on."""
    last = _check(model, _THOROUGH)[-1]
    info = model.transition(last.state, last.action, last.noise)[2]
    if np.size(info) > len(model.info_names) and info is not None:
        raise ModelError(
            f"{defined_at(type(model), 'transition')} returns {np.size(info)} info values, but "
            f"info_names has {len(model.info_names)}. Give each value a name."
        )


def stepper(model: Model) -> Model | Guarded:
    """What an env calls for each step: a built-in model itself, or a user's behind its checks."""
    return Guarded(model) if ensure_checked(model) else model


def is_trusted(owner: type[Model]) -> bool:
    """Whether a class is a built-in model, or has the very process of one."""
    parent = next(p for p in owner.__mro__ if is_built_in(p))
    return parent is owner or (parent is not Model and same_process(owner, parent))


def _changed(model: Model, name: str) -> ModelError:
    return ModelError(
        f"{name} has changed since this {type(model).__name__} was made, or is not the same in "
        "this process. Make the model or env again. If it goes to another process, save the "
        "change in its file, or make it a keyword."
    )


def _first_check(model: Model) -> Watch | None:
    if is_trusted(type(model)):
        return None
    _find_slips(model)
    if BEHAVIOUR in model._derived:  # it was copied or unpickled
        compare_behaviour(model, model._derived[BEHAVIOUR])
    else:
        with _blaming(model):
            model._derived[BEHAVIOUR] = measure(model)
    return Watch(_watched(type(model)))  # only now, as the model may fill in a table on first use


def _find_slips(model: Model) -> None:
    owner = type(model)
    passed = _PASSED.setdefault(owner, {}).setdefault(Watch(_watched(owner)).digest, set())
    instance = dependencies.digest(model.__getstate__() | {"_derived": None})
    if instance in passed:
        return
    if len(passed) >= _PLAYED:
        with _blaming(model):
            check_structure(model)
        return
    read_by_steps = Watch(entry for entry in _watched(owner) if entry[2])
    _check(model, _QUICK)
    if name := read_by_steps.changed():
        raise ModelError(
            f"{owner.__name__} changes {name} as it runs. A step must depend on its state, action "
            "and noise alone, so keep what it remembers in a state field."
        )
    passed.add(instance)


def _check(model: Model, steps: int) -> list[Move]:
    with _blaming(model):
        _refuse_random_numbers(model)
        check_structure(model)
        check_laws_repeat(model)
        moves = list(play(model, steps, extreme=True))
        guarded = Guarded(model)
        for state, action, noise, result in moves[::-4]:
            if guarded.transition(state, action, noise)[:2] != result[:2]:
                problem = f"gives different results for the same arguments. {_USE_NOISE}"
                guarded.refuse("transition", problem, state, action, noise)
        _check_clock(guarded, moves)
        states = list(dict.fromkeys(move.state for move in moves))
        if type(model).action_range is not Model.action_range:
            for state in states:
                guarded.action_range(state)
        check_learning(model, states)
    return moves


@contextlib.contextmanager
def _blaming(model: Model) -> Iterator[None]:
    """Turn any error in the user's members into one line."""
    try:
        yield
    except (ModelError, TooLargeError):
        raise
    except Exception as error:
        raise ModelError(f"{type(model).__name__} is not valid. {explain(error)}") from error


def _check_clock(guarded: Guarded, moves: list[Move]) -> None:
    clock = guarded.model.clock
    criterion = guarded.model.criterion
    if clock is None or not isinstance(criterion, Finite):
        return
    stuck = all(move.result[0][clock] == move.state[clock] for move in moves)
    wrong = [move for move in moves if move.result[0][clock] > move.state[clock]]
    if wrong or (stuck and len(moves) > criterion.steps_per_period):
        name = guarded.model.state_fields[clock].name
        problem = f"does not lower {name}, so no episode would end. Return {name} - 1."
        guarded.refuse("transition", problem, *(wrong or moves)[0][:3])


def _refuse_random_numbers(model: Model) -> None:
    """Read the step's code, since play could miss a draw in a branch that is seldom taken."""
    owner = type(model)
    for function in step_functions(owner):
        for read in dependencies.reads(function):
            if _draws(read.value()):
                raise ModelError(
                    f"{owner.__name__} draws its own random numbers with {read.name} "
                    f"({read.place}). {_USE_NOISE}"
                )
        for name in sorted(dependencies.attributes_read(function.__code__)):
            if name == "rvs" or _holds_a_generator(model, name):
                where = place(function.__code__.co_filename, function.__code__.co_firstlineno)
                raise ModelError(
                    f"{owner.__name__} draws its own random numbers with .{name} in "
                    f"{function.__name__} ({where}). {_USE_NOISE}"
                )


def _holds_a_generator(model: Model, name: str) -> bool:
    is_own = not hasattr(Model, name)  # reward_scale, for one, would start playing
    return is_own and isinstance(getattr(model, name, None), _GENERATORS)


def _draws(value: Any) -> bool:
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    is_generator = any(isinstance(v, _GENERATORS) for v in (value, getattr(value, "__self__", 0)))
    return is_generator or home == "random" or str(home).startswith("numpy.random")


def _watched(owner: type[Model]) -> Iterator[tuple[str, Callable[[], Any], bool]]:
    """The class's own members, and every outside name that they read.

    A list or a dictionary is watched inside only if the step reads it. Elsewhere it may be a cache.
    """
    members = []
    for parent in owner.__mro__[:-1]:
        if dependencies.package_of(parent) not in PACKAGES:
            for name, member in vars(parent).items():
                if not name.startswith("__") or name == "__post_init__":
                    members.append(member)
                    yield (
                        f"{parent.__name__}.{name}",
                        functools.partial(vars(parent).get, name),
                        False,
                    )
    in_a_step = step_functions(owner)
    for function in dependencies.closure(members, into_the_suite=False):
        for read in dependencies.reads(function):
            if not _is_from_a_library(read.value()):
                yield read.name, read.value, function in in_a_step


def _is_from_a_library(value: Any) -> bool:
    """Whether a value is a builtin, or a function or class that there is no need to watch."""
    home = str(getattr(value, "__module__", "")).partition(".")[0]
    return value is None or (callable(value) and home in (*PACKAGES, "numpy", "scipy", "math"))
