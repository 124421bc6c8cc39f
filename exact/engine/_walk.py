"""Finding the states that a rule reaches, and storing where its choices lead."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from exact.engine._rules import Lottery, Rule
from exact.engine.numbering import Numbering
from exact.engine.successors import Box, Successors, _Stepper
from exact.progress import progress
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints

WAVE_WORK = 250_000
"""What a wave costs however few states it has, in arithmetic operations."""

Chunks = Iterator[tuple[Successors, Ints]]
"""Successors, each with the rows that `Walk.number` needs beside their keys."""


class Walk:
    """The states found so far, numbered in the order of finding. The start's come first."""

    def __init__(self, model: Model, also: Ints | None = None) -> None:
        self.model = model
        self.stepper = _Stepper(model)
        self.box = self.stepper.box
        self.numbering = Numbering(self.box._span)
        self._rows = Column(np.int64)
        self._waiting: list[int] = []  # after each wave, the states not yet asked about
        self._periods_left = 0
        firsts = model.start.table[0]
        self._first_numbers = self.number(self.box.keys(firsts), firsts)
        if also is not None:
            self.number(self.box.keys(also), also)

    def __len__(self) -> int:
        return len(self.numbering)

    @property
    def rows(self) -> Ints | None:
        """The states themselves, which are kept only if their keys are hashes."""
        return self._rows.array().reshape(len(self), -1) if self.box._is_hashed else None

    def states(self, which: Any) -> Ints:
        return states_of(self.box, self.numbering, self.rows, which)

    def start(self) -> Floats:
        """The chance of starting in each state."""
        return np.bincount(self._first_numbers, self.model.start.table[1], len(self)).astype(float)

    def held(self, count: int) -> int:
        """The numbers that so many states take, as the size limit counts them."""
        return count * numbers_per_state(self.box)

    def number(self, keys: Ints, rows: Ints) -> Ints:
        """The number of each key. A new one joins the states that wait to be asked about."""
        known = len(self)
        numbers = self.numbering.add(keys)
        if self.box._is_hashed:
            self._rows.add(rows[_newcomers(numbers, known)])
        return numbers

    def follow(self, rule: Rule, wave: int, title: str) -> Iterator[tuple[Lottery, Chunks]]:
        """Each wave's choices and their successors, whose keys the caller must `number`."""
        asked = 0
        clock = self.model.clock
        with progress(None, title) as bar:
            while asked < len(self):
                here = self.states(slice(asked, asked + wave))
                owners, actions, probs = Lottery.of(rule(here))
                chunks = self.stepper.map(lambda *found: found, here, owners, actions)
                self._periods_left = 0 if clock is None else int(here[-1, clock]) - 1
                yield Lottery(owners + asked, actions, probs), chunks
                asked += len(here)
                self._waiting = [*self._waiting[-2:], len(self) - asked]
                bar.total = self.forecast()
                bar.update(len(here))

    def forecast(self) -> int:
        """The states in all. While ever more wait, each period left is taken to have as many."""
        waiting = self._waiting
        if len(waiting) < 3 or not waiting[0] < waiting[1] < waiting[2]:
            return len(self)
        total = len(self) + waiting[2] * max(self._periods_left - 1, 0)
        return min(total, self.box._span or total)


def numbers_per_state(box: Box) -> int:
    """What the size limit counts for each state."""
    return 2 + (len(box.low) if box._is_hashed else 0)


def states_of(box: Box, numbering: Numbering, rows: Ints | None, which: Any) -> Ints:
    """The states with these numbers."""
    return box.states(numbering.keys[which]) if rows is None else rows[which].copy()


class Table:
    """Each choice's reward and law of the next state. A law that many share is stored once."""

    def __init__(self, walk: Walk) -> None:
        self._walk = walk
        self._laws = Numbering()
        self._rewards, self._weights = Column(float), Column(float)
        self._leads_to, self._lengths, self._targets = (Column(np.int32) for _ in range(3))

    @property
    def entries(self) -> int:
        """The probabilities that are stored."""
        return len(self._targets)

    def add(self, found: Successors, rows: Ints) -> None:
        known = len(self._laws)
        numbers = self._laws.add(found.signatures)
        self._rewards.add(found.rewards)
        self._leads_to.add(numbers)
        new = _newcomers(numbers, known)
        lengths = found.first[new + 1] - found.first[new]
        kept = slice(None) if len(new) == len(numbers) else ranges(found.first[new], lengths)
        self._lengths.add(lengths)
        self._targets.add(self._walk.number(found.keys[kept], rows[kept] if len(rows) else rows))
        self._weights.add(found.weights[kept])

    def arrays(self) -> tuple[Floats, Ints, sparse.csr_array]:
        """Each choice's reward, its row of the laws, and the laws."""
        starts = np.append(0, np.cumsum(self._lengths.array()))
        starts = starts.astype(np.int32 if self.entries < 2**31 else np.int64)
        entries = self._weights.array(), self._targets.array(), starts
        laws = sparse.csr_array(entries, shape=(len(self._laws), len(self._walk)))
        return self._rewards.array(), self._leads_to.array(), laws


class Column:
    """An array that grows in place, where joining a list of arrays would need twice the memory."""

    def __init__(self, dtype: Any) -> None:
        self._dtype, self._bytes = np.dtype(dtype), bytearray()

    def __len__(self) -> int:
        return len(self._bytes) // self._dtype.itemsize

    def add(self, values: Any) -> None:
        self._bytes += np.ascontiguousarray(values, self._dtype).ravel().data

    def array(self) -> Any:
        return np.frombuffer(self._bytes, self._dtype)


def _newcomers(numbers: Ints, known: int) -> Ints:
    """Where each number from `known` up first appears. They come in order, so it sets a record."""
    records = np.maximum.accumulate(np.concatenate([[known - 1], numbers]))
    return np.flatnonzero(records[1:] > records[:-1])


def ranges(begins: Ints, lengths: Ints) -> Ints:
    """Ranges of these beginnings and lengths, end to end."""
    return np.repeat(begins - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
