"""What the two make-to-stock models share: one machine, Poisson orders, and one clock for both.

A step is one tick of a Poisson clock as fast as all events together: a wait, then the event that
ends it. Waits are never sampled. Their expected discount and cost are exact.
"""

import dataclasses
import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from inv_envs._model.criteria import Discounted, Finite
from inv_envs._model.fields import Field, countdown
from inv_envs._model.model import Model
from inv_envs._model.noise import Independent, Joint, on_lattice
from inv_envs.arrays import Bools, Floats, Ints, Point
from inv_envs.checks import is_list
from inv_envs.distributions import Constant, Distribution, Table
from inv_envs.errors import InputError
from inv_envs.jit import at

COMPLETION = 0
"""The event at which the machine finishes. Streams of orders count from 1."""


class Events(NamedTuple):
    """Every event that can end a wait, sorted by stream and size. The completion comes first."""

    streams: Ints
    sizes: Ints
    rates: Floats


class MakeToStock(Model):
    """The base of both models. Their states end with `event`, `size` and `steps_left`."""

    arrival_rates: tuple[float, ...]
    order_sizes: tuple[Distribution, ...]
    production_rate: float
    production_capacity: int
    holding_cost: float
    discount_rate: float
    horizon: int | None

    @property
    def class_costs(self) -> tuple[float, ...]:
        """What each class's shortage costs, dearest first."""
        raise NotImplementedError

    @property
    def initial_position(self) -> Point:
        """The first state, without its event and its clock."""
        raise NotImplementedError

    @property
    def list_lengths(self) -> dict[str, tuple[int, str]]:
        """For each keyword that takes one value or a list: the list's length, and what it lists."""
        return dict.fromkeys(("arrival_rates", "order_sizes"), (self.classes, "class"))

    @property
    def classes(self) -> int:
        return len(self.class_costs)

    # Validation

    def __post_init__(self) -> None:
        # Once checked, a list of one looks like one value for all, so note the lists first.
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        self._derived["listed"] = {name for name, value in given.items() if is_list(value)}
        super().__post_init__()

    def validate_classes(self, costs_keyword: str) -> None:
        if any(dearer < cheaper for dearer, cheaper in pairwise(self.class_costs)):
            raise InputError(
                f"{costs_keyword}={list(self.class_costs)} must not increase. "
                "List the dearest class first."
            )
        for name, (length, entry) in self.list_lengths.items():
            if name in self._derived.get("listed", ()) and len(getattr(self, name)) != length:
                raise InputError(
                    f"{name} is a list of {len(getattr(self, name))} but needs {length}, one for "
                    f"each {entry}. Give it that many, or one value for all."
                )
        for law in self.order_sizes:
            _validate_order_size(law)
        if not 0 < self.step_discount < 1:
            raise InputError(
                f"discount_rate={self.discount_rate:g} is out of all proportion to production_rate "
                f"and arrival_rates: the discount per step rounds to {self.step_discount:g}."
            )

    # The clock

    @cached_property
    def events(self) -> Events:
        streams, sizes, rates = [[COMPLETION]], [[0]], [[self.production_rate]]
        for index in range(self.classes):
            outcomes, probs = on_lattice(at(self.order_sizes, index)).table
            streams.append([index + 1] * len(probs))
            sizes.append(outcomes[:, 0].tolist())
            rates.append((at(self.arrival_rates, index) * probs).tolist())
        return Events(np.concatenate(streams), np.concatenate(sizes), np.concatenate(rates))

    @cached_property
    def event_rate(self) -> float:
        return float(self.events.rates.sum())

    @cached_property
    def wait(self) -> float:
        """The expected discounted length of a wait."""
        return 1 / (self.event_rate + self.discount_rate)

    @cached_property
    def step_discount(self) -> float:
        """The expected discount over a wait."""
        return self.event_rate / (self.event_rate + self.discount_rate)

    @cached_property
    def log_discount(self) -> float:
        """The logarithm of `step_discount`, accurate even when that is almost 1."""
        return -math.log1p(self.discount_rate / self.event_rate)

    @cached_property
    def criterion(self) -> Discounted | Finite:
        return (Discounted if self.horizon is None else Finite)(self.step_discount)

    def noise(self, index: int) -> Joint:
        """The next event and its size."""
        streams, sizes, rates = self.events
        return Joint(np.column_stack([streams, sizes]), rates / self.event_rate)

    @property
    def start(self) -> Independent:
        return Independent(*self.initial_position, self.noise(0), self.horizon or 0)

    def event_fields(self, stream: str) -> tuple[Field, ...]:
        """The fields that every state ends with."""
        count = self.events.streams[-1]
        labels = ("completion", *(f"{stream} {number}" for number in range(1, count + 1)))
        doc = f"What is to be decided: 0 for a completion, else the {stream} that orders."
        return (
            Field("event", 0, count, doc, labels=labels),
            Field("size", 0, self.largest_order, "Units ordered.", scale=self.mean_order),
            countdown(self.horizon, "steps_left"),
        )

    def event_numbers(self, states: Ints) -> Ints:
        """The row of `events` for each state."""
        return np.searchsorted(self._event_keys, self._key(states[:, -3], states[:, -2]))

    def contains(self, states: Ints) -> Bools:
        found = np.take(self._event_keys, self.event_numbers(states), mode="clip")
        return found == self._key(states[:, -3], states[:, -2])

    @cached_property
    def _event_keys(self) -> Ints:
        return self._key(self.events.streams, self.events.sizes)

    def _key(self, streams: Ints, sizes: Ints) -> Ints:
        return streams * (self.largest_order + 1) + sizes

    # Sizes

    @cached_property
    def largest_order(self) -> int:
        return int(self.events.sizes.max())

    @cached_property
    def mean_order(self) -> float:
        """The mean size of an order, and at least 1."""
        return max(float(np.average(self.events.sizes[1:], weights=self.events.rates[1:])), 1.0)

    @cached_property
    def typical_stock(self) -> float:
        return 4 * self.mean_order

    def decay_rate(self, jumps: Ints) -> float:
        """How fast the discounted chance of reaching a level falls, per unit of its height.

        `jumps` says how far each event moves a random walk. The rate is the positive root of
        Lundberg's equation, sum(rates * (exp(rate * jumps) - 1)) = discount_rate.
        """
        rates, longest = self.events.rates, np.argmax(jumps)
        beyond = (1 - math.log(rates[longest] * self.wait)) / jumps[longest]

        def excess(rate: float) -> float:
            return rates @ np.expm1(rate * jumps) - self.discount_rate

        return brentq(excess, 0.0, beyond, xtol=1e-300, maxiter=2000)


def _validate_order_size(law: Distribution) -> None:
    listed = law.values if isinstance(law, Table) else ()
    for value in (law.value,) if isinstance(law, Constant) else listed:
        if value < 0 or not value.is_integer():
            raise InputError(f"order_sizes must hold integers >= 0, not {value:g}.")
    if on_lattice(law).high == 0:
        raise InputError("order_sizes gives only empty orders. Give it a positive mean.")
