"""The papers' printed numbers. The factorial studies run with `inv-envs reproduce --full`."""

import pytest

from tests.contract.cases import every_id
from train.reproduce.records import load, recompute

WITHOUT_NUMBERS = {"ContractManufacturer-v0", "PriorityPricing-v0"}


@every_id
def test_quick_records_match(env_id):
    records = load(env_id)
    assert bool(records) != (env_id in WITHOUT_NUMBERS)
    assert all(bool(record.reason) == (record.status != "reproduces") for record in records)
    ours = [(record, recompute(record)) for record in records if not record.study]
    assert [(r.source, r.quantity, value) for r, value in ours if not r.matches(value)] == []


def test_a_tolerance_wider_than_the_printed_rounding_counts_apart():
    profit = load("TwoMarket-v0")[0]
    assert (profit.published, profit.tolerance, profit.is_loose) == (11143, 0.6, True)
    costs = load("LostSales-v0")
    assert all(record.digit == 0.01 and not record.is_loose for record in costs)


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["Perishable-v0", "DualSourcing-v0"])
def test_the_generic_solver_matches_the_large_instances(env_id):
    large = [record for record in load(env_id) if record.study]
    assert [(r.source, r.quantity) for r in large if not r.matches(recompute(r))] == []
