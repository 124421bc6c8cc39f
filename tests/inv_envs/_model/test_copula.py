import numpy as np
import pytest
from scipy import integrate, stats

from inv_envs._model.copula import GaussianCopula, bivariate_normal_cdf
from inv_envs._model.noise import Lattice

FIRST, SECOND = Lattice.from_pmf([0.5, 0, 0.2, 0.3]), Lattice.from_pmf([0.1, 0.4, 0.5], low=2)


@pytest.mark.parametrize("correlation", [-0.99, -0.3, 0.0, 0.9])
@pytest.mark.parametrize(("x", "y"), [(0, 0), (0, -1), (1.5, 0), (-0.4, 2), (-1, -2), (9, 0.3)])
def test_normal_cdf_equals_the_integral(x, y, correlation):
    def density(t):
        return stats.norm.pdf(t) * stats.norm.cdf((y - correlation * t) / spread)

    spread = np.sqrt(1 - correlation**2)
    expected = integrate.quad(density, -9, x, epsabs=1e-13)[0]
    ours = bivariate_normal_cdf(np.float64(x), np.float64(y), correlation)
    assert ours == pytest.approx(expected, abs=1e-11)


def test_each_law_keeps_its_own_probabilities():
    masses = GaussianCopula(FIRST, SECOND, -0.7).masses()
    assert masses.sum(axis=1) == pytest.approx(FIRST.pmf, abs=1e-14)
    assert masses.sum(axis=0) == pytest.approx(SECOND.pmf, abs=1e-14)
    assert not masses[1].any()


def test_untabulated_draws_follow_the_table():
    law, rng = GaussianCopula(FIRST, SECOND, 0.8), np.random.default_rng(0)
    draws = np.array([law.draw_untabulated(rng) for _ in range(4000)])
    outcomes, probs = law.table
    shares = (draws[:, None] == outcomes).all(axis=2).mean(axis=0)
    assert (np.abs(shares - probs) <= 4 * np.sqrt(probs * (1 - probs) / 4000)).all()
