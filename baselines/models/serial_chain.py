"""SerialChain-v0: Shang and Song's heuristic, and echelon base-stock policies with given levels."""

import math
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models.periodic_levels import in_period, in_steps
from exact.engine._rules import Rule
from exact.models.serial_chain._echelons import shipments_up_to
from inv_envs._model.noise import Lattice
from inv_envs.arrays import Ints
from inv_envs.checks import is_list, one_line
from inv_envs.errors import InputError
from inv_envs.models.serial_chain import SerialChain


@baseline()
def newsvendor_levels(model: SerialChain) -> Rule:
    """Raise each echelon to the mean of two newsvendor levels (Shang and Song, 2003)."""
    reach = sum(model.lead_times)
    holding = (*model.holding_costs, 0.0)
    penalty = model.backorder_cost

    @cache
    def levels_for(laws: tuple[Lattice, ...]) -> list[int]:
        totals = list(accumulate((law.pmf for law in laws), np.convolve))
        levels = []
        for stage, periods in enumerate(accumulate(model.lead_times)):
            demand = Lattice.from_pmf(totals[min(periods, len(laws)) - 1])
            shortage = penalty + holding[stage + 1]
            ratios = shortage / (penalty + holding[0]), shortage / (penalty + holding[stage])
            levels.append(int(sum(min(demand.quantile(r), demand.high) for r in ratios)) // 2)
        return levels

    def levels_in(period: int) -> list[int]:
        coming = range(period, min(period + reach, model.horizon))
        return levels_for(tuple(map(model.noise, coming)))

    def rule(states: Ints) -> Ints:
        periods, which = np.unique(model.horizon - states[:, 0], return_inverse=True)
        levels = np.reshape([levels_in(period) for period in periods], (-1, model.stages))
        return shipments_up_to(model, states, levels[which])

    return rule


@baseline(proven=lambda model: True)
def from_levels(model: SerialChain, *, order_up_to: Any) -> Rule:
    """Raise each echelon's position towards a given level, as far as the stock above allows.

    Args:
        model: The instance.
        order_up_to: An entry for each stage, from the shop up: one level, or one for each period.
            Minus infinity ships nothing. None or NaN takes the level of the nearest period.

    Raises:
        InputError: There is not one entry for each stage, or a level is not a number.
    """
    if not is_list(order_up_to) or len(order_up_to) != model.stages:
        raise InputError(
            f"order_up_to must list a level, or a list of levels, for each of the {model.stages} "
            f"stages, and not be {one_line(order_up_to)}."
        )
    levels = [
        np.rint(in_steps(model, f"order_up_to[{stage}]", given, -math.inf))
        for stage, given in enumerate(order_up_to)
    ]

    def rule(states: Ints) -> Ints:
        now = np.column_stack([in_period(model, own, states) for own in levels])
        return shipments_up_to(model, states, now)

    return rule


register(SerialChain, newsvendor_levels, from_levels)
