"""Xu (2010), Table 4.3: ten-step costs from each position, and the levels read off them."""

import exact
from train.reproduce.records import Record


def compute(record: Record) -> float:
    best = exact.solve(record.model())
    if record.quantity == "rationing_level_2":
        return best.structure["rationing_levels"][1]
    return {"value": best.value, **best.structure}[record.quantity]
