"""The state-action pairs that the generic solver sweeps: stored if they fit, or else found again.

Both kinds give the same numbers. A pair is named by its place among the pairs of its state.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from exact.engine._rules import Lottery, Rule
from exact.engine._walk import Column, Table, Walk
from exact.engine.numerics import tie_margin
from exact.engine.successors import Successors
from exact.engine.threads import in_parts
from exact.limits import Size, check_size
from inv_envs.arrays import Floats, Ints
from inv_envs.jit import NO_ALLOCATION, compiled


class Stored(NamedTuple):
    """State i has the pairs from `firsts[i]` up to `firsts[i + 1]`. The rest is as in a `Chain`."""

    firsts: Ints
    rewards: Floats
    leads_to: Ints
    laws: sparse.csr_array

    @property
    def work(self) -> int:
        """The arithmetic operations of one sweep."""
        return 2 * self.laws.nnz + 4 * len(self.rewards)

    def best(self, values: Floats, breaks_ties: bool = False) -> tuple[Floats, Ints]:
        """Each state's highest worth if the next states are worth `values`, and a pair with it."""
        laws = self.laws.indptr, self.laws.indices, self.laws.data
        later = np.empty((1 + breaks_ties, self.laws.shape[0]))
        in_parts(_expect, later.shape[1], 2 * self.laws.nnz, *laws, values, later)
        return _best_of(self.firsts, self.rewards, self.leads_to, later)

    def only(self, chosen: Ints) -> "Stored":
        """The chosen pair of each state, and only the laws that those need."""
        pairs = self.firsts[:-1] + chosen
        is_used = np.zeros(self.laws.shape[0], dtype=bool)
        is_used[self.leads_to[pairs]] = True
        leads_to = (np.cumsum(is_used, dtype=np.int32) - 1)[self.leads_to[pairs]]
        laws = self.laws[np.flatnonzero(is_used)]
        return Stored(np.arange(len(pairs) + 1), self.rewards[pairs], leads_to, laws)


class Streamed(NamedTuple):
    """Pairs whose successors are worked out in each sweep, a wave of states at a time."""

    walk: Walk
    rule: Rule
    wave: int
    work: int
    room: float
    """The most probabilities that one policy may store."""

    def best(
        self, values: Floats, breaks_ties: bool = False, among: Ints | None = None
    ) -> tuple[Floats, Ints]:
        """As for `Stored`, in all states or in those numbered `among`."""

        def look_ahead(found: Successors, _: Ints) -> tuple[Floats, Floats]:
            targets = self.walk.numbering.find(found.keys)
            later = np.empty((1 + breaks_ties, len(found.rewards)))
            _expect(0, later.shape[1], found.first, targets, found.weights, values, later)
            return found.rewards, later

        parts = []
        for states in _waves(self.walk, self.wave, among):
            owners, actions, _ = Lottery.of(self.rule(states))
            chunks = self.walk.stepper.map(look_ahead, states, owners, actions)
            rewards, later = map(np.hstack, zip(*chunks, strict=True))
            leads_to = np.arange(len(owners), dtype=np.int32)
            parts.append(_best_of(_firsts(owners), rewards, leads_to, later))
        best, chosen = map(np.concatenate, zip(*parts, strict=True))
        return best, chosen

    def only(self, chosen: Ints) -> "Pairs":
        """The chosen pair of each state."""
        actions = actions_of(self.walk, self.rule, self.wave, chosen)

        def rule(states: Ints) -> Ints:
            return actions[self.walk.numbering.find(self.walk.box.keys(states))]

        return find_pairs(self.walk, rule, PAIRS_AT_ONCE, self.room, self.room)


Pairs = Stored | Streamed

PAIRS_AT_ONCE = 500_000


def find_pairs(walk: Walk, rule: Rule, wave: int, most: float, room: float) -> Pairs:
    """Follow every choice of a rule, and store their laws unless those have over `most` entries."""
    table: Table | None = Table(walk)
    counts = Column(np.int32)
    pairs = 0
    for answer, chunks in walk.follow(rule, wave, "Solving"):
        counts.add(np.diff(_firsts(answer.owners)))
        pairs += len(answer.owners)
        for found, rows in chunks:
            if table is None:
                walk.number(found.keys, rows)
            else:
                table.add(found, rows)
                table = table if table.entries <= most else None
        # Only a model that reaches far more than it `contains` can be refused here.
        check_size(walk.model, Size(max(pairs, walk.held(len(walk))) // 2))
    if table is None:
        return Streamed(walk, rule, wave, 4 * pairs * walk.stepper.widest, room)
    return Stored(np.append(0, np.cumsum(counts.array())), *table.arrays())


def actions_of(walk: Walk, rule: Rule, wave: int, chosen: Ints) -> Ints:
    """The action of each state's chosen pair."""
    parts = []
    done = 0
    for states in _waves(walk, wave):
        owners, actions, _ = Lottery.of(rule(states))
        parts.append(actions[_firsts(owners)[:-1] + chosen[done : done + len(states)]])
        done += len(states)
    return np.concatenate(parts)


def _waves(walk: Walk, wave: int, among: Ints | None = None) -> Iterator[Ints]:
    for begin in range(0, len(walk) if among is None else len(among), wave):
        part = slice(begin, begin + wave)
        yield walk.states(part if among is None else among[part])


def _firsts(owners: Ints) -> Ints:
    """Where each state's pairs begin, and where the last one's end."""
    return owners.searchsorted(np.arange(owners[0], owners[-1] + 2))


def _best_of(firsts: Ints, rewards: Floats, leads_to: Any, later: Floats) -> tuple[Floats, Ints]:
    best = np.empty(len(firsts) - 1)
    chosen = np.empty(len(best), dtype=np.int64)
    in_parts(_choose, len(best), 2 * len(rewards), firsts, rewards, leads_to, later, best, chosen)
    return best, chosen


@compiled(nogil=True, **NO_ALLOCATION)
def _expect(
    begin: int, end: int, starts: Any, targets: Any, weights: Floats, values: Floats, later: Floats
) -> None:
    """Each law's mean of the values; and in a second row, if there is one, that of their sizes."""
    for law in range(begin, end):
        total = 0.0
        size = 0.0
        for k in range(np.uint64(starts[law]), np.uint64(starts[law + 1])):
            term = weights[k] * values[np.uint32(targets[k])]
            total += term
            size += abs(term)
        later[-1, law] = size
        later[0, law] = total


@compiled(nogil=True, **NO_ALLOCATION)
def _choose(
    begin: int, end: int, firsts: Ints, rewards: Floats, leads_to: Any, later: Floats,
    best: Floats, chosen: Ints,
) -> None:  # fmt: skip
    """With two rows of `later`, take the first pair that ties, given the sizes of the terms."""
    for state in range(begin, end):
        record = -np.inf
        choice = firsts[state]
        for pair in range(firsts[state], firsts[state + 1]):
            worth = rewards[pair] + later[0, leads_to[pair]]
            if worth > record:
                record = worth
                choice = pair
        if len(later) == 2:
            tied = record - tie_margin(abs(rewards[choice]) + later[1, leads_to[choice]])
            choice = firsts[state]
            while rewards[choice] + later[0, leads_to[choice]] < tied:
                choice += 1
        best[state] = record
        chosen[state] = choice - firsts[state]
