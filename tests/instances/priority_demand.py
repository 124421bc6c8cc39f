from hypothesis import strategies as st

from tests.strategies import amounts, discounts, per_period, tables

ENV_ID = "PriorityDemand-v0"

VARIANTS = {
    "default": {},
    "per_period": {
        "horizon": 4,
        "discount": 0.9,
        "setup_cost": [20, 15, 25, 10],
        "unit_cost": [3, 1, 2, 1],
        "quadratic_backorder_cost": 0.25,
        "priority_demand": [2, 0, 1.5, 3],
        "demand": [{"kind": "uniform", "low": 0, "high": high} for high in (3, 5, 2, 4)],
        "clear_backlog": True,
        "initial_inventory": -1.5,
        "unit": 0.5,
    },
}

OVERSIZED = [{"horizon": 10**9}, {"unit": 1e-6}]


@st.composite
def shared_keywords(draw, horizon, unit):
    """The keywords that PriorityPricing-v0 has too."""
    return {
        "horizon": horizon,
        "discount": draw(discounts),
        "setup_cost": draw(per_period(amounts(0, 12), horizon)),
        "unit_cost": draw(per_period(amounts(1, 8), horizon)),
        "holding_cost": draw(per_period(amounts(0, 2), horizon)),
        "backorder_cost": draw(per_period(amounts(0, 5), horizon)),
        "quadratic_backorder_cost": draw(per_period(amounts(0, 1), horizon)),
        "priority_demand": draw(per_period(st.integers(0, 3).map(lambda n: n * unit), horizon)),
        "initial_inventory": unit * draw(st.integers(-4, 8)),
        "unit": unit,
    }


@st.composite
def tiny(draw):
    horizon, unit = draw(st.integers(1, 4)), draw(st.sampled_from([1, 0.5, 10]))
    return {
        **draw(shared_keywords(horizon, unit)),
        "demand": draw(per_period(tables(0, 4, unit), horizon)),
        "salvage_value": draw(amounts(0, 1)),
        "clear_backlog": draw(st.booleans()),
    }
