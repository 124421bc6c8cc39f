"""Zipkin (2008), Tables 3 and 4: the optimal and the best base-stock cost of the 32 instances."""

from train.reproduce.records import Record, common_quantity


def compute(record: Record) -> float:
    return common_quantity(record.model(), record.quantity)
