"""TwoMarket-v0: the thesis's benchmarks, and its lower bounds used as a policy."""

from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models.periodic_levels import in_period, in_steps
from exact.engine._rules import Rule, as_actions
from exact.models.two_market import newsvendor_level, retention_estimate, solve
from inv_envs.arrays import Ints
from inv_envs.models.two_market import TwoMarket


@baseline(solves=True)
def retain_none(model: TwoMarket) -> Rule:
    """Sell every leftover at once, with the best production for that."""
    return solve(model, ceiling=lambda period: 0).rule


@baseline(solves=True)
def retain_until_last(model: TwoMarket) -> Rule:
    """Keep every leftover until the last period, as Table I computes its second benchmark."""
    last = model.horizon - 1
    return solve(model, ceiling=lambda period: model.max_stock if period < last else 0).rule


@baseline(solves=True)
def retain_all(model: TwoMarket) -> Rule:
    """Never use the secondary market, as the text describes that benchmark."""
    return solve(model, ceiling=lambda period: model.max_stock).rule


@baseline(ours=True)
def lower_bound_policy(model: TwoMarket) -> Rule:
    """Produce and retain up to the lower bounds of Theorems 3 and 4."""

    def rule(states: Ints) -> Ints:
        periods, which = np.unique(model.horizon - states[:, 0], return_inverse=True)
        up_to = np.array([newsvendor_level(model, period) for period in periods])
        keep = np.array([retention_estimate(model, period) for period in periods])
        return as_actions(model, states, up_to[which] - states[:, 1], keep[which])

    return rule


@baseline(proven=lambda model: model.discount == 1)
def from_levels(model: TwoMarket, *, produce_up_to: Any, retain_up_to: Any) -> Rule:
    """Theorem 1's form: produce towards one level, and keep up to another.

    Each level is in units, for all periods or for each, and is rounded to the lattice. It may be
    infinite. One that is None or NaN is taken from the nearest period, or else is 0.

    Args:
        produce_up_to: The stock to produce towards, as far as capacity allows.
        retain_up_to: The most to keep from the secondary market.
    """
    up_to = np.rint(in_steps(model, "produce_up_to", produce_up_to, 0))
    keep = np.rint(in_steps(model, "retain_up_to", retain_up_to, 0))

    def rule(states: Ints) -> Ints:
        produce = in_period(model, up_to, states) - states[:, 1]
        return as_actions(model, states, produce, in_period(model, keep, states))

    return rule


register(TwoMarket, retain_none, retain_until_last, retain_all, lower_bound_policy, from_levels)
