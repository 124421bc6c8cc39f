"""Shang and Song (2003), Table 1, as the tests of stockpyl transcribe four of its rows.

The rows are long-run results. They are compared with the first period's levels, and with what one
more period adds to the cost of a long horizon.
"""

from typing import Any

import exact
from train.reproduce.records import Record


def compute(record: Record) -> Any:
    model = record.model()
    best = exact.solve(model)
    if record.quantity == "levels":
        return [levels[0] for levels in best.structure["order_up_to"]]
    return exact.solve(record.model(horizon=model.horizon - 1)).value - best.value
