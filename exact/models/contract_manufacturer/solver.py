"""Backward induction over the stock after production and the quotas. It assumes no concavity.

Let H be the value of an inventory x once the firm has entered, and V its value before. A prime
marks the next period's, and after the last period both are unit_cost x. The recursion is

    H(x) = operate(x, both markets, H')
    V(x) = max(operate(x, the brand alone, V'), H(x) - entry_cost)
    operate(x, markets, F) = max over x <= y <= x + capacity and both quotas of
        E[revenue - penalties - holding_cost k + discount F(k)] - unit_cost (y - x)

where k is what the markets leave of the stock y.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine.numerics import first_max, tie_margin, window_max
from exact.limits import Size
from exact.progress import backwards, progress
from inv_envs.arrays import Floats, Ints
from inv_envs.jit import compiled
from inv_envs.models.contract_manufacturer import ContractManufacturer


class Operation(NamedTuple):
    """The best way to run each period from each inventory, once the markets are settled."""

    values: Floats
    actions: Ints
    """Production and the two quotas."""
    up_to: Ints

    @classmethod
    def blank(cls, model: ContractManufacturer) -> "Operation":
        shape = model.horizon, model.max_stock + 1
        return cls(np.zeros(shape), np.zeros((*shape, 3), np.int64), np.zeros(shape[0], np.int64))


def size(model: ContractManufacturer) -> Size:
    cells, quotas = model.horizon * (model.max_stock + 1), model.max_total_quota + 1
    return Size(10 * cells + 8 * quotas, cells * quotas**2)


def solve(model: ContractManufacturer) -> Optimum:
    """The optimum. Ties go to staying out, the least production and the largest quotas."""
    return _with_entry(model, _both_markets(model), None)


def fixed_entry(model: ContractManufacturer, period: float) -> Optimum:
    """The best operation if the firm enters in a given period; never, if that is infinite."""
    return _with_entry(model, _both_markets(model), period)


def best_fixed_entry(model: ContractManufacturer) -> Optimum:
    """The best of `fixed_entry` over every period and never. Ties go to the latest."""
    inside = _both_markets(model)
    best = _with_entry(model, inside, math.inf)
    for period in progress(range(model.horizon - 1, model.first_local_period - 1, -1), "Entry"):
        optimum = _with_entry(model, inside, period)
        if optimum.value > best.value + tie_margin(best.value, model.reward_scale):
            best = optimum
    return best


def salvage_values(model: ContractManufacturer) -> Floats:
    """The value of each inventory after the last period."""
    return model.unit * model.unit_cost * np.arange(model.max_stock + 1, dtype=np.float64)


def leftover_values(model: ContractManufacturer, later: Floats) -> Floats:
    """The worth of ending a period with each inventory, given the next period's values."""
    return model.discount * later - model.unit * model.holding_cost * np.arange(len(later))


def produce(model: ContractManufacturer, stocked: Floats) -> tuple[Floats, Ints, int]:
    """From the worth of each stock: each inventory's value and best stock, and the best of all."""
    cost = model.unit * model.unit_cost * np.arange(len(stocked))
    best, stock = window_max(stocked - cost, model.capacity_steps, model.reward_scale)
    return best + cost, stock, int(first_max(stocked - cost, scale=model.reward_scale))


def _both_markets(model: ContractManufacturer) -> Operation:
    inside, later = Operation.blank(model), salvage_values(model)
    for period in backwards(model.horizon if model.entry != "never" else 0):
        later = _operate(model, period, True, later, inside)
    return inside


