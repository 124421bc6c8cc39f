"""Numbering 64-bit keys in order of first appearance, with a compiled hash table."""

from typing import Any

import numpy as np

from inv_envs.arrays import Ints
from inv_envs.jit import NO_ALLOCATION, compiled, jitable


class Numbering:
    """Gives each key a number.

    Args:
        span: If given, every key is in `range(span)`. Once the table is nearly that long, each
            key gets a slot of its own, which is several times as fast.
    """

    _span = 0  # for the pickles of earlier releases

    def __init__(self, span: int = 0) -> None:
        self._span = span
        self._keys = np.empty(0, dtype=np.int64)
        self._slots = np.full(1, -1, dtype=np.int32)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def keys(self) -> Ints:
        """The key of each number."""
        return self._keys[: self._count]

    def add(self, keys: Ints) -> Ints:
        """The number of each key, giving the next free ones to keys that are new."""
        needed = self._count + len(keys)
        if needed > len(self._keys) or 2 * needed > len(self._slots):
            self._grow(needed)
        numbers = np.empty(len(keys), dtype=np.int64)
        self._count = _look_up(
            self._slots, self._keys, self._count, self._span, keys, True, numbers
        )
        return numbers

    def find(self, keys: Ints) -> Ints:
        """The number of each key, or -1."""
        if 2 * self._count > len(self._slots):
            self._grow(self._count)
        numbers = np.empty(len(keys), dtype=np.int64)
        _look_up(self._slots, self._keys, self._count, self._span, keys, False, numbers)
        return numbers

    def shrink(self) -> None:
        """Free the hash table, which is larger than the keys. The next look-up rebuilds it."""
        self._slots = np.full(1, -1, dtype=np.int32)

    def _grow(self, needed: int) -> None:
        known, capacity = self.keys, 1 << needed.bit_length()
        self._keys = np.empty(capacity, dtype=np.int64)
        slots = max(2 * capacity, self._span if self._span <= 16 * capacity else 0)
        self._slots = np.full(slots, -1, dtype=np.int32)
        self._count = 0
        self.add(known)


@jitable
def scramble(bits: np.uint64) -> np.uint64:
    """The finaliser of Vigna's SplitMix64: every input bit reaches every output bit."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled(nogil=True, **NO_ALLOCATION)
def _look_up(
    slots: Any, known: Ints, count: int, span: int, keys: Ints, add: bool, numbers: Ints
) -> int:
    mask = len(slots) - 1
    is_hashed = not 0 < span <= len(slots)
    for i in range(len(keys)):
        slot = keys[i]
        if is_hashed:
            slot = np.int64(scramble(np.uint64(slot))) & mask
            while slots[slot] >= 0 and known[slots[slot]] != keys[i]:
                slot = (slot + 1) & mask
        if add and slots[slot] < 0:
            slots[slot], known[count] = count, keys[i]
            count += 1
        numbers[i] = slots[slot]
    return count
