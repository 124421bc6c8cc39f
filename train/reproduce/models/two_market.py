"""Katariya (2008), Table I: two-period profits, and the two benchmarks' gaps."""

from train.reproduce.records import Record, common_quantity


def compute(record: Record) -> float:
    return common_quantity(record.model(), record.quantity)
