from hypothesis import strategies as st

from tests.strategies import amounts

ENV_ID = "Obsolescence-v0"

VARIANTS = {
    "default": {},
    "drop_within_lead_time": {
        "demand_rate_after": 2.5,
        "drop_time": 0.4,
        "lead_time": 0.5,
        "backorder_cost": 50,
        "discount_rate": 0.1,
        "dt": 0.07,
    },
}

OVERSIZED = [{"dt": 1e-9}, {"drop_time": 1e9}, {"demand_rate_before": 20_000}]


@st.composite
def tiny(draw):
    rate = draw(amounts(0.25, 8))
    return {
        "demand_rate_before": rate,
        "demand_rate_after": rate * draw(st.sampled_from([0, 0.05, 0.5, 0.95])),
        "drop_time": draw(amounts(0.25, 2)),
        "lead_time": draw(st.sampled_from([0.3, 0.1, 0.5, 1.1])),
        "holding_cost": draw(amounts(0.25, 3)),
        "backorder_cost": draw(amounts(0.25, 40)),
        "discount_rate": draw(st.sampled_from([0.1, 0.01, 2])),
        "dt": draw(st.sampled_from([0.25, 0.4, 3])),
    }
