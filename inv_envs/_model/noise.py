"""Randomness on the integer lattice: what a step draws, and where an episode starts."""

import contextlib
import math
from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from inv_envs._model.recent_laws import keep_recent_laws
from inv_envs.arrays import Floats, Ints, Point
from inv_envs.checks import one_line
from inv_envs.distributions import Distribution
from inv_envs.errors import InputError, TooLargeError

TAIL = 1e-9
"""An unbounded law ends where less mass than this is left; its last point takes that mass."""

MAX_OUTCOMES = 5_000_000
"""A law with more outcomes is never tabulated. It can still be drawn from, more slowly."""

MAX_LISTED = 20_000
"""A law up to this size is drawn from lists, which are faster to search but ten times larger."""


class Noise:
    """A law over finitely many integer vectors. Subclasses give `size` and `tabulate`."""

    size: int
    """An upper bound on the number of outcomes, known without listing them."""

    def tabulate(self) -> tuple[Ints, Floats]:
        """Every outcome, one per row, and its probability."""
        raise NotImplementedError

    def draw_untabulated(self, rng: np.random.Generator) -> Point:
        """One outcome of a law that is too large to tabulate."""
        raise self._too_large()

    @cached_property
    def table(self) -> tuple[Ints, Floats]:
        """The outcomes that can occur, and their probabilities."""
        if self.size > MAX_OUTCOMES:
            raise self._too_large()
        outcomes, probs = self.tabulate()
        return _whole(outcomes[probs > 0]), probs[probs > 0]

    @cached_property
    def thresholds(self) -> Floats:
        """Outcome k of `table` is drawn when a uniform number first falls below entry k."""
        return np.append(np.cumsum(self.table[1])[:-1], np.inf)

    @cached_property
    def as_lists(self) -> tuple[list[Point], list[float]]:
        """The outcomes of `table`, and `thresholds`."""
        return list(map(tuple, self.table[0].tolist())), self.thresholds.tolist()

    def draw(self, rng: np.random.Generator) -> Point:
        """One outcome, by inversion of one uniform number, exactly as the vector env draws it."""
        return self.sampler()(rng)

    def sampler(self) -> Callable[[np.random.Generator], Point]:
        """A function that does what `draw` does, for a caller that draws very often."""
        if self.size > MAX_OUTCOMES:
            return self.draw_untabulated
        if self.size > MAX_LISTED:
            rows, sums = self.table[0], self.thresholds
            return lambda rng: tuple(rows[sums.searchsorted(rng.random(), "right")].tolist())
        outcomes, thresholds = self.as_lists
        return lambda rng: outcomes[bisect_right(thresholds, rng.random())]

    def _too_large(self) -> TooLargeError:
        return TooLargeError(
            f"A distribution has {self.size:,} lattice points, and at most {MAX_OUTCOMES:,} can "
            "be tabulated. Narrow the distribution, or coarsen the lattice."
        )


class Joint(Noise):
    """A law given by its table: `Joint([(0, 0), (1, 2)], [0.4, 0.6])`."""

    def __init__(self, outcomes: Any, probs: Any) -> None:
        self._probs = np.asarray(probs, dtype=float)
        self.size = len(self._probs)
        if not ((self._probs >= -1e-12).all() and abs(self._probs.sum() - 1) <= 1e-6):
            raise InputError(
                f"A Joint's probs must be >= 0 and sum to 1, not to {self._probs.sum():.10g}."
            )
        listed = _whole(outcomes)
        if listed.size % self.size or (listed.ndim > 1 and self.size not in (1, len(listed))):
            raise InputError(
                f"A Joint has {self.size} probs for outcomes of shape {listed.shape}. "
                "Give one outcome, or one row, for each."
            )
        self._outcomes = listed.reshape(self.size, -1)

    def tabulate(self) -> tuple[Ints, Floats]:
        return self._outcomes, self._probs


class Independent(Noise):
    """Independent laws side by side. A plain integer is a component that is certain."""

    def __init__(self, *parts: Noise | int) -> None:
        self.parts = [part if isinstance(part, Noise) else Joint([part], [1]) for part in parts]
        self.size = math.prod(part.size for part in self.parts)

    def tabulate(self) -> tuple[Ints, Floats]:
        outcomes, probs = self.parts[0].table
        for part in self.parts[1:]:
            more, more_probs = part.table
            left, right = np.repeat(outcomes, len(more), axis=0), np.tile(more, (len(probs), 1))
            outcomes, probs = np.hstack([left, right]), np.outer(probs, more_probs).ravel()
        return outcomes, probs

    def draw_untabulated(self, rng: np.random.Generator) -> Point:
        return tuple(value for part in self.parts for value in part.draw(rng))


