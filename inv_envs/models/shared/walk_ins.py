"""PriorityPricing-v0's walk-in demand on the lattice: a scaled mean plus additive noise."""

import numpy as np

from inv_envs._model.noise import MAX_LISTED, Joint, Lattice, Noise, on_lattice
from inv_envs._model.recent_laws import keep_recent_laws
from inv_envs.arrays import Floats, Ints, Point
from inv_envs.distributions import Constant, Distribution, Table


class WalkIns(Noise):
    """The law of `max(0, multiplier * level + additive / unit)`, each term on the integers."""

    def __init__(
        self, multiplier: Distribution, additive: Distribution, level: int, unit: float
    ) -> None:
        self._terms = _scaled(multiplier, level), _scaled(additive, 1 / unit)
        low, high = map(sum, zip(*map(_ends, self._terms), strict=True))
        self.high = max(high, 0)
        self.size = min(self.high - max(low, 0) + 1, self._terms[0].size * self._terms[1].size)

    def tabulate(self) -> tuple[Ints, Floats]:
        first, second = self._terms
        if isinstance(first, Lattice) and isinstance(second, Lattice):
            probs = np.convolve(first.pmf, second.pmf)
            totals = first.low + second.low + np.arange(len(probs))
        else:
            totals = np.add.outer(first.table[0], second.table[0]).ravel()
            probs = np.outer(first.table[1], second.table[1]).ravel()
        outcomes, which = np.unique(np.maximum(totals, 0), return_inverse=True)
        return outcomes[:, None], np.bincount(which, probs).astype(float)

    def draw(self, rng: np.random.Generator) -> Point:
        # A fine lattice has a law for each of very many prices, and most are drawn from only once.
        return Noise.draw(self, rng) if self.size <= MAX_LISTED else self.draw_untabulated(rng)

    def draw_untabulated(self, rng: np.random.Generator) -> Point:
        draws = (
            term.invert(rng.random()) if isinstance(term, Lattice) else term.draw(rng)[0]
            for term in self._terms
        )
        return (max(sum(draws), 0),)


def atoms(law: Distribution) -> tuple[Floats, Floats]:
    """The values of a discrete law and their probabilities. A scipy law is read on the integers."""
    if isinstance(law, Constant):
        return np.array([law.value]), np.ones(1)
    if isinstance(law, Table):
        return np.array(law.values), np.array(law.probs) / sum(law.probs)
    whole = on_lattice(law, signed=True)
    return whole.points.astype(float), whole.pmf


@keep_recent_laws
def _scaled(law: Distribution, factor: float) -> Noise:
    """`factor * X` on the integers.

    A continuous law is rounded. An atom is split between its two neighbours so that its mean is
    kept; rounding it would let a policy pick the prices at which the rounding adds revenue.
    """
    if factor == 0:
        return Joint([0], [1])
    if not law.discrete:
        return on_lattice(law, 1 / factor, signed=True)
    values, probs = atoms(law)
    below, excess = np.divmod(np.round(values * factor, 9), 1)
    return Joint(np.append(below, below + 1), np.append(probs * (1 - excess), probs * excess))


def _ends(law: Noise) -> tuple[int, int]:
    if isinstance(law, Lattice):
        return law.low, law.high
    return int(law.table[0].min()), int(law.table[0].max())
