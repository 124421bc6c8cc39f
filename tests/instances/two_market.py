from hypothesis import strategies as st

from tests.strategies import amounts, discounts, per_period, tables

ENV_ID = "TwoMarket-v0"

VARIANTS = {
    "default": {},
    "per_period": {
        "horizon": 4,
        "secondary_price": 30,
        "holding_cost": 5,
        "capacity": [9, 3, 0, 6],
        "primary_demand": [{"kind": "poisson", "mean": mean} for mean in (5, 2, 7, 4)],
        "initial_inventory": 4,
        "discount": 0.9,
        "unit": 1,
    },
}

OVERSIZED = [{"horizon": 10**9}, {"unit": 1e-6}]


@st.composite
def tiny(draw):
    horizon, unit = draw(st.integers(1, 4)), draw(st.sampled_from([1, 0.5, 10]))
    quantities = st.integers(0, 4).map(lambda steps: steps * unit)
    return {
        "horizon": horizon,
        "primary_price": 10,
        "secondary_price": draw(amounts(0, 9.75)),
        "unit_cost": draw(amounts(0, 9.75)),
        "lost_sales_penalty": draw(amounts(0, 8)),
        "holding_cost": draw(amounts(0, 3)),
        "capacity": draw(per_period(quantities, horizon)),
        "primary_demand": draw(per_period(tables(0, 6, unit), horizon)),
        "initial_inventory": draw(quantities),
        "discount": draw(discounts),
        "unit": unit,
    }
