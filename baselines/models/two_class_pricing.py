"""TwoClassPricing-v0: the myopic policy, and the chapter's two ways of doing with less."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models import periodic_levels as given
from exact.engine._rules import Rule
from exact.limits import Size, check_size
from exact.models.two_class_pricing import Myopic, size
from exact.models.two_class_pricing.solver import Period, staged
from exact.progress import backwards
from inv_envs.arrays import Ints
from inv_envs.distributions import Distribution, Gamma
from inv_envs.models.two_class_pricing import TwoClassPricing


@baseline()
def myopic(model: TwoClassPricing) -> Rule:
    """Proposition 9: plan each period alone, valuing a leftover at the next unit cost."""
    return _follow(model, lambda plan: (plan.level, plan.protection, plan.markdowns))


@baseline()
def no_protection(model: TwoClassPricing) -> Rule:
    """P1: the myopic level and prices, with all stock open to Class 1."""
    return _follow(model, lambda plan: (plan.level, 0, plan.markdowns))


@baseline()
def fixed_price(model: TwoClassPricing) -> Rule:
    """P2: the myopic levels, with the price at the protection level charged at every stock."""
    return _follow(model, lambda plan: (plan.level, plan.protection, plan.fixed_markdown))


@baseline(ours=True)
def no_protection_tuned(model: TwoClassPricing) -> Rule:
    """P1 with the one-period level that suits it."""
    return _follow(model, lambda plan: (plan.level_without_protection(), 0, plan.markdowns))


@baseline(ours=True)
def fixed_price_tuned(model: TwoClassPricing) -> Rule:
    """P2 with the one-period level that suits it."""
    return _follow(
        model, lambda plan: (plan.level_at_fixed_price(), plan.protection, plan.fixed_markdown)
    )


def _has_rising_failure_rate(law: Distribution) -> bool:
    """Whether the law is known to have one, as the chapter assumes of Class 2's noise."""
    if isinstance(law, Gamma):
        return law.sd <= law.mean
    is_never_negative = law.sf(-1e-12) == 1
    return bool(is_never_negative) and law.kind in ("constant", "uniform", "exponential")


@baseline(solves=True, proven=lambda model: all(map(_has_rising_failure_rate, model.class2_noise)))
def from_levels(
    model: TwoClassPricing,
    *,
    produce_up_to: Any,
    protect_up_to: Any,
    price_at_protection: Any = None,
    prices: Any = None,
) -> Rule:
    """Theorem 3's form: produce up to one level, protect up to another, and price by the stock.

    Each argument is for all periods or for each. A level is in units, and is rounded to the
    lattice. It may be infinite. One that is None or NaN is taken from the nearest period, or else
    is 0. A price is rounded to the nearest on offer.

    Args:
        produce_up_to: The stock to produce up to.
        protect_up_to: The stock that Class 1 may not buy.
        price_at_protection: The price when just that stock is left. Where it is None or NaN, that
            stock is priced like any other.
        prices: A price, or `{stock: price}`, which gives any stock the price of the nearest one
            listed. By default each stock gets the price that is best for these levels, which takes
            a backward induction over the model.
    """
    periods = np.arange(model.horizon)
    up_to = given.in_steps(model, "produce_up_to", produce_up_to, 0).take(periods, mode="clip")
    up_to = np.rint(up_to).clip(0, model.max_stock).astype(np.int64)
    protect = given.in_steps(model, "protect_up_to", protect_up_to, 0).take(periods, mode="clip")
    protect = np.rint(protect).clip(0, model.max_protection).astype(np.int64)
    named = given.as_given(model, "price_at_protection", price_at_protection)
    schedules = given.price_schedules(model, "prices", prices)

    markdowns = np.empty((model.horizon, model.max_stock + 1), dtype=np.int64)
    later = model.unit * model.salvage * np.arange(model.max_stock + 1, dtype=np.float64)
    for period in backwards(model.horizon):
        now = Period(model, period)
        if schedules is None:
            markdowns[period] = now.best_markdowns(later)[1]
        else:
            stocks, charged = schedules[min(period, len(schedules) - 1)]
            charged = charged[given.nearest(stocks, now.stocks)]
            markdowns[period] = given.nearest_price(now.prices, charged)
        if not np.isnan(price := named.take(period, mode="clip")):
            markdowns[period, protect[period]] = given.nearest_price(now.prices, price)
        worth = now.at_protection(now.at_markdown(later, markdowns[period]), protect[period])
        later = worth[np.maximum(now.stocks, up_to[period])] + now.cost

    def rule(states: Ints) -> Ints:
        now = model.horizon - states[:, 0]
        return staged(model, states, up_to[now], protect[now], markdowns[now, states[:, 2]])

    return rule


def _follow(model: TwoClassPricing, choose: Callable[[Myopic], tuple[int, int, Any]]) -> Rule:
    """The rule that takes a level, a protection and markdowns from each period's myopic plan."""
    # Like periods share a plan, so that a long horizon can be simulated. The last has salvage.
    plans = max(model.listed_periods, min(model.horizon, 2))
    check_size(model, Size(*(part * plans // model.horizon for part in size(model))))

    @functools.cache
    def table(period: int) -> Ints:
        columns = choose(Myopic(model, period))
        return np.column_stack([np.broadcast_to(x, model.max_stock + 1) for x in columns])

    def rule(states: Ints) -> Ints:
        periods, chosen = model.horizon - states[:, 0], np.empty((len(states), 3), dtype=np.int64)
        if model.listed_periods == 1:
            periods[periods < model.horizon - 1] = 0
        for period in np.unique(periods).tolist():
            chosen[periods == period] = table(period)[states[periods == period, 2]]
        return staged(model, states, *chosen.T)

    return rule


register(
    TwoClassPricing,
    myopic,
    no_protection,
    fixed_price,
    no_protection_tuned,
    fixed_price_tuned,
    from_levels,
)
