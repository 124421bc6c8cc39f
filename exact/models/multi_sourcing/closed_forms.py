"""Propositions 11 to 13: the long-run measures of RAP, CCP-T and CCP-Q."""

import math
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from exact.limits import Size, check_size
from exact.models.multi_sourcing.measures import Measures, sourcing_model
from inv_envs.arrays import Floats
from inv_envs.checks import Choice, Flag
from inv_envs.distributions import Exponential, Gamma
from inv_envs.errors import InputError
from inv_envs.models.multi_sourcing import MultiSourcing


def long_run_measures(env: Any, policy: str, *, continuous: bool = False) -> Measures:
    """The measures of "rap", "ccp_t" or "ccp_q" over an endless contract.

    The bullwhip ratio is per period for RAP, and per complete cycle for the other two.

    Args:
        continuous: Use the demand as given, as the dissertation does; CCP-Q then needs a gamma or
            exponential law. Otherwise the lattice demand is used, which is exact for the env.
    """
    model = sourcing_model(env)
    policy = Choice("rap", "ccp_t", "ccp_q")("policy", policy)
    continuous = Flag()("continuous", continuous)
    mean, sd = model.demand.moments() if continuous else model.demand_moments
    shares, count = model.shares, model.supplier_count

    if policy == "rap":
        share, rate = shares, 1 - float(shares @ shares)
        squared = 1 / shares + (1 - shares) / shares * (mean / (sd or math.nan)) ** 2
    elif policy == "ccp_t":
        share, rate, squared = shares, count / model.cycle, 1 / shares
    else:
        lengths, progress = _gamma_runs(model) if continuous else _lattice_runs(model)
        variances = (mean**2 + sd**2) * lengths + 2 * mean * progress - (mean * lengths) ** 2
        share, rate = lengths / lengths.sum(), count / float(lengths.sum())
        squared = variances / (variances.sum() or math.nan) / share**2
    return Measures(share, rate, np.sqrt(squared if sd > 0 else np.full(count, math.nan)))


class GammaRuns(NamedTuple):
    """Runs of gamma demands that end on reaching a quota. The sum of i demands is gamma too."""

    mean: float
    sd: float

    def length(self, quota: float) -> float:
        """The mean periods of a run: one, and one more for each sum below the quota."""
        shapes, scale = self._sums(quota)
        return 1 + float(special.gammainc(shapes, quota / scale).sum())

    def progress(self, quota: float) -> float:
        """The expected total of the sums below the quota."""
        shapes, scale = self._sums(quota)
        return scale * float(shapes @ special.gammainc(shapes + 1, quota / scale))

    def quota(self, length: float) -> float:
        """The quota whose runs have this mean length; 0 for a length of at most one period."""
        if length <= 1:
            return 0.0
        # By Wald's identity, a run's length times the mean demand is at least its quota.
        top = (length + 1) * self.mean
        return optimize.brentq(lambda quota: self.length(quota) - length, 0, top, xtol=1e-13)

    def _sums(self, quota: float) -> tuple[Floats, float]:
        """The shapes of the sums that can be below the quota, and their common scale."""
        shape, scale = (self.mean / self.sd) ** 2, self.sd**2 / self.mean
        reach = quota / scale + 10 * math.sqrt(quota / scale) + 40
        if reach / shape > 1e7:
            raise InputError("A run would last millions of periods. Lower first_quota or the sd.")
        return shape * np.arange(1, reach / shape + 2), scale


def gamma_quotas(model: MultiSourcing) -> list[float]:
    """The quotas that give continuous demand exactly the promised shares, by condition (208)."""
    if not isinstance(model.demand, Gamma | Exponential):
        raise InputError(
            f"ccp_q has a continuous closed form for gamma and exponential demand, not for a "
            f"{model.demand.kind} law. Use continuous=False."
        )
    runs, smallest = GammaRuns(*model.demand.moments()), model.weights[0]
    first = runs.mean if model.first_quota is None else model.first_quota
    larger = {weight for weight in model.weights if weight > smallest}
    quotas = {weight: runs.quota(weight / smallest * runs.length(first)) for weight in larger}
    return [quotas.get(weight, first) for weight in model.weights]


def _gamma_runs(model: MultiSourcing) -> Floats:
    """Each supplier's mean run length, and its expected total of the sums below its quota."""
    quotas, runs = gamma_quotas(model), GammaRuns(*model.demand.moments())
    return np.array([[runs.length(quota), runs.progress(quota)] for quota in quotas]).T


def _lattice_runs(model: MultiSourcing) -> Floats:
    """The same in steps. Raising a quota past x adds the periods that start with a run of x."""
    top = model.max_run
    check_size(model, Size(100 * top, top * model.noise(0).size), "measure on the lattice")
    lengths = np.fromiter(islice(model.run_lengths(), top + 1), float)
    progress = np.append(0.0, np.cumsum(np.arange(top) * np.diff(lengths)))
    return np.array([lengths, progress]).take(model.quotas, axis=1)
