"""Which instances belong to a family, and which of them are held out for testing."""

import dataclasses
import functools
import math
import tomllib
from collections.abc import Callable, Mapping
from functools import cached_property
from importlib import resources
from typing import Any

import gymnasium as gym
import numpy as np

from inv_envs._model import varying
from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs.arrays import Floats
from inv_envs.checks import Integer, ListOf, Number
from inv_envs.errors import InputError, InvEnvsError
from inv_envs.registry import _family_named, make_model

INSIDE, OUTSIDE = 15, 5
"""The test members within the ranges, and those beyond them."""

DEFAULT_SPREAD = 0.2
ATTEMPTS = 200

_PROBES, _HEADROOM = 30, 1.25
"""The shared action fields are this much wider than the test members' and so many others'."""


class Family:
    """The instances of a model whose prices, costs, rates and demands lie within given ranges.

    >>> shops = Family("LostSales-v0", {"lost_sale_cost": (4, 19), "demand.mean": (3, 6)})
    >>> len(shops.test), sorted(shops.test[0])
    (20, ['demand', 'lost_sale_cost'])

    Each number is drawn uniformly from its range, to three significant digits. A draw is repeated
    if the model refuses it, if it makes the lattice too coarse, or if it changes the fields.

    Args:
        model: An env id, a model file, a model class or a model.
        ranges: `{path: (low, high)}`, where a path is a keyword, a distribution's entry such as
            `"demand.mean"`, or a list's entry such as `"backorder_costs[0]"`. By default every
            price, cost, rate and demand mean varies by 20% either way.
        seed: Decides the test members.
        keywords: `preset`, and the keywords that all members share.

    Attributes:
        base: The instance that the members are variations of.
        ranges: As above.

    Raises:
        InputError: A range names no number of the model, or is not a pair with low < high.
    """

    def __init__(
        self,
        model: str | type[Model] | Model,
        ranges: Mapping[str, Any] | None = None,
        *,
        seed: int = 0,
        **keywords: Any,
    ) -> None:
        self.base = make_model(model, **keywords)
        self.seed = Integer(at_least=0)("seed", seed)
        self._keywords = self.base.keywords()
        ranges = self._default_ranges() if ranges is None else ranges
        if not isinstance(ranges, Mapping) or not ranges:
            raise InputError('A family needs ranges, such as {"holding_cost": (0.5, 2)}.')
        self.ranges = {path: self._checked(path, ends) for path, ends in ranges.items()}
        low, high = np.array(list(self.ranges.values())).T
        self._middle, self._half = (low + high) / 2, (high - low) / 2
        self._was_coarse = varying.quietly_changed(self.base, {})[1]

    @property
    def test(self) -> list[dict[str, Any]]:
        """20 keyword dictionaries that training never draws. The last 5 lie outside the ranges."""
        return [self._changes(self.numbers(member)) for member in self._test_members]

    def draw(self, rng: np.random.Generator) -> Model:
        """A member for training: within the ranges, and never a test member."""
        return self._first_valid(
            lambda attempt: rng.uniform(-1, 1, len(self.ranges)),
            lambda member: member not in self._test_members and self._fits(member),
        )

    def member(self, keywords: Mapping[str, Any]) -> Model:
        """The instance that keywords describe, within the ranges or not.

        Raises:
            InputError: It changes what the family holds fixed, or does not fit the family's spaces.
        """
        if not isinstance(keywords, Mapping):
            raise InputError(f"member must be keywords such as family.test[0], not {keywords!r}.")
        member = self.base.replace(**keywords)
        actual = member.keywords()
        visible = self._changes(self.numbers(member))
        for name, value in {**self._keywords, **visible}.items():
            if actual[name] != value:
                raise InputError(
                    f"This {name} changes what an agent of the family cannot see. Change only "
                    f"{', '.join(self.ranges)}, or make your own inv_envs.Family."
                )
        if _outline(member) != _outline(self.base) or not self._fits(member):
            raise InputError(
                "This member has other fields or larger actions than the family's spaces hold. "
                "Make your own inv_envs.Family with wider ranges."
            )
        return member

    def numbers(self, member: Model) -> Floats:
        """What a member has at each path of `ranges`."""
        keywords = member.keywords()
        return np.array([varying.read(keywords, path) for path in self.ranges])

    def scaled(self, member: Model) -> Floats:
        """`numbers`, with each range mapped onto -1 to 1. An observation ends with these."""
        return (self.numbers(member) - self._middle) / self._half

    def from_scaled(self, scaled: Floats) -> Model:
        """The member with these scaled numbers, read to five significant digits."""
        return self._make(scaled, digits=5)[0]

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        """The action fields that all members share, whose origin stands for each member's own."""
        probes = [self._hashed_member("probe", number, []) for number in range(_PROBES)]
        members = [self.base, *self._test_members, *probes]
        shared = []
        for column, field in enumerate(self.base.action_fields):
            fields = [member.action_fields[column] for member in members]
            if any(other.low != field.low or other.high != field.high for other in fields):
                below = math.ceil(_HEADROOM * max(f.origin - f.low for f in fields))
                above = math.ceil(_HEADROOM * max(f.high - f.origin for f in fields))
                origin = field.low + below
                high = origin + above
                field = dataclasses.replace(field, high=high, origin=origin, scale=field.typical)
            shared.append(field)
        return tuple(shared)

    def register(self, env_id: str) -> None:
        """Give the family an id, such as "BakeryFamily-v0", for `gym.make` and `gym.make_vec`."""
        register_family(env_id, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Family, seed=self.seed), (self.base, self.ranges)

    def __repr__(self) -> str:
        return f"Family({type(self.base).__name__}, {self.ranges})"

    @cached_property
    def _test_members(self) -> list[Model]:
        members: list[Model] = []
        for number in range(INSIDE + OUTSIDE):
            members.append(self._hashed_member("test", number, members, number >= INSIDE))
        return members

    def _hashed_member(
        self, purpose: str, number: int, taken: list[Model], outside: bool = False
    ) -> Model:
        def scaled(attempt: int) -> Floats:
            labels = self.seed, purpose, number, attempt
            point = np.array([varying.hashed_draw(*labels, path) for path in self.ranges])
            if outside:  # one number leaves its range, by 5% to 25% of the range's width
                which = (number + attempt) % len(point)
                point[which] = math.copysign(1.1 + 0.4 * abs(point[which]), point[which])
            return point

        def is_wanted(member: Model) -> bool:
            return member not in taken and (abs(self.scaled(member)).max() > 1 + 1e-9) == outside

        return self._first_valid(scaled, is_wanted)

    def _first_valid(
        self, scaled: Callable[[int], Floats], is_wanted: Callable[[Model], bool]
    ) -> Model:
        reason = "Too few of them differ at three significant digits."
        for attempt in range(ATTEMPTS):
            try:
                member, is_coarse = self._make(scaled(attempt))
            except InvEnvsError as error:
                reason = str(error)
                continue
            if is_coarse > self._was_coarse:
                reason = "They make the lattice too coarse."
            elif _outline(member) != _outline(self.base):
                reason = "They change the fields or the horizon, which all members must share."
            elif is_wanted(member):
                return member
        raise InputError(f"The ranges {self.ranges} give no valid members. {reason}")

    def _make(self, scaled: Floats, digits: int = 3) -> tuple[Model, bool]:
        numbers = self._middle + self._half * scaled
        return varying.quietly_changed(self.base, self._changes(numbers, digits))

    def _changes(self, numbers: Floats, digits: int = 10) -> dict[str, Any]:
        settings = (varying.rounded(number, digits) for number in numbers)
        return varying.changes_for(self._keywords, dict(zip(self.ranges, settings, strict=True)))

    def _fits(self, member: Model) -> bool:
        return all(
            own.origin - own.low <= shared.origin - shared.low
            and own.high - own.origin <= shared.high - shared.origin
            for own, shared in zip(member.action_fields, self.action_fields, strict=True)
        )

    def _checked(self, path: str, ends: Any) -> tuple[float, float]:
        varying.read(self._keywords, path)  # raises, unless the path names a number
        pair = ListOf(Number())(f"The range of {path}", ends)
        if len(pair) != 2 or pair[0] >= pair[1]:
            raise InputError(
                f"The range of {path} must be (low, high) with low < high, not {ends}."
            )
        check = varying.checks_of(self.base).get(path.partition("[")[0])
        if isinstance(check, Number) and type(check) is not Number:
            raise InputError(
                f"{path} is a count or a quantity, and a family varies only prices, costs, rates "
                "and the entries of distributions. Give it one value for all members."
            )
        return pair[0], pair[1]

    def _default_ranges(self) -> dict[str, tuple[float, float]]:
        ranges = {}
        for name, check in varying.checks_of(self.base).items():
            path = name if isinstance(check, Number) else f"{name}.mean"
            try:
                middle = varying.read(self._keywords, path)
            except InputError:  # None, or a distribution that has no such entry
                continue
            if varying.is_amount(name, check) and middle > 0:
                low, high = (middle * (1 + side * DEFAULT_SPREAD) for side in (-1, 1))
                ranges[path] = varying.rounded(low), varying.rounded(high)
        return ranges


