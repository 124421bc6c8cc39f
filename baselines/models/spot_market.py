"""SpotMarket-v0: the chapter's two benchmarks, and its heuristic as computed and as printed."""

from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models.periodic_levels import in_period, in_steps
from exact.engine._rules import Rule, as_actions
from exact.models.spot_market import bounds, solve
from inv_envs.arrays import Ints
from inv_envs.errors import InputError
from inv_envs.jit import at
from inv_envs.models.spot_market import SpotMarket


@baseline(solves=True)
def retain_none(model: SpotMarket) -> Rule:
    """Offer every leftover to the spot market, with the best production for that."""
    return solve(model, retain=lambda period: 0).rule


@baseline(solves=True)
def retain_all(model: SpotMarket) -> Rule:
    """Never sell on the spot market, with the best production for that."""
    return solve(model, retain=lambda period: model.max_stock).rule


@baseline(
    ours=True, applies=lambda model: model.horizon is not None, needs="a horizon", solves=True
)
def retain_until_last(model: SpotMarket) -> Rule:
    """Sell on the spot market in the last period only, with the best production for that."""
    last = model.periods - 1
    return solve(model, retain=lambda period: model.max_stock if period < last else 0).rule


@baseline()
def newsvendor_heuristic(model: SpotMarket) -> Rule:
    """Produce up to the sum of the two markets' newsvendor levels, as Tables 5 and 6 compute it."""
    return _heuristic(model, as_printed=False)


@baseline()
def newsvendor_heuristic_as_printed(model: SpotMarket) -> Rule:
    """The heuristic as Section II.6.2 prints it, which gives a leftover no worth."""
    return _heuristic(model, as_printed=True)


@baseline(ours=True, solves=True)
def no_rationing(model: SpotMarket) -> Rule:
    """The best policy that always serves contract customers; optimal without primary_rationing."""
    return solve(model.replace(primary_rationing=False)).rule


def _meets_assumptions(model: SpotMarket) -> bool:
    """Those of Theorems 1 and 2 and Proposition 5 or, with rationing, of Proposition 7."""
    periods = range(len(model.rates))
    forgone = [at(model.secondary_price, t) + at(model.holding_cost, t) for t in periods]
    if model.primary_rationing:
        return model.horizon is not None and all(model.sale_worth(t) > forgone[t] for t in periods)
    is_steady = len({*model.primary_price}) == len({*model.lost_sales_penalty}) == 1
    backlog_is_dear = not model.backlogs or all(
        model.backlog_rate + model.discount * at(model.unit_cost, t + 1)
        > at(model.secondary_price, t)
        for t in periods[: model.periods - 1]
    )
    return is_steady and backlog_is_dear and model.discount * model.sale_worth(0) > max(forgone)


@baseline(proven=_meets_assumptions)
def from_levels(
    model: SpotMarket, *, produce_up_to: Any, retain_up_to: Any, protect_up_to: Any = None
) -> Rule:
    """Theorem 1's form: produce towards one level, and withhold up to another.

    Each level is in units, for all periods or for each, and is rounded to the lattice. It may be
    infinite. One that is None or NaN is taken from the nearest period, or else is 0.

    Args:
        produce_up_to: The stock to produce towards, as far as capacity allows.
        retain_up_to: The stock that the spot market may not buy.
        protect_up_to: With `primary_rationing`, the stock that contract customers may not buy.
    """
    up_to = np.rint(in_steps(model, "produce_up_to", produce_up_to, 0))
    keep = np.rint(in_steps(model, "retain_up_to", retain_up_to, 0))
    protect = np.rint(in_steps(model, "protect_up_to", protect_up_to, 0))
    if protect.max() > 0 and not model.primary_rationing:
        raise InputError("protect_up_to needs primary_rationing=True. Set that, or leave it out.")

    def rule(states: Ints) -> Ints:
        target, *shields = (in_period(model, levels, states) for levels in (up_to, keep, protect))
        return as_actions(model, states, target - states[:, 1], *shields)

    return rule


def heuristic_levels(model: SpotMarket, period: int, as_printed: bool = False) -> tuple[int, int]:
    """The heuristic's produce-up-to and retain-up-to levels, in steps."""
    cost, spot_price = at(model.unit_cost, period), at(model.secondary_price, period)
    holding, is_last = at(model.holding_cost, period), period == model.periods - 1
    saved = 0.0 if is_last or as_printed else model.discount * at(model.unit_cost, period + 1)
    up_to = bounds.carrying_level(model, period, saved)
    if spot_price > cost:
        up_to += model.demands(period)[1].quantile((spot_price - cost) / (spot_price + holding))
    if is_last:
        both = bounds.two_market_level(
            model, period, model.sale_worth(period) - cost, cost + holding
        )
        single = bounds.newsvendor_level(model, period)
        up_to = max(up_to, both) if spot_price > cost else min(single, both)
    keep = max(bounds.retention_estimate(model, period), 0)
    return int(min(up_to, model.max_stock)), int(min(keep, model.max_stock))


def _heuristic(model: SpotMarket, as_printed: bool) -> Rule:
    def rule(states: Ints) -> Ints:
        periods, which = np.unique(model.periods - states[:, 0], return_inverse=True)
        levels = np.array([heuristic_levels(model, period, as_printed) for period in periods])
        up_to, keep = levels[which].T
        return as_actions(model, states, up_to - states[:, 1], keep, 0)

    return rule


register(
    SpotMarket,
    retain_none,
    retain_all,
    retain_until_last,
    newsvendor_heuristic,
    newsvendor_heuristic_as_printed,
    no_rationing,
    from_levels,
)
