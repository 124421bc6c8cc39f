"""How solving grows with the horizon and with the fineness of the lattice."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import exact
from benchmarks.rows import Line, duration, megabytes
from benchmarks.solving import fresh_model, solve_afresh
from benchmarks.timing import peak_allocation, race

ALLOWANCE = 1.5
"""A count of operations knows nothing of caches, so growth may exceed it by this factor."""

CASES: list[tuple[str, str, float, float]] = [
    ("TwoMarket-v0", "horizon", 12, 120),
    ("TwoMarket-v0", "unit", 10, 1),
    ("SpotMarket-v0", "unit", 10, 1),
    ("TwoClassPricing-v0", "horizon", 6, 60),
    ("TwoClassPricing-v0", "unit", 50, 5),
    ("MultiSourcing-v0", "horizon", 18, 180),
    ("MultiSourcing-v0", "unit", 200, 20),
    ("ContractManufacturer-v0", "horizon", 12, 120),
    ("BackorderRationing-v0", "horizon", 5, 50),
    ("PriorityDemand-v0", "horizon", 12, 120),
    ("PriorityDemand-v0", "unit", 1, 0.1),
    ("PriorityPricing-v0", "horizon", 12, 120),
    ("SlowMover-v0", "dt", 0.01, 0.001),
    ("Obsolescence-v0", "dt", 0.01, 0.001),
    ("RandomDeals-v0", "dt", 0.05, 0.005),
    ("MakeToStockLostSales-v0", "horizon", 100, 1000),
    ("MakeToStockBackorders-v0", "horizon", 10, 100),
]
"""An env, a keyword, and its value before and after the tenfold step."""


def scaling(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """Ten times the horizon, or a lattice ten times finer, beside the growth of exact.size."""
    for env_id, keyword, before, after in CASES:
        if env_id not in env_ids:
            continue
        instances: list[dict[str, Any]] = [{keyword: before}, {keyword: after}]
        tasks = [partial(solve_afresh, env_id, **keywords) for keywords in instances]
        times = race(*tasks, rounds=rounds, patience=0.3)
        memory = [peak_allocation(task) for task in tasks]
        small, large = (exact.size(fresh_model(env_id, **keywords)) for keywords in instances)
        work, room = max(large) / max(small), large.values / small.values
        slower, larger = times[1] / times[0], memory[1] / memory[0]
        cells = {
            "Env": env_id,
            "Change": f"{keyword} {before:g} to {after:g}",
            "Time": duration(times[1]),
            "Time grows": f"{slower:.1f}x",
            "Operations grow": f"{work:.1f}x",
            "Memory": megabytes(memory[1]),
            "Memory grows": f"{larger:.1f}x",
            "Tables grow": f"{room:.1f}x",
        }
        yield Line(cells, slower <= ALLOWANCE * work and larger <= ALLOWANCE * room)
