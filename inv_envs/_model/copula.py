"""Two lattice laws made dependent by a Gaussian copula."""

import math

import numpy as np
from scipy import special

from inv_envs._model.noise import Lattice, Noise
from inv_envs.arrays import Floats, Ints, Point


class GaussianCopula(Noise):
    """Each law is read at the quantile of its own normal; the two normals are correlated."""

    def __init__(self, first: Lattice, second: Lattice, correlation: float) -> None:
        self.first, self.second, self.correlation = first, second, correlation
        self.size = first.size * second.size

    def masses(self) -> Floats:
        """The probability of each pair, with a row for each point of the first law."""
        rows, columns = _normal_edges(self.first), _normal_edges(self.second)
        cdf = bivariate_normal_cdf(rows[:, None], columns[None, :], self.correlation)
        masses = np.maximum(np.diff(np.diff(cdf, axis=0), axis=1), 0.0)
        # Rounding error must not give mass to a value that its own law never takes.
        masses *= np.outer(self.first.pmf > 0, self.second.pmf > 0)
        return masses / masses.sum()

    def tabulate(self) -> tuple[Ints, Floats]:
        pairs = np.meshgrid(self.first.points, self.second.points, indexing="ij")
        return np.stack(pairs, axis=-1).reshape(-1, 2), self.masses().ravel()

    def draw_untabulated(self, rng: np.random.Generator) -> Point:
        one, other = rng.standard_normal(2)
        other = self.correlation * one + math.sqrt(1 - self.correlation**2) * other
        return self.first.invert(special.ndtr(one)), self.second.invert(special.ndtr(other))


def bivariate_normal_cdf(x: Floats, y: Floats, correlation: float) -> Floats:
    """P(X <= x, Y <= y) at finite points, by Owen's T function, and so to rounding error."""
    x, y = (np.where(z == 0, 1e-30, z) for z in (x, y))  # the formula divides by each
    spread = math.sqrt(1 - correlation**2)
    return (
        (special.ndtr(x) + special.ndtr(y) - (x * y < 0)) / 2
        - special.owens_t(x, (y / x - correlation) / spread)
        - special.owens_t(y, (x / y - correlation) / spread)
    )


def _normal_edges(law: Lattice) -> Floats:
    """The ends of the intervals of a standard normal that stand for the law's points."""
    cdf = np.minimum(law.cdf(np.arange(law.low - 1, law.high + 1)), 1.0)
    return np.clip(special.ndtri(cdf), -9.0, 9.0)  # the mass beyond is below rounding error