def family(env_id: str | type[Model] | Model) -> Family:
    """The family of a built-in env, as in `family("LostSales-v0")`, or of a family's id.

    Its ranges and test members are frozen, like an id. A model with no such family gets
    `Family(model)`.

    Args:
        env_id: An env's id, a family's id, a model file, a model class or a model.

    Raises:
        InputError: The name is unknown, or the model has nothing to vary.
    """
    if isinstance(env_id, str):
        named = _family_named(env_id) or env_id
        if isinstance(named, Family):
            return named
        if named in _book():
            return _built_in(named)
    return Family(env_id)


def _family_of(thing: object) -> Family | None:
    """The family behind a `Family`, an id, an unwrapped env or an encoding; None if it has none.

    An env that stays with one member has a family too. Its `is_family` is False.
    """
    if isinstance(thing, str):
        return None if _family_named(thing) is None else family(thing)
    found = getattr(thing, "family", thing)
    return found if isinstance(found, Family) else None


def register_family(env_id: str, family: Family | str) -> None:
    """Register a family with Gymnasium. A built-in one is named by its env, and made on use."""
    gym.register(
        env_id,
        entry_point="inv_envs.families.env:FamilyEnv",
        vector_entry_point="inv_envs.families.vector:FamilyVectorEnv",
        kwargs={"family": family},
        order_enforce=False,
        disable_env_checker=True,
    )


@functools.cache
def _built_in(env_id: str) -> Family:
    return Family(env_id, _book()[env_id])


@functools.cache
def _book() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("ranges.toml").read_text("utf-8"))


def _outline(model: Model) -> list[Any]:
    """What decides the meaning and the length of an observation and an action."""
    fields = (*model.state_fields, *model.action_fields)
    features = model.features(np.array([[field.high for field in model.state_fields]])).shape
    shapes = [(f.name, f.present, f.labels, f.clock and f.high) for f in fields]
    return [*shapes, features, model.info_names]