def _with_entry(
    model: ContractManufacturer, inside: Operation, entry_period: float | None
) -> Optimum:
    """Add the periods before entry, which is chosen optimally if `entry_period` is None."""
    outside, later = Operation.blank(model), salvage_values(model)
    enters = np.zeros(outside.values.shape, dtype=bool)
    for period in backwards(model.horizon if model.entry != "entered" else 0):
        entering = inside.values[period] - model.entry_cost
        if model.may_enter and entry_period is not None and period >= entry_period:
            enters[period] = True
        else:
            staying = _operate(model, period, False, later, outside)
            if model.may_enter and entry_period is None:
                enters[period] = entering > staying + tie_margin(staying, model.reward_scale)
        later = outside.values[period] = np.where(enters[period], entering, outside.values[period])

    def values(states: Ints) -> Floats:
        cells = model.horizon - states[:, 0], states[:, 1]
        return np.where(states[:, 2], inside.values[cells], outside.values[cells])

    def rule(states: Ints) -> Ints:
        cells = model.horizon - states[:, 0], states[:, 1]
        enter = enters[cells] & (states[:, 2] == 0)
        is_inside = (enter | states[:, 2])[:, None]
        operation = np.where(is_inside, inside.actions[cells], outside.actions[cells])
        return np.column_stack([enter, operation])

    structure: dict[str, Any] = {}
    if model.entry != "entered":
        structure["produce_up_to"] = (model.unit * outside.up_to).tolist()
    if model.entry != "never":
        structure["produce_up_to_entered"] = (model.unit * inside.up_to).tolist()
    if model.may_enter:
        lowest = np.where(enters.any(axis=1), enters.argmax(axis=1), np.inf)
        structure["enter_from_inventory"] = (model.unit * lowest).tolist()
    return Optimum(values(model.start.table[0])[0], values, rule, structure)


def _operate(
    model: ContractManufacturer, period: int, entered: bool, later: Floats, into: Operation
) -> Floats:
    """Solve one period into its row of `into`, and return that row's values."""
    unit, (brand, local) = model.unit, model.demands(period, entered)
    # The j-th unit of the brand's quota is sold whenever the brand asks for j or more.
    worth = unit * model.brand_worth(period, brand.points) * brand.pmf
    brand_gains = np.append(0.0, np.cumsum(np.cumsum(worth[:0:-1])[::-1]))
    leftover = leftover_values(model, later)
    gains, quotas = _best_quotas(
        brand.pmf, local.pmf, brand_gains, unit * model.local_worth, leftover, model.reward_scale
    )
    penalties = unit * (model.brand_penalty * brand.mean + model.local_penalty * local.mean)
    into.values[period], stock, into.up_to[period] = produce(model, gains - penalties)
    into.actions[period] = np.column_stack([stock - np.arange(len(stock)), quotas[stock]])
    return into.values[period]


@compiled
def _best_quotas(
    brand_pmf: Floats, local_pmf: Floats, brand_gains: Floats, local_worth: float, leftover: Floats,
    scale: float,
) -> tuple[Floats, Ints]:  # fmt: skip
    """For each stock, the most that its sales and its leftover are worth, and the two quotas.

    A stock splits into a reserve and a total quota. For each reserve, `offered[j]` is the worth of
    offering j units locally, and a running sum over the brand's demand prices each brand quota.
    """
    top, most_brand, most_local = len(leftover) - 1, len(brand_pmf) - 1, len(local_pmf) - 1
    best, quotas = np.full(top + 1, -np.inf), np.zeros((top + 1, 2), np.int64)
    offered = np.empty(most_brand + most_local + 1)
    for reserve in range(top, -1, -1):
        for total in range(min(len(offered), top - reserve + 1)):
            offered[total] = 0.0
            for demand in range(most_local + 1):
                sold = min(total, demand)
                worth = local_worth * sold + leftover[reserve + total - sold]
                offered[total] += local_pmf[demand] * worth

            stock, within_quota, reaches_quota = reserve + total, 0.0, 1.0
            for quota in range(min(total, most_brand) + 1):
                value = brand_gains[quota] + within_quota + reaches_quota * offered[total - quota]
                if value + tie_margin(value, scale) >= best[stock]:
                    best[stock] = max(best[stock], value)
                    quotas[stock, 0], quotas[stock, 1] = quota, total
                within_quota += brand_pmf[quota] * offered[total - quota]
                reaches_quota -= brand_pmf[quota]
    return best, quotas
