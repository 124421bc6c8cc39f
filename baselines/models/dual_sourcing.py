"""DualSourcing-v0: three index policies and base-surge, each tuned over a grid."""

import math
from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from exact.engine._rules import Rule, as_actions
from inv_envs.arrays import Ints
from inv_envs.checks import Integer
from inv_envs.errors import InputError
from inv_envs.models.dual_sourcing import DualSourcing

_LEVEL = Integer()
_AMOUNT = Integer(at_least=0)


def _single_ranges(model: DualSourcing) -> dict[str, Any]:
    """Levels up to the newsvendor's. They are negative only where a backlog is cheap."""
    lowest = -model.most_owed if model.most_owed > model.largest_demand else 0
    highest = model.covering(model.lead_time + 1)
    return {"expedite_up_to": range(lowest, highest + 1), "order_up_to": range(highest + 1)}


def _dual_ranges(model: DualSourcing) -> dict[str, Any]:
    ranges = _single_ranges(model)
    lowest = ranges["expedite_up_to"].start
    return ranges | {"expedite_up_to": range(lowest, model.covering(1) + 1)}


def _capped_ranges(model: DualSourcing) -> dict[str, Any]:
    usual = max(model.covering(1), 2 * math.ceil(model.noise(0).mean))
    caps = [*range(1, min(usual + 1, model.most_regular)), model.most_regular]
    return _dual_ranges(model) | {"cap": caps}


def _surge_ranges(model: DualSourcing) -> dict[str, Any]:
    return {
        "expedite_up_to": _dual_ranges(model)["expedite_up_to"],
        "quantity": range(max(math.ceil(model.noise(0).mean - 1e-9), 1)),
    }


@baseline(ranges=_single_ranges)
def single_index(model: DualSourcing, expedite_up_to: int, order_up_to: int) -> Rule:
    """Expedite the position up to one level, and then order it up to another."""
    return _index_rule(model, *_levels(expedite_up_to, order_up_to), counts_pipeline=True)


@baseline(ranges=_dual_ranges)
def dual_index(model: DualSourcing, expedite_up_to: int, order_up_to: int) -> Rule:
    """Expedite the net stock up to one level, and then order the position up to another."""
    return _index_rule(model, *_levels(expedite_up_to, order_up_to))


@baseline(ranges=_capped_ranges)
def capped_dual_index(model: DualSourcing, expedite_up_to: int, order_up_to: int, cap: int) -> Rule:
    """The dual index policy, with a cap on each regular order."""
    return _index_rule(model, *_levels(expedite_up_to, order_up_to), _AMOUNT("cap", cap))


@baseline(ranges=_surge_ranges)
def base_surge(model: DualSourcing, expedite_up_to: int, quantity: int) -> Rule:
    """Expedite the net stock up to one level, and order a constant below the mean demand."""
    level = _LEVEL("expedite_up_to", expedite_up_to)
    return _index_rule(model, level, math.inf, _AMOUNT("quantity", quantity))


def _levels(expedite_up_to: int, order_up_to: int) -> tuple[int, int]:
    low, high = _LEVEL("expedite_up_to", expedite_up_to), _LEVEL("order_up_to", order_up_to)
    if high < low:
        raise InputError(f"order_up_to={high} must be at least expedite_up_to={low}.")
    return low, high


def _index_rule(
    model: DualSourcing,
    expedite_up_to: float,
    order_up_to: float,
    cap: float = math.inf,
    counts_pipeline: bool = False,
) -> Rule:
    def rule(states: Ints) -> Ints:
        positions = states.sum(axis=1)
        index = positions if counts_pipeline else states[:, 0]
        expedited = np.clip(expedite_up_to - index, 0, model.action_fields[1].high)
        regular = np.minimum(order_up_to - positions - expedited, cap)
        return as_actions(model, states, regular, expedited)

    return rule


register(DualSourcing, single_index, dual_index, capped_dual_index, base_surge)
