"""The Markov chain that a rule induces, over the states that it can reach."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from exact.engine._rules import Lottery, Rule
from exact.engine.numbering import Numbering
from exact.engine.successors import Box, successors
from exact.limits import Size, check_size, max_operations
from exact.progress import progress
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints

WAVE = 65_536
"""The most states that a rule is asked about at once."""

_WAVE_WORK = 250_000
"""What a wave costs however few states it has, in arithmetic operations."""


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

    @property
    def states(self) -> Ints:
        return Box(self.model).states(self.numbering.keys)

    @property
    def choices(self) -> Lottery:
        owners, actions, probs = self.packed
        return Lottery(owners.astype(np.int64), actions.astype(np.int64), np.array(probs))

    def pairs(self, which: Any) -> tuple[Ints, Ints]:
        """The states and actions of some of the choices."""
        keys = self.numbering.keys[self.packed.owners[which]]
        return Box(self.model).states(keys), self.packed.actions[which].astype(np.int64)

    def of_states(self, function: Callable[[Ints], Any]) -> Floats:
        """A number for each state, from a function that is given a wave of states at a time."""
        box, keys, numbers = Box(self.model), self.numbering.keys, np.empty(len(self.start))
        for part in waves(len(keys)):
            numbers[part] = function(box.states(keys[part]))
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
        TooLargeError: The chain has outgrown the size limit.
    """
    box, states, laws = Box(model), Numbering(), Numbering()
    first_states, first_probs = model.start.table
    first_numbers = states.add(box.keys(first_states))
    if also is not None:
        states.add(box.keys(also))
    widest = max(max(-field.low, field.high) for field in model.action_fields)
    owners, leads_to, lengths, targets = (_Column(np.int32) for _ in range(4))
    probs, rewards, weights = (_Column(float) for _ in range(3))
    actions = _Column(np.min_scalar_type(-widest - 1))
    asked = rounds = 0
    with progress(None, title) as bar:
        while asked < len(states):
            here = box.states(states.keys[asked : asked + wave])
            answer = Lottery.of(rule(here))
            owners.add(answer.owners + asked)
            actions.add(answer.actions)
            probs.add(answer.probs)
            rounds += 1
            for found in successors(model, here[answer.owners], answer.actions):
                known = len(laws)
                numbers = laws.add(found.signatures)
                rewards.add(found.rewards)
                leads_to.add(numbers)
                counts = found.first[1:] - found.first[:-1]
                kept: Any = slice(None)
                if len(laws) - known < len(numbers):
                    # Numbers are given in order, so a new law is one that sets a record.
                    records = np.maximum.accumulate(np.concatenate([[known - 1], numbers]))
                    is_new = records[1:] > records[:-1]
                    kept, counts = is_new.repeat(counts), counts[is_new]
                lengths.add(counts)
                targets.add(states.add(found.keys[kept]))
                weights.add(found.weights[kept])
                stored = 2 * max(len(rewards), len(states)) + len(targets) // 4
                check_size(model, Size(stored), "enumerate")
            if rounds * _WAVE_WORK > max_operations():  # a chain can be long and thin
                check_size(model, Size(stored, rounds * _WAVE_WORK), "enumerate")
            asked += len(here)
            bar.total = _forecast(model, here, asked, len(states))
            bar.update(len(here))

    states.shrink()
    row_starts = np.append(0, np.cumsum(lengths.array()))
    entries = weights.array(), targets.array(), row_starts.astype(_index_type(len(targets)))
    start = np.zeros(len(states))
    np.add.at(start, first_numbers, first_probs)
    chances = probs.array()
    if (chances == 1).all():
        chances = np.broadcast_to(1.0, len(chances))
    return Chain(
        model,
        states,
        start,
        Lottery(owners.array(), actions.array().reshape(-1, len(model.action_fields)), chances),
        rewards.array(),
        leads_to.array(),
        sparse.csr_array(entries, shape=(len(laws), len(states))),
    )


def _index_type(count: int) -> Any:
    return np.int32 if count < 2**31 else np.int64


def _forecast(model: Model, here: Ints, asked: int, found: int) -> int:
    """The states in all: those found so far, or what the clock suggests if that is more."""
    if model.clock is None:
        return found
    horizon = model.state_fields[model.clock].high
    return max(found, asked * horizon // (horizon - int(here[-1, model.clock]) + 1))


class _Column:
    """An array that grows in place, where joining a list of arrays would need twice the memory."""

    def __init__(self, dtype: Any) -> None:
        self._dtype, self._bytes = np.dtype(dtype), bytearray()

    def __len__(self) -> int:
        return len(self._bytes) // self._dtype.itemsize

    def add(self, values: Any) -> None:
        self._bytes += np.ascontiguousarray(values, self._dtype).data

    def array(self) -> Any:
        return np.frombuffer(self._bytes, self._dtype)
