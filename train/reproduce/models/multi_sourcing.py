"""Katariya (2013), Chapter IV: bullwhip ratios and savings, from the continuous closed forms."""

import functools
from itertools import combinations_with_replacement, product

import numpy as np
from scipy import optimize

from exact.models.multi_sourcing import Measures, long_run_measures, saving
from exact.models.multi_sourcing.closed_forms import GammaRuns
from exact.progress import progress
from inv_envs.models.multi_sourcing import MultiSourcing
from train.reproduce.records import Record

MEAN = 400
CVS = [quarters / 4 for quarters in range(1, 9)]
SHARE_WEIGHTS = [
    (1, *others)
    for count in range(1, 5)
    for others in combinations_with_replacement(range(1, 6), count)
    if max(others) > 1 and 1 + sum(others) <= 10
]
POLICIES = ("rap", "ccp_t", "ccp_q")


def compute(record: Record) -> float:
    match record.quantity.split(":"):
        case ["bullwhip", policy, supplier]:
            measures = long_run_measures(record.model(), policy, continuous=True)
            return measures.bullwhip[int(supplier)]
        case ["crossover_cv", supplier]:
            return _crossover(record.model(), int(supplier))
        case ["study", "count_share_vectors"]:
            return len(SHARE_WEIGHTS)
        case ["study", "saving", pair, statistic]:
            better, other = pair.split("_over_")
            savings = [saving(model, found[better], found[other]) for model, found in study()]
            return getattr(np, statistic)(savings)
    raise ValueError(f"Unknown quantity {record.quantity!r}.")


@functools.cache
def study() -> list[tuple[MultiSourcing, dict[str, Measures]]]:
    """Section IV.7. CCP-Q switches as often as RAP or, where it cannot, as often as it can."""
    results = []
    for weights, cv in progress(list(product(SHARE_WEIGHTS, CVS)), "Share vectors and CVs"):
        model = MultiSourcing.make(share_weights=weights, demand=_gamma(cv), unit=50)
        quota = GammaRuns(MEAN, cv * MEAN).quota(model.shares[0] * model.shortest_cycle)
        model = model.replace(first_quota=quota)
        results.append((model, {p: long_run_measures(model, p, continuous=True) for p in POLICIES}))
    return results


def _crossover(model: MultiSourcing, supplier: int) -> float:
    """The CV at which RAP and CCP-Q give a supplier the same bullwhip ratio."""

    def difference(cv: float) -> float:
        varied = model.replace(demand=_gamma(cv))
        rap, ccp_q = (long_run_measures(varied, p, continuous=True) for p in ("rap", "ccp_q"))
        return rap.bullwhip[supplier] - ccp_q.bullwhip[supplier]

    return optimize.brentq(difference, CVS[0], CVS[-1], xtol=1e-8)


def _gamma(cv: float) -> dict[str, str | float]:
    return {"kind": "gamma", "mean": MEAN, "sd": cv * MEAN}
