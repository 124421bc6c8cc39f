"""The base class of every model. Envs, solvers and evaluators are derived from it alone."""

import dataclasses
import itertools
import math
import random
import statistics
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from inv_envs._model.criteria import Criterion
from inv_envs._model.declarations import check_declarations, why_no_keyword
from inv_envs._model.distortion import warn_if_distorted
from inv_envs._model.fields import Field
from inv_envs._model.noise import Independent, Noise
from inv_envs.arrays import Bools, Floats, Ints, Point
from inv_envs.checks import Check, OneOrList, OrNone, PerPeriod, Quantity, is_list
from inv_envs.distributions import Distribution, Law
from inv_envs.errors import InputError, UnknownKeywordError, unknown

Step = tuple[Point, float, tuple[float, ...]]
"""What a transition returns: the next state, the reward, and the values of `info_names`."""

BEHAVIOUR = "behaviour"
"""The key of what a user's model was first seen to do. Nothing else that is derived is pickled."""

T = TypeVar("T")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model:
    """A finite Markov decision process, as a frozen dataclass of its parameters.

    A subclass declares its keywords with `param`, and defines `state_fields`, `action_fields`,
    `criterion`, `start`, `noise` and `transition`. The other members are optional.

    `transition`, `noise_index` and `action_range` run both as Python and compiled by numba. They
    compile if they keep to numbers, tuples, arrays and plain functions, and call no method of
    `self`. A user's model that does more runs as Python, with a warning. `inv_envs.check_model`
    finds the usual slips.
    """

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Named instances. "default" always exists."""

    info_names: ClassVar[tuple[str, ...]] = ()
    """The realised quantities and cost components that `transition` reports."""

    size_advice: ClassVar[str] = "Narrow the state and action fields."
    """Which keywords shrink an instance that is too large to solve."""

    # The decision process

    @property
    def state_fields(self) -> tuple[Field, ...]:
        """The whole numbers that make up a state, in the order that `transition` gets them."""
        raise NotImplementedError

    @property
    def action_fields(self) -> tuple[Field, ...]:
        """The whole numbers that make up an action, likewise."""
        raise NotImplementedError

    @property
    def criterion(self) -> Criterion:
        """What a policy maximises: `Finite`, `Discounted` or `Average`."""
        raise NotImplementedError

    @property
    def start(self) -> Noise:
        """The law of the first state. `Independent(12, 0)` is the certain state (12, 0)."""
        raise NotImplementedError

    @property
    def noise_count(self) -> int:
        """How many different laws the noise can have."""
        return 1

    def noise(self, index: int) -> Noise:
        """Law number `index`. Every law has the same number of components."""
        return Independent(0)

    def noise_index(self, state: Point, action: Point) -> int:
        """The number of the law that this step draws from."""
        return 0

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        """One step. It accepts every action within the fields, projecting an infeasible one."""
        raise NotImplementedError

    def action_range(self, state: Point) -> tuple[Point, Point]:
        """The lowest and highest value worth trying in each action field, for action masks.

        Every action outside the range must have the same effect as one inside it. A model that
        does not define this masks nothing.
        """
        raise NotImplementedError

    def contains(self, states: Ints) -> Bools:
        """Which of these states exist, for a model that fills only part of its fields' box."""
        return np.ones(len(states), dtype=bool)

    @property
    def table_size(self) -> int:
        """The entries of any large tables that `transition` reads, which compiling must build."""
        return 0

    def validate(self) -> None:
        """Check what involves several keywords, and raise `InputError`."""

    def quantities(self) -> list[tuple[str, float]]:
        """The amounts that must be multiples of `unit`, each with the name to report it by."""
        return [(name, value) for name, _, value in self._entries(Quantity)]

    # For learners

    @cached_property
    def reward_scale(self) -> float:
        """A typical size of one step's reward; by default it is estimated from random play."""
        size = statistics.fmean(map(abs, _random_rewards(self, steps=2000)))
        return float(f"{size:.2g}") or 1.0

    def features(self, states: Ints) -> Floats:
        """Extra columns for `normalize=True`, of size about 1, from the state and parameters."""
        return np.empty((len(states), 0))

    # Making and copying

    @classmethod
    def make(cls, preset: str | None = None, **keywords: Any) -> Self:
        """The instance that a preset and keywords describe; keywords override the preset."""
        check_declarations(cls)
        presets = {"default": {}, **cls.presets}
        if preset is not None and (not isinstance(preset, str) or preset not in presets):
            raise unknown("preset", preset, presets)
        names = [field.name for field in dataclasses.fields(cls)]
        accepted = [*names, *ENV_KEYWORDS]
        for name in keywords:
            if name not in names:
                raise UnknownKeywordError(
                    f"{why_no_keyword(cls, name) or unknown('keyword', name, accepted)} "
                    f"({cls.__name__} got an unexpected keyword argument {name!r}.)"
                )
        return cls(**{**presets[preset or "default"], **keywords})

    def replace(self, **keywords: Any) -> Self:
        """A copy with some keywords changed."""
        return self.make(**{**self.keywords(), **keywords})

    def keywords(self) -> dict[str, Any]:
        """Every keyword as a user would write it: JSON data, unless a law is scipy's."""
        written = {}
        for field in dataclasses.fields(self):
            value = _as_keyword(getattr(self, field.name))
            one_for_all = isinstance(_outermost(field), OneOrList) and len(value or ()) == 1
            written[field.name] = value[0] if one_for_all else value
        return written

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the keywords and what `__post_init__` set. All else is derived again."""
        state = {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
        state |= {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        if BEHAVIOUR in self._derived:
            state["_derived"] = {BEHAVIOUR: self._derived[BEHAVIOUR]}
        return state

    @cached_property
    def _derived(self) -> dict[Any, Any]:
        """All that the packages have worked out from this instance. See `derived`."""
        return {}

    # Conveniences

    @cached_property
    def clock(self) -> int | None:
        """The position of the clock among the state fields, if the model has one."""
        return next((i for i, field in enumerate(self.state_fields) if field.clock), None)

    @property
    def episode_steps(self) -> int | None:
        """The steps of an episode under a finite horizon; None for an unending model."""
        if self.clock is None:
            return None
        return self.state_fields[self.clock].high * getattr(self.criterion, "steps_per_period", 1)

    def is_terminal(self, states: Ints) -> Bools:
        """For each state, whether its clock has run down to 0."""
        if self.clock is None:
            return np.zeros(len(states), dtype=bool)
        return states[:, self.clock] == 0

    def steps(self, quantity: float) -> int:
        """A quantity in the paper's units, as a number of lattice steps."""
        return round(quantity / getattr(self, "unit", 1.0))

    # Validation

    def __post_init__(self) -> None:
        check_declarations(type(self))
        checked = [field for field in dataclasses.fields(self) if "check" in field.metadata]
        given = {field.name: getattr(self, field.name) for field in checked}
        for field in checked:
            value = field.metadata["check"](field.name, given[field.name])
            object.__setattr__(self, field.name, value)
        for field in checked:
            if isinstance(_outermost(field), PerPeriod) and is_list(given[field.name]):
                self._check_length(field.name)
        self._check_multiples()
        self.validate()
        self._warn_if_coarse()

    def _entries(self, kind: type[Check]) -> Iterator[tuple[str, Any, Any]]:
        """The keyword, check and value of every single entry that has this kind of check."""
        for field in dataclasses.fields(self):
            check = field.metadata.get("check", Check()).innermost()
            value = getattr(self, field.name)
            if isinstance(check, kind) and value is not None:
                for entry in dict.fromkeys(value) if isinstance(value, tuple) else (value,):
                    yield field.name, check, entry

    def _check_length(self, name: str) -> None:
        length = len(getattr(self, name))
        horizon = getattr(self, "horizon", None)
        if length != horizon:
            remedy = f", or a list of {horizon}" if horizon else ""
            periods = "period" if length == 1 else "periods"
            raise InputError(
                f"{name} lists {length} {periods} but horizon is {horizon}. "
                f"Give {name} one value for all periods{remedy}."
            )

    def _check_multiples(self) -> None:
        unit = getattr(self, "unit", 1.0)
        quantities = self.quantities()
        for name, value in quantities:
            nearest = round(value / unit) * unit
            if not math.isclose(value, nearest, rel_tol=1e-12, abs_tol=1e-9 * min(unit, 1.0)):
                fitting = _common_divisor([unit, *(value for _, value in quantities)])
                raise InputError(
                    f"{name}={value:.12g} is not a multiple of unit={unit:.12g}. "
                    f"Change it, or use unit={fitting:.12g}."
                )

    def _warn_if_coarse(self) -> None:
        for (name, check), entries in itertools.groupby(self._entries(Law), key=lambda e: e[:2]):
            laws = [law for _, _, law in entries]
            warn_if_distorted(name, check, laws, getattr(self, "unit", None))


