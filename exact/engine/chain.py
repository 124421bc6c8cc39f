"""The Markov chain that a rule induces, over the states that it can reach."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from exact.engine._rules import Lottery, Rule
from exact.engine._walk import WAVE_WORK, Column, Table, Walk, states_of
from exact.engine.numbering import Numbering
from exact.engine.successors import Box
from exact.limits import Size, check_size, max_operations
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints

WAVE = 65_536
"""The most states that a rule is asked about at once."""

_FORECAST_MARGIN = 2
"""A chain is refused on a forecast only if that is this many times the size limit."""


@dataclass(frozen=True)
class Chain:
    """Reachable states, the choices made in them, and where each choice leads.

    Many choices lead to the same law of the next state, such as all orders up to one level. Each
    distinct law is stored once, as a row of `afterstates`, which is what keeps a chain of ten
    million states in memory. Laws are told apart by a 64-bit hash; among a million of them, the
    chance of any confusion is 3e-8.
    """

    model: Model
    numbering: Numbering
    """From the `Box` key of a state to its number here."""
    start: Floats
    packed: Lottery
    """The choices, in the narrowest types that hold them. Do no arithmetic on its actions."""
    rewards: Floats
    """The expected reward of each choice."""
    leads_to: Ints
    """The row of `afterstates` for each choice."""
    afterstates: sparse.csr_array
    """Discounted probabilities of the next states, terminal ones left out."""
    _rows: Ints | None = None
    """The states, if their keys are hashes."""

    @property
    def states(self) -> Ints:
        return self._states(slice(None))

    @property
    def choices(self) -> Lottery:
        owners, actions, probs = self.packed
        return Lottery(owners.astype(np.int64), actions.astype(np.int64), np.array(probs))

    def pairs(self, which: Any) -> tuple[Ints, Ints]:
        """The states and actions of some of the choices."""
        return self._states(self.packed.owners[which]), self.packed.actions[which].astype(np.int64)

    def of_states(self, function: Callable[[Ints], Any]) -> Floats:
        """A number for each state, from a function that is given a wave of states at a time."""
        numbers = np.empty(len(self.start))
        for part in waves(len(numbers)):
            numbers[part] = function(self._states(part))
        return numbers

    def q_values(self, values: Floats) -> Floats:
        """The worth of each choice, if the next states are worth `values`."""
        return self.rewards + (self.afterstates @ values)[self.leads_to]

    def share(self, weights: Floats, holds: Callable[[Ints, Ints], Any]) -> float:
        """The share of the choices' weight on which something holds of the state and action."""
        total = sum(
            np.sum(weights[part] * holds(*self.pairs(part))) for part in waves(len(weights))
        )
        return float(total / weights.sum()) if total else 0.0

    def chooser(self) -> sparse.csr_array:
        """From each state, the chance of each row of `afterstates`."""
        owners, _, probs = self.packed
        starts = np.zeros(len(self.start) + 1, dtype=np.int32)
        np.cumsum(np.bincount(owners, minlength=len(self.start)), out=starts[1:])
        entries = np.array(probs), self.leads_to.copy(), starts
        return sparse.csr_array(entries, shape=self.afterstates.shape[::-1])

    def discounted_by(self, discount: float) -> sparse.csr_array:
        """`afterstates` with this discount on every step, in place of the criterion's."""
        onward, clock = self.afterstates, self.model.clock
        own: Any = self.model.criterion.discount
        if clock is not None and own < 1:  # it was applied only where the clock ticks
            clocks, before = self.of_states(lambda s: s[:, clock]), np.empty(onward.shape[0])
            before[self.leads_to] = clocks[self.packed.owners]
            ticks = np.repeat(before, np.diff(onward.indptr)) != clocks[onward.indices]
            own = np.where(ticks, own, 1.0)
        entries = onward.data / own * discount, onward.indices.copy(), onward.indptr
        return sparse.csr_array(entries, shape=onward.shape)

    def _states(self, which: Any) -> Ints:
        return states_of(Box(self.model), self.numbering, self._rows, which)


def waves(count: int) -> Iterator[slice]:
    """Slices of `count` rows, so that no copy of them all is made."""
    return (slice(begin, begin + WAVE) for begin in range(0, count, WAVE))


def explore(
    model: Model, rule: Rule, wave: int = WAVE, title: str = "Evaluating", also: Ints | None = None
) -> Chain:
    """Follow a rule from the start, breadth first. It is asked once about each state.

    Args:
        model: The model.
        rule: What to do in each state.
        wave: The most states to ask about at once.
        title: For the progress bar.
        also: Further non-terminal states to follow it from.

    Raises:
        TooLargeError: The chain has outgrown the size limit, or is on course to.
    """
    walk = Walk(model, also)
    table = Table(walk)
    widest = max(max(-field.low, field.high) for field in model.action_fields)
    owners = Column(np.int32)
    actions = Column(np.min_scalar_type(-widest - 1))
    probs = Column(float)
    for rounds, (answer, chunks) in enumerate(walk.follow(rule, wave, title), start=1):
        owners.add(answer.owners)
        actions.add(answer.actions)
        probs.add(answer.probs)
        for found, rows in chunks:
            table.add(found, rows)
            stored = max(2 * len(owners), walk.held(len(walk))) + table.entries // 4
            check_size(model, Size(stored), "enumerate")
        # A chain can be long and thin, and a growing one need not be followed to its end.
        forecast = walk.held(walk.forecast()) // _FORECAST_MARGIN
        check_size(model, Size(forecast), "enumerate")
        if rounds * WAVE_WORK > max_operations():
            check_size(model, Size(stored, rounds * WAVE_WORK), "enumerate")

    walk.numbering.shrink()
    chances = probs.array()
    if (chances == 1).all():
        chances = np.broadcast_to(1.0, len(chances))
    packed = Lottery(owners.array(), actions.array().reshape(-1, len(model.action_fields)), chances)
    return Chain(model, walk.numbering, walk.start(), packed, *table.arrays(), walk.rows)
