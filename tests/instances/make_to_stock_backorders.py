from hypothesis import strategies as st

from tests.strategies import amounts, per_period, tables

ENV_ID = "MakeToStockBackorders-v0"

VARIANTS = {
    "default": {},
    "combined_orders": {
        "preset": "combined_orders",
        "initial_inventory": -1,
        "initial_backorders": [1, 2],
        "max_inventory": 6,
        "max_backorders": [3, 4, 5],
    },
    "strict_horizon": {
        "order_sizes": [
            {"kind": "constant", "value": 2},
            {"kind": "table", "values": [0, 1, 3], "probs": [0.2, 0.4, 0.4]},
        ],
        "production_rate": 4,
        "acceptance": "all_or_none_strict",
        "initial_inventory": 3,
        "horizon": 8,
    },
}

OVERSIZED = [
    {"horizon": 10**9},
    {"max_backorders": 10**6},
    {"backorder_costs": [12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1], "arrival_rates": 0.5},
]


@st.composite
def tiny(draw):
    classes = draw(st.sampled_from([2, 3, 1]))

    def each(entry, count=classes):
        return st.lists(entry, min_size=count, max_size=count)

    most, stock = draw(each(st.integers(1, 3))), draw(st.integers(1, 5))
    keywords = {
        "backorder_costs": sorted(draw(each(amounts(0.25, 12))), reverse=True),
        "production_rate": draw(amounts(0.25, 8)),
        "production_capacity": draw(st.integers(1, 4)),
        "holding_cost": draw(amounts(0.25, 2)),
        "discount_rate": draw(amounts(0.25, 2)),
        "initial_inventory": draw(st.integers(-most[0], stock)),
        "initial_backorders": [draw(st.integers(0, bound)) for bound in most[1:]] or 0,
        "max_inventory": stock,
        "max_backorders": most,
        "horizon": draw(st.none() | st.integers(1, 4)),
    }
    if draw(st.integers(0, 2)) == 0:
        orders = [draw(each(st.integers(0, 2))), draw(each(st.integers(1, 2)))]
        rates = draw(per_period(amounts(0.25, 3), 2))
        return {**keywords, "customer_orders": orders, "arrival_rates": rates}
    return {
        **keywords,
        "arrival_rates": draw(per_period(amounts(0.25, 3), classes)),
        "order_sizes": draw(per_period(tables(0, 4), classes)),
        "acceptance": draw(st.sampled_from(["partial", "all_or_none", "all_or_none_strict"])),
    }