ENV_KEYWORDS = ("preset", "actions", "normalize", "time_limit", "render_mode")
"""The keywords that every env takes, beside its model's."""


def derived(model: Model, work_out: Callable[[Any], T]) -> T:
    """`work_out(model)`, which is called once and then kept for as long as this instance lives."""
    kept = model._derived
    if work_out not in kept:
        kept[work_out] = work_out(model)
    return kept[work_out]


def _random_rewards(model: Model, steps: int) -> Iterator[float]:
    """Seeded random play, in which an unending model starts again every 100 steps."""
    rng, chooser = np.random.default_rng(0), random.Random(0)
    law = cache(model.noise)
    law(0).draw(rng)  # released scales, and so the agents trained with them, skip one draw
    state: Point = ()
    for step in range(steps):
        if not state or (step % 100 == 0 if model.clock is None else state[model.clock] == 0):
            state = model.start.draw(rng)
        action = tuple(chooser.randint(field.low, field.high) for field in model.action_fields)
        noise = law(int(model.noise_index(state, action))).draw(rng)
        after, reward, _ = model.transition(state, action, noise)
        state = tuple(map(int, after))
        yield float(reward)


def _outermost(field: dataclasses.Field[Any]) -> Check | None:
    check = field.metadata.get("check")
    return check.inner if isinstance(check, OrNone) else check


def _as_keyword(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_as_keyword(entry) for entry in value]
    return value.as_keyword() if isinstance(value, Distribution) else value


def _common_divisor(values: list[float]) -> float:
    fractions = [Fraction(f"{value:.12g}") for value in values]
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return math.gcd(*(int(fraction * denominator) for fraction in fractions)) / denominator
