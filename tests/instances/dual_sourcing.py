from hypothesis import strategies as st

from tests.strategies import amounts, tables

ENV_ID = "DualSourcing-v0"

VARIANTS = {
    "default": {},
    "patient_customers": {
        "lead_time": 3,
        "regular_cost": 0,
        "expedited_cost": 6,
        "holding_cost": 1,
        "backorder_cost": 8,
        "demand": {"kind": "discrete_uniform", "low": 0, "high": 2},
    },
}

OVERSIZED = [{"lead_time": 14}]


@st.composite
def tiny(draw):
    regular_cost = draw(amounts(0, 3))
    return {
        "lead_time": draw(st.integers(2, 3)),
        "regular_cost": regular_cost,
        "expedited_cost": regular_cost + draw(amounts(0.25, 6)),
        "holding_cost": draw(amounts(0.25, 3)),
        "backorder_cost": draw(amounts(0.25, 10)),
        "demand": draw(tables(0, 2)),
    }
