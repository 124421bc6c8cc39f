from hypothesis import strategies as st

from tests.strategies import amounts, per_period, tables

ENV_ID = "MakeToStockLostSales-v0"

VARIANTS = {
    "default": {},
    "all_or_none_batches": {
        "lost_sale_costs": [6, 2, 1],
        "arrival_rates": [1, 2, 1.5],
        "order_sizes": [
            {"kind": "constant", "value": 2},
            {"kind": "table", "values": [0, 1, 4], "probs": [0.2, 0.4, 0.4]},
            {"kind": "poisson", "mean": 1},
        ],
        "production_rate": 3,
        "production_capacity": 3,
        "holding_exponent": 1.5,
        "acceptance": "all_or_none",
        "initial_inventory": 5,
        "max_inventory": 12,
        "horizon": 12,
    },
}

OVERSIZED = [{"horizon": 10**9}, {"max_inventory": 10**9}]


@st.composite
def tiny(draw):
    classes, most = draw(st.integers(1, 3)), draw(st.integers(1, 7))
    costs = draw(st.lists(amounts(0.25, 8), min_size=classes, max_size=classes))
    return {
        "lost_sale_costs": sorted(costs, reverse=True),
        "arrival_rates": draw(per_period(amounts(0.25, 3), classes)),
        "order_sizes": draw(per_period(tables(0, 5), classes)),
        "production_rate": draw(amounts(0.25, 8)),
        "production_capacity": draw(st.integers(1, 4)),
        "holding_cost": draw(amounts(0.25, 2)),
        "holding_exponent": draw(st.sampled_from([1, 1.5, 3])),
        "discount_rate": draw(amounts(0.25, 2)),
        "acceptance": draw(st.sampled_from(["partial", "all_or_none"])),
        "initial_inventory": draw(st.integers(0, most)),
        "max_inventory": draw(st.sampled_from([most, most, None])),
        "horizon": draw(st.none() | st.integers(1, 5)),
    }