class Lattice(Noise):
    """A law on the integers `low..high`, given by `sf(k)` = P(X > k) for `low <= k < high`."""

    def __init__(self, low: int, high: int, sf: Callable[[Any], Any]) -> None:
        if not (isinstance(low, int) and isinstance(high, int)):
            low, high = _whole([low, high]).tolist()
        self.low, self.high, self._sf = low, high, sf
        self.size = high - low + 1

    @classmethod
    def from_pmf(cls, pmf: Any, low: int = 0) -> "Lattice":
        """The law with P(X = low + k) = pmf[k]."""
        beyond = np.append(np.cumsum(np.asarray(pmf, dtype=float)[:0:-1])[::-1], 0.0)
        return cls(low, low + len(pmf) - 1, lambda k: beyond[k - low])

    @cached_property
    def points(self) -> Ints:
        if self.size > MAX_OUTCOMES:
            raise self._too_large()
        return np.arange(self.low, self.high + 1)

    @cached_property
    def pmf(self) -> Floats:
        """The probability of each of `points`."""
        beyond = np.concatenate([[1.0], self._sf(self.points[:-1]), [0.0]])
        return np.maximum(beyond[:-1] - beyond[1:], 0.0)

    @cached_property
    def mean(self) -> float:
        return float(self.points @ self.pmf)

    @cached_property
    def sd(self) -> float:
        return math.sqrt((self.points - self.mean) ** 2 @ self.pmf)

    @cached_property
    def _cdf(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(self.pmf)[:-1], [1.0]])

    def cdf(self, k: Any) -> Floats:
        """P(X <= k) for any integers k."""
        return self._cdf[np.clip(np.add(k, 1 - self.low), 0, self.size)]

    def quantile(self, ratio: float) -> float:
        """The newsvendor level: the first point whose cdf reaches `ratio`; infinite from 1 up."""
        if ratio >= 1:
            return math.inf
        return self.low + int(np.searchsorted(self._cdf[1:], ratio - 1e-12))

    def total(self, count: int) -> "Lattice":
        """The law of the sum of `count` independent draws."""
        size = count * (self.size - 1) + 1
        if size > MAX_OUTCOMES:
            raise Lattice(0, size - 1, self._sf)._too_large()
        padded = 1 << size.bit_length()
        pmf = np.fft.irfft(np.fft.rfft(self.pmf, padded) ** count, padded)[:size]
        return Lattice.from_pmf(pmf, count * self.low)

    def tabulate(self) -> tuple[Ints, Floats]:
        return self.points[:, None], self.pmf

    def invert(self, uniform: float) -> int:
        """The first point whose cdf exceeds `uniform`, found without tabulating the law."""
        return _bisect(lambda k: self._sf(k) < 1 - uniform, self.low, self.high)

    def draw_untabulated(self, rng: np.random.Generator) -> Point:
        return (self.invert(rng.random()),)


@keep_recent_laws
def on_lattice(
    law: Distribution, unit: float = 1.0, *, shift: float = 0.0, signed: bool = False
) -> Lattice:
    """Round `shift + X` to the nearest multiple of `unit`, a half downwards.

    Negative values count as 0 unless `signed`. Tails below `TAIL` fold into the end points.
    """
    half = 0.5 + 1e-9 if law.discrete else 0.5  # an atom on a half must not depend on rounding

    def sf(k: Any) -> Any:
        return law.sf((k + half) * unit - shift)

    high = _first_integer(lambda k: sf(k) < TAIL)
    if signed:
        return Lattice(_first_integer(lambda k: 1 - sf(k) >= TAIL), high, sf)
    return Lattice(0, max(high, 0), sf)


def _whole(outcomes: Any) -> Ints:
    """Outcomes as integers. Only a rounding error, as in `0.3 / 0.1`, is rounded away."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        given = np.asarray(outcomes)
        if given.dtype.kind in "biu":
            return np.ascontiguousarray(given, dtype=np.int64)
        given = given.astype(float)
        nearest = np.rint(given)
        is_whole = np.isclose(given, nearest, rtol=1e-12, atol=1e-9) & (np.abs(given) < 2**63)
        if is_whole.all():
            return np.ascontiguousarray(nearest, dtype=np.int64)
        outcomes = given[~is_whole][0].item()
    raise InputError(
        f"The outcomes of a Joint or an Independent are whole numbers, not {one_line(outcomes)}. "
        "Count in smaller units, or round a distribution with on_lattice(law, unit)."
    )


def _first_integer(holds: Callable[[int], Any]) -> int:
    """The first integer at which a monotone condition holds."""
    reach = 64
    while holds(-reach) or not holds(reach):
        reach *= 16
        if reach > 2**60:
            raise TooLargeError("A distribution spans more than 2**60 lattice points. Raise unit.")
    return _bisect(holds, -reach, reach)


def _bisect(holds: Callable[[int], Any], low: int, high: int) -> int:
    """The first of `low..high - 1` at which a monotone condition holds, or else `high`."""
    return low + bisect_right(range(low, high), False, key=lambda k: bool(holds(k)))
