"""Katariya (2013), Chapter II: the policy forms of Table 8, and the factorial study.

A study record's quantity reads `study:<statistic>:<policy>:<key>=<value>:...`. Its keys and the
record's keywords select the instances, `t` the periods left, and `gap` a band in percent.
"""

import functools
import itertools
from typing import Any

import numpy as np

import exact
from baselines.models.spot_market import heuristic_levels
from exact.models.spot_market.solver import Period
from exact.progress import progress
from inv_envs.arrays import Floats
from inv_envs.models.spot_market import SpotMarket
from train.reproduce.records import Record

MEANS = {
    1: [
        ((130, 101, 111, 113, 131, 126, 129, 141, 111), (55, 63, 56, 42, 45, 79, 56, 77, 70)),
        ((121, 104, 146, 104, 144, 144, 142, 113, 132), (48, 53, 68, 72, 61, 74, 69, 52, 40)),
        ((146, 113, 127, 123, 117, 103, 107, 114, 149), (77, 50, 40, 60, 58, 62, 69, 69, 43)),
        ((107, 101, 137, 128, 137, 138, 126, 141, 103), (43, 53, 74, 51, 77, 43, 46, 73, 54)),
        ((102, 120, 136, 132, 141, 133, 132, 145, 113), (76, 60, 72, 67, 52, 49, 74, 60, 56)),
    ],
    2: [
        ((68, 68, 55, 51, 49, 63, 73, 68, 80), (131, 129, 132, 101, 145, 120, 119, 114, 114)),
        ((71, 55, 58, 56, 58, 71, 57, 47, 70), (117, 126, 115, 104, 148, 116, 140, 139, 131)),
        ((41, 55, 75, 80, 80, 68, 68, 43, 51), (116, 105, 114, 145, 115, 106, 128, 113, 108)),
        ((78, 44, 66, 40, 41, 47, 61, 65, 48), (116, 105, 125, 124, 105, 113, 144, 135, 150)),
        ((65, 64, 79, 45, 69, 72, 69, 50, 59), (126, 105, 147, 118, 122, 134, 105, 144, 122)),
    ],
}
"""Tables 3 and 4: each setting's five sets of primary and secondary means, in calendar order."""

FACTORS: dict[str, Any] = {
    "demand_set": range(5),
    "cv": (0.1, 0.3),
    "demand_correlation": (-0.9, 0, 0.9),
    "capacity": (150, 300),
    "holding_cost": (1.25, 2.5, 5),
    "primary_price": (75, 150, 300),
    "secondary_price": range(30, 90, 10),
}
DESIGN = [dict(zip(FACTORS, row, strict=True)) for row in itertools.product(*FACTORS.values())]
POLICIES = ("retain_none", "retain_all", "newsvendor_heuristic")

ZERO_GAP = 1e-7
"""In percent. The chapter gives no cut-off; this one gives the records' reference figures."""


def compute(record: Record) -> float:
    kind, name, *rest = record.quantity.split(":")
    if kind == "policy_form":
        levels = _structure(record.model())
        up_to, keep = (levels[level][-int(name)] for level in ("produce_up_to", "retain_up_to"))
        return 0 if keep == 0 else 2 if keep >= up_to else 1

    policy, options = rest[0], dict(option.split("=") for option in rest[1:])
    fixed = record.keywords | ({"cv": float(options["cv"])} if "cv" in options else {})
    chosen = [all(fixed.get(key, value) == value for key, value in row.items()) for row in DESIGN]
    gaps = _study(int(options["setting"]), record.keywords["unit"])[chosen, POLICIES.index(policy)]
    if name == "share":
        low, _, high = options["gap"].rpartition("-")
        above = max(float(low), ZERO_GAP) if low else -np.inf
        at_most = max(float(high.removeprefix("le")), ZERO_GAP)
        return 100 * float(np.mean((above < gaps[:, -1]) & (gaps[:, -1] <= at_most)))
    periods_left = [int(end) for end in options["t"].split("-")]
    gaps = gaps[:, periods_left[0] - 1 : periods_left[-1]]
    return {"mean_gap": gaps.mean(), "min_gap": gaps.min(), "max_gap": gaps.max()}[name]


@functools.cache
def _structure(model: SpotMarket) -> dict[str, list[float]]:
    return exact.solve(model).structure


def study_instance(setting: int, demand_set: int, cv: float, **keywords: Any) -> SpotMarket:
    primary, secondary = (
        [{"kind": "normal", "mean": mean, "sd": cv * mean} for mean in means]
        for means in MEANS[setting][demand_set]
    )
    return SpotMarket.make(
        primary_demand=primary,
        secondary_demand=secondary,
        lost_sales_penalty=1.1 * (keywords["primary_price"] - 50),
        max_inventory=700,
        **keywords,
    )


@functools.cache
def _study(setting: int, unit: float) -> Floats:
    rows = progress(DESIGN, f"SpotMarket-v0, setting {setting}")
    return np.array([gaps_by_periods_left(study_instance(setting, unit=unit, **r)) for r in rows])


def gaps_by_periods_left(model: SpotMarket) -> Floats:
    """Each of `POLICIES`' gap in percent from an empty stock, with 1, 2, ... periods left."""
    best, none, every, heuristic = np.zeros((4, model.max_stock + 1))
    gaps = []
    for period in reversed(range(model.periods)):
        now, (up_to, keep) = Period(model, period), heuristic_levels(model, period)
        best, none = now.decide(best).values, now.decide(none, retain=0).values
        every = now.decide(every, retain=model.max_stock).values
        stock = np.clip(up_to, now.stocks, now.stocks + now.capacity)
        heuristic = now.worth(heuristic, keep)[stock] + now.cost
        gaps.append([100 * (1 - values[0] / best[0]) for values in (none, every, heuristic)])
    return np.transpose(gaps)
