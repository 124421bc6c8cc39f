"""Pinçe (2010), chapter 4: the policies and costs of Table 4.1, and the savings of section 4.7."""

import exact
from exact.models.random_deals import best_levels, references
from train.reproduce.records import Record

_LEVELS = ("optimal_r", "optimal_R", "optimal_s", "optimal_Q")


def compute(record: Record) -> float:
    model = record.model()
    if record.quantity in _LEVELS:
        return best_levels(model)[_LEVELS.index(record.quantity)]
    if record.quantity == "value":
        return exact.solve(model).value
    values = references(model)
    if record.quantity == "saving_percent":
        return 100 * (1 - values["closed_form_rrsq"] / values["closed_form_no_backorder"])
    return values[record.quantity.removeprefix("baseline:")]
