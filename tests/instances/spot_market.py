from hypothesis import strategies as st

from tests.strategies import amounts, discounts, per_period, tables

ENV_ID = "SpotMarket-v0"

POISSON = {
    "primary_demand": {"kind": "poisson", "mean": 5},
    "secondary_demand": {"kind": "poisson", "mean": 3},
    "unit": 1,
}

VARIANTS = {
    "default": {},
    "infinite_rationing": {
        **POISSON,
        "horizon": None,
        "discount": 0.8,
        "capacity": 6,
        "primary_rationing": True,
        "max_inventory": 20,
    },
    "correlated_backlog": {
        **POISSON,
        "horizon": 4,
        "secondary_price": [55, 70, 40, 65],
        "capacity": [9, 5, 3, 6],
        "demand_correlation": 0.5,
        "backorder_cost": 30,
        "discount": 0.9,
        "initial_inventory": 2,
    },
}

OVERSIZED = [
    {**POISSON, "horizon": 10**9, "backorder_cost": 15},
    {"unit": 1e-6, "demand_correlation": 0.5},
]


@st.composite
def tiny(draw):
    kind = draw(st.sampled_from(["rationing", "backlog", "infinite", "lost sales"]))
    horizon = None if kind == "infinite" else draw(st.sampled_from([3, 2, 1]))
    unit = draw(st.sampled_from([1, 0.5, 10]))

    def varying(entry):
        return draw(per_period(entry, horizon) if horizon else entry)

    quantities = st.integers(0, 3).map(lambda steps: steps * unit)
    opening = draw(quantities)
    capped = horizon is None or draw(st.booleans())
    return {
        "horizon": horizon,
        "primary_price": varying(amounts(10, 30)),
        "secondary_price": varying(amounts(0, 9.75)),
        "unit_cost": varying(amounts(0, 9.75)),
        "lost_sales_penalty": varying(amounts(0, 8)),
        "holding_cost": varying(amounts(0, 3)),
        "capacity": varying(quantities),
        "primary_demand": varying(tables(0, 4, unit)),
        "secondary_demand": varying(tables(0, 4, unit)),
        "demand_correlation": draw(st.sampled_from([0, -0.8, 0.5])),
        "backorder_cost": draw(amounts(0, 12)) if kind == "backlog" else None,
        "primary_rationing": kind == "rationing" or (horizon is None and draw(st.booleans())),
        "initial_inventory": opening,
        "discount": draw(discounts) if horizon else 0.8,
        "max_inventory": opening + 2 * draw(quantities) if capped else None,
        "unit": unit,
    }
