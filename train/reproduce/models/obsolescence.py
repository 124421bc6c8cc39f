"""Pinçe (2010), Section 3.5: statistics of the best (x, S0, S1) policy over 2,560 instances."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from exact.models.obsolescence import (
    best_switch_at_drop,
    best_three_parameter,
    fixed_cost,
    fixed_level,
    no_drop_level,
)
from exact.progress import progress
from inv_envs.arrays import Floats
from inv_envs.models.obsolescence import Obsolescence
from train.reproduce.records import Record

FACTORS = {
    "demand_rate_before": (0.5, 1, 5, 10),
    "drop_fraction": (0.5, 0.75, 0.9, 1),
    "drop_time": (0.1, 0.5, 1, 2.5, 5),
    "lead_time": (0.05, 0.15, 0.25, 0.5),
    "backorder_cost": (10, 50, 100, 500),
    "discount_rate": (0.05, 0.1),
}
_STATISTICS: dict[str, Any] = {"grid_mean": np.nanmean, "grid_max": np.nanmax, "grid_count": np.sum}


def compute(record: Record) -> float:
    statistic, name = record.quantity.split(":")
    columns = study()
    chosen = np.ones(len(columns[name]), dtype=bool)
    for column, values in record.filter.items():
        chosen &= np.isin(columns[column], values)
    return float(_STATISTICS[statistic](columns[name][chosen]))


def grid() -> list[dict[str, float]]:
    """Every combination of the factors."""
    combinations = itertools.product(*FACTORS.values())
    return [dict(zip(FACTORS, values, strict=True)) for values in combinations]


def instance(drop_fraction: float, **keywords: float) -> Obsolescence:
    after = (1 - drop_fraction) * keywords["demand_rate_before"]
    return Obsolescence.make(None, demand_rate_after=after, **keywords)


@functools.cache
def study() -> dict[str, Floats]:
    """Each factor and each result, with one entry for each instance."""
    rows = [{**point, **results(instance(**point))} for point in progress(grid(), "Obsolescence")]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def results(model: Obsolescence) -> dict[str, float]:
    """One instance's figures. Those that describe a switch are NaN if the best policy has none."""
    best, fixed, ignoring = best_three_parameter(model), fixed_level(model), no_drop_level(model)
    switching = best.level_after < best.level_before

    def percent_above(cost: float) -> float:
        return 100 * (cost / best.cost - 1)

    fixed_percent = percent_above(fixed_cost(model, fixed))
    switch_time = best.switch_time if switching else math.nan
    postponed = best_switch_at_drop(model).cost if switching else math.nan
    return {
        "level_before": best.level_before,
        "level_after": best.level_after,
        "removal_quantity": best.level_before - best.level_after,
        "cost": best.cost,
        "fixed_level": fixed,
        "no_drop_level": ignoring,
        "fixed_percent": fixed_percent,
        "ignore_percent": percent_above(fixed_cost(model, ignoring)),
        "postponement_percent": percent_above(postponed),
        "switch_time": switch_time,
        "advance": model.drop_time - switch_time,
        "switching": switching,
        "switching_within_5_percent": switching and fixed_percent <= 5,
    }
