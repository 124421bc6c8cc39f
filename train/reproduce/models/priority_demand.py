"""Xu (2010), section 3.2: the orders of Table 3.1, and the myopic levels of Example 2."""

import exact
from exact.models.priority_demand import myopic_level
from train.reproduce.records import Record


def compute(record: Record) -> float:
    model = record.model()
    if record.quantity == "first_order":
        opening = [model.horizon, model.steps(model.initial_inventory)]
        return model.unit * exact.solve(model).policy(opening)
    period = int(record.quantity.removeprefix("myopic_level:"))
    return model.unit * myopic_level(model, period - 1)
