"""MakeToStockLostSales-v0: the thesis's level policy, and its benchmark without rationing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models.make_to_stock_levels import whole_levels
from exact.engine._rules import Rule, as_actions
from exact.models.make_to_stock_lost_sales import solve
from exact.models.shared.make_to_stock import as_levels, checked_levels
from exact.solver import optimum_of
from inv_envs.arrays import Ints
from inv_envs.models.make_to_stock_lost_sales import MakeToStockLostSales
from inv_envs.models.shared.make_to_stock import COMPLETION


@baseline(solves=True)
def critical_level(model: MakeToStockLostSales) -> Rule:
    """Theorem 4.1's policy, with the levels of the same instance under partial acceptance.

    It is optimal under partial acceptance and an infinite horizon, and a heuristic otherwise.
    """
    partial = optimum_of(model.replace(acceptance="partial"))
    return fixed_levels(model, as_levels(partial.structure))


@baseline(solves=True)
def no_rationing(model: MakeToStockLostSales) -> Rule:
    """Fill every order as far as stock allows, with the best production for that."""
    return solve(model, rationing=False).rule


@baseline(ours=True)
def fixed_levels(model: MakeToStockLostSales, levels: Sequence[int] | None = None) -> Rule:
    """Theorem 4.1's rule with given `levels`; by default no rationing and a base stock of 20.

    Args:
        levels: The rationing level of each class, then the base-stock level.
    """
    given = [0] * model.classes + [20] if levels is None else levels
    return _level_rule(model, checked_levels(model, given))


@baseline(proven=lambda model: model.horizon is None and not model.all_or_none)
def from_levels(
    model: MakeToStockLostSales, *, rationing_levels: Any, base_stock_level: Any
) -> Rule:
    """Theorem 4.1's form: produce up to one level, and sell to each class down to its own.

    Args:
        model: The instance.
        rationing_levels: For each class, the stock that is kept back from it. One value stands for
            every class but the first. Infinity never serves the class.
        base_stock_level: The stock at which production stops. Infinity always produces.

    A level that is None or NaN is taken from the nearest dearer class.

    Raises:
        InputError: A level is not a number, or the list has the wrong length.
    """
    return _level_rule(model, whole_levels(model, rationing_levels, base_stock_level))


def _level_rule(model: MakeToStockLostSales, levels: Sequence[int]) -> Rule:
    *rationing, base_stock = levels
    by_event = np.array([base_stock, *rationing], dtype=float)

    def rule(states: Ints) -> Ints:
        above = states[:, 0] - by_event[states[:, 1]]
        return as_actions(model, states, np.where(states[:, 1] == COMPLETION, -above, above))

    return rule


@baseline(ours=True)
def never_produce(model: MakeToStockLostSales) -> Rule:
    """Sell the opening stock to whoever comes, and make nothing."""
    return fixed_levels(model, [0] * (model.classes + 1))


register(
    MakeToStockLostSales, critical_level, no_rationing, fixed_levels, never_produce, from_levels
)
