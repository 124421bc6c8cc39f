"""MakeToStockBackorders-v0: the thesis's level policy, and three simpler ones."""

from collections.abc import Sequence
from typing import Any

from baselines.catalogue import baseline, register
from baselines.models.make_to_stock_levels import whole_levels
from exact.engine._rules import Rule
from exact.models.make_to_stock_backorders import level_rule, solve
from exact.models.shared.make_to_stock import as_levels, checked_levels
from exact.solver import optimum_of
from inv_envs.errors import InputError
from inv_envs.models.make_to_stock_backorders import MakeToStockBackorders


@baseline(solves=True)
def critical_level(model: MakeToStockBackorders) -> Rule:
    """Theorem 4.2's policy, with the levels of the same instance under partial acceptance.

    It is optimal under partial acceptance and an infinite horizon, unless the start has backorders
    of a class together with stock above that class's level.
    """
    return level_rule(model, as_levels(optimum_of(model.replace(acceptance="partial")).structure))


@baseline(ours=True, solves=True)
def no_rationing(model: MakeToStockBackorders) -> Rule:
    """Serve every class as early as possible, with the best production for that."""
    return solve(model, rationing=False).rule


@baseline(ours=True)
def fixed_levels(model: MakeToStockBackorders, levels: Sequence[int] | None = None) -> Rule:
    """Theorem 4.2's rule with given `levels`; by default 0, 5, ... and a base stock 10 higher.

    Args:
        levels: The rationing level of each class, starting with 0, then the base-stock level.
    """
    spaced = [*range(0, 5 * model.classes, 5), 5 * model.classes + 5]
    checked = checked_levels(model, spaced if levels is None else levels)
    if checked[0] != 0:
        raise InputError(f"levels must start with 0, not {checked[0]}: class 1 is always served.")
    return level_rule(model, checked)


@baseline(ours=True)
def make_to_order(model: MakeToStockBackorders) -> Rule:
    """Hold no stock, and produce only for customers who wait."""
    return level_rule(model, [0] * (model.classes + 1))


def _is_proven(model: MakeToStockBackorders) -> bool:
    """Whether the instance meets the conditions of Theorem 4.2.

    The thesis has no bounds and assumes that production can keep up. It only asserts the form for
    combined orders, and its proof overlooks a start with both stock and backorders.
    """
    demand = model.events.sizes @ model.events.rates
    return bool(
        model.horizon is None
        and not (model.all_or_none or model.is_combined)
        and demand < model.production_rate * model.production_capacity
        and not (model.initial_inventory > 0 and any(model.initial_backorders))
        and model.has_ample_backlog
    )


@baseline(proven=_is_proven)
def from_levels(
    model: MakeToStockBackorders, *, rationing_levels: Any, base_stock_level: Any
) -> Rule:
    """Theorem 4.2's form: produce up to one level, and serve each class down to its own.

    Args:
        model: The instance.
        rationing_levels: For each class, the stock that is kept back from it. One value stands for
            every class but the first. Infinity never serves the class.
        base_stock_level: Production stops when stock less all backorders reaches this.
            Infinity always produces.

    A level that is None or NaN is taken from the nearest dearer class.

    Raises:
        InputError: A level is not a number, or class 1's is not 0, or the list has the wrong
            length.
    """
    levels = whole_levels(model, rationing_levels, base_stock_level)
    if levels[0] > 0:
        raise InputError("rationing_levels must start with 0, because class 1 is always served.")
    return level_rule(model, [*(max(level, 0) for level in levels[:-1]), levels[-1]])


register(
    MakeToStockBackorders, critical_level, no_rationing, fixed_levels, make_to_order, from_levels
)
