"""Checking the bounds on stock and backorders, which the thesis does not have."""

import math
from functools import partial

import numpy as np

from exact.bounds import MATTERS, Bound
from exact.models.make_to_stock_backorders.solver import solve
from exact.models.make_to_stock_backorders.structure import dropped, scrapped
from exact.solver import optimum_of
from inv_envs._model.model import derived
from inv_envs.models.make_to_stock_backorders import MakeToStockBackorders
from inv_envs.models.shared.backlogs import DECAY_LENGTHS
from inv_envs.models.shared.make_to_stock import COMPLETION

_CAUTION = 2
"""A derived bound passes if its forecast effect is this many times smaller than what matters."""


def bounds(model: MakeToStockBackorders) -> list[Bound]:
    """The bounds that some policy can reach, with a roomier value for any that may matter."""
    return [*derived(model, _on_stock), *derived(model, _on_backorders)]


def _on_stock(model: MakeToStockBackorders) -> list[Bound]:
    """From the derived bound up, it is enough that the optimum stops producing short of it."""
    top, most = model.max_stock, model.reachable_stock
    if top >= most:
        return []
    stocks = np.arange(max(top - model.production_capacity, 0), top)
    states = np.zeros((len(stocks), len(model.state_fields)), dtype=np.int64)
    states[:, 0], states[:, -3], states[:, -1] = stocks, COMPLETION, model.horizon or 0
    is_ample = top >= model.ample_stock
    is_ample = is_ample and bool((stocks + optimum_of(model).rule(states)[:, 0] < top).all())
    wider = min(max(2 * top, model.largest_order + 1), most)
    return [Bound("max_inventory", partial(scrapped, model), None if is_ample else wider)]


def _on_backorders(model: MakeToStockBackorders) -> list[Bound]:
    most = model.reachable_backlog
    if min(model.max_waiting) >= most:
        return []
    wider = [max(min(2 * bound, most), bound) for bound in model.max_waiting]
    is_ample = _backorders_have_room(model)
    return [Bound("max_backorders", partial(dropped, model), None if is_ample else wider)]


def _backorders_have_room(model: MakeToStockBackorders) -> bool:
    """Forecast the effect of bounds at least as wide as the derived ones, from those half as wide.

    The chance of reaching a bound falls by a known factor with each decay length. Solving with half
    the lengths takes a small part of the time that doubling them would.
    """
    if not model.has_ample_backlog:
        return False
    half = solve(model.replace(max_backorders=model.backlog_bounds(DECAY_LENGTHS / 2))).value
    whole = optimum_of(model).value
    return _CAUTION * abs(half - whole) * math.exp(-DECAY_LENGTHS / 2) <= MATTERS * abs(whole)
