"""TwoMarket-v0: backward induction on the two levels, and the thesis's bounds on them.

With V the value of an inventory x in a period, V' the next period's (0 after the last) and D the
demand, the recursion over the stock y after production and the ceiling z is

    V(x) = max over x <= y <= x + capacity and z >= 0 of  J(y, z) - unit_cost (y - x)
    J(y, z) = E[primary_price min(y, D) - lost_sales_penalty (D - y)+
                + secondary_price ((y - D)+ - k) - holding_cost k + discount V'(k)]

where k = min((y - D)+, z) is kept. Levels are in lattice steps, and periods in calendar order,
unless a function says otherwise.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine._rules import as_actions
from exact.engine.numerics import first_max, tie_margin, window_max
from exact.limits import Size
from exact.models.shared.periodic_fits import fit_ceiling, fit_target
from exact.progress import backwards
from exact.registry import register_solver
from exact.visits import Form, View, Visits
from inv_envs.arrays import Floats, Ints
from inv_envs.jit import NO_ALLOCATION, at, compiled
from inv_envs.models.two_market import TwoMarket


def size(model: TwoMarket) -> Size:
    levels = model.max_stock + 1
    longest = max(model.noise(index).size for index in range(model.noise_count))
    return Size(3 * model.horizon * levels + longest, model.horizon * levels**2 // 2)


def solve(model: TwoMarket, ceiling: Callable[[int], int] | None = None) -> Optimum:
    """The optimum, or the best production if `ceiling(period)` fixes the retention.

    With F the cdf of demand, the j-th unit of a stock y is left over with probability F(y - j).
    So raising the ceiling from j - 1 to j adds F(y - j) times that unit's gain from being kept,
    and one running sum gives every ceiling. No concavity is assumed.
    """
    unit, top, scale = model.unit, model.max_stock, model.reward_scale
    stocks = np.arange(top + 1)
    values = np.zeros((model.horizon + 1, top + 1))
    produce, retain = np.zeros((2, model.horizon, top + 1), dtype=np.int64)
    up_to, keep = np.zeros((2, model.horizon))
    for period in backwards(model.horizon):
        demand, later = model.noise(period), model.discount * values[period + 1]
        cdf = demand.cdf(stocks)
        leftover = np.append(0.0, np.cumsum(cdf[:-1]))
        selling_all = unit * (
            model.sale_worth * (stocks - leftover)
            - model.lost_sales_penalty * demand.mean
            + model.secondary_price * leftover
        )
        keeping = later - unit * (model.secondary_price + model.holding_cost) * stocks
        gains = np.diff(keeping, prepend=keeping[0])
        if ceiling is None:
            keep[period] = first_max(keeping, scale=scale)
            kept, ceilings = np.zeros(top + 1), np.zeros_like(stocks)
            _best_ceilings(gains, cdf, int(keep[period]), scale, kept, ceilings)
        else:
            keep[period] = level = ceiling(period)
            kept, ceilings = (
                np.convolve(gains[: level + 1], cdf)[: top + 1],
                np.full(top + 1, level),
            )

        after_production = selling_all + later[0] + kept - unit * model.unit_cost * stocks
        best, stock = window_max(after_production, at(model.capacity_steps, period), scale)
        values[period] = best + unit * model.unit_cost * stocks
        produce[period], retain[period] = stock - stocks, ceilings[stock]
        up_to[period] = first_max(after_production, scale=scale)
    if model.secondary_price >= model.unit_cost:
        up_to[:] = math.inf  # Theorem 1a: every unit made pays for itself

    def cells(states: Ints) -> tuple[Ints, Ints]:
        return model.horizon - states[:, 0], states[:, 1]

    return Optimum(
        value=values[0, model.steps(model.initial_inventory)],
        values=lambda states: values[cells(states)],
        rule=lambda states: as_actions(
            model, states, produce[cells(states)], retain[cells(states)]
        ),
        structure={
            "produce_up_to": (unit * up_to).tolist(),
            "retain_up_to": (unit * keep).tolist(),
        },
    )


@compiled(**NO_ALLOCATION)
def _best_ceilings(
    gains: Floats, cdf: Floats, preferred: int, scale: float, added: Floats, ceilings: Ints
) -> None:
    """Fill in, for each stock, the most that retention adds, and a ceiling that achieves it.

    Every ceiling above the stock acts alike, so ties go to `preferred`, the thesis's one level.
    """
    for stock in range(len(gains)):
        total = at_preferred = 0.0
        for ceiling in range(1, stock + 1):
            total += gains[ceiling] * cdf[stock - ceiling]
            if total > added[stock]:
                added[stock], ceilings[stock] = total, ceiling
            if ceiling <= preferred:
                at_preferred = total
        if at_preferred >= added[stock] - tie_margin(added[stock], scale):
            ceilings[stock] = preferred


def newsvendor_level(model: TwoMarket, period: int) -> float:
    """The one-period produce-up-to level; infinite if the secondary market covers the cost."""
    ratio = (model.sale_worth - model.unit_cost) / (model.sale_worth - model.secondary_price)
    return model.noise(period).quantile(ratio)


def retention_estimate(model: TwoMarket, period: int) -> float:
    """The retention that the next period alone would justify. It can be negative."""
    if period == model.horizon - 1:
        return -math.inf
    forgone = (model.secondary_price + model.holding_cost) / model.discount
    ratio = (model.sale_worth - forgone) / (model.sale_worth - model.secondary_price)
    level = model.noise(period + 1).quantile(ratio)
    return level - at(model.capacity_steps, period + 1) if model.unit_cost <= forgone else level


def retention_bounds(model: TwoMarket) -> list[tuple[float, float]]:
    """Theorems 3 and 4a: bounds on each period's retain-up-to level, in the paper's units.

    The theorems' upper bound holds the next period's level. Its own upper bound stands in for it
    here, so that nothing needs solving.
    """
    bounds, upper = [], 0.0
    for period in reversed(range(model.horizon)):
        estimate = retention_estimate(model, period)
        upper = max(estimate + upper, 0.0)
        bounds.append((model.unit * max(estimate, 0.0), model.unit * upper))
    return bounds[::-1]


def produce_up_to_bounds(model: TwoMarket) -> list[tuple[float, float]]:
    """Theorem 4b: bounds on each period's produce-up-to level, in the paper's units."""
    lowest = [model.unit * newsvendor_level(model, period) for period in range(model.horizon)]
    retained = retention_bounds(model)
    return [(low, low + most) for low, (_, most) in zip(lowest, retained, strict=True)]


def _stock_after_production(model: TwoMarket, states: Ints, produce: Any) -> Ints:
    capacity = np.take(model.capacity_steps, model.horizon - states[:, 0], mode="clip")
    return np.minimum(states[:, 1] + np.clip(produce, 0, capacity), model.max_stock)


def views(model: TwoMarket) -> list[View]:
    def produced(states: Ints, actions: Ints) -> Floats:
        return model.unit * (_stock_after_production(model, states, actions[:, 0]) - states[:, 1])

    def retained(states: Ints, actions: Ints) -> Floats:
        stock = _stock_after_production(model, states, actions[:, 0])
        return model.unit * np.minimum(actions[:, 1], stock)

    return [
        View("Units produced", "periods_left", "inventory", produced),
        View("Most units retained", "periods_left", "inventory", retained),
    ]


def recover(model: TwoMarket, visits: Visits) -> Form:
    """Fit Theorem 1a's two levels in each period. Always producing flat out reads as infinity."""
    states, (produce, retain) = visits.states, visits.actions.T
    stock, most = (_stock_after_production(model, states, made) for made in (produce, math.inf))
    kept, obeys = np.minimum(retain, stock), np.full((2, len(states)), math.nan)
    up_to, keep = np.empty((2, model.horizon))
    for period in range(model.horizon):
        rows = np.flatnonzero(states[:, 0] == model.horizon - period)
        here = visits[rows]
        opening = here.states[:, 1]
        up_to[period], obeys[0, rows] = fit_target(here, stock[rows], opening, most[rows], 0)
        keep[period], obeys[1, rows] = fit_ceiling(here, kept[rows], stock[rows])
    return Form(
        {
            "produce_up_to": (model.unit * up_to).tolist(),
            "retain_up_to": (model.unit * keep).tolist(),
        },
        {
            "produces towards one level (Theorem 1a)": visits.share(obeys[0]),
            "retains up to one level (Theorem 1a)": visits.share(obeys[1]),
        },
    )


register_solver(TwoMarket, solve=solve, size=size, views=views, recover=recover)
