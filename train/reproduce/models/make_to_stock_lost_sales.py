"""Xu (2010), Table 4.2: the most that rationing saves, over all opening stocks."""

from exact.models.make_to_stock_lost_sales import stock_costs
from train.reproduce.records import Record


def compute(record: Record) -> float:
    model = record.model()
    optimal, unrationed = stock_costs(model), stock_costs(model, rationing=False)
    bases = {"cost_reduction_percent": unrationed, "cost_reduction_percent_over_optimal": optimal}
    return 100 * float(((unrationed - optimal) / bases[record.quantity]).max())
