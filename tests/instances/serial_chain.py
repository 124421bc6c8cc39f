from hypothesis import strategies as st

from tests.strategies import amounts, per_period, tables

ENV_ID = "SerialChain-v0"

VARIANTS = {
    "default": {},
    "pipelines": {
        "horizon": 4,
        "lead_times": [2, 1, 1],
        "holding_costs": [2, 0.75, 0.25],
        "backorder_cost": 7,
        "demand": [
            {"kind": "table", "values": [0, most], "probs": [0.4, 0.6]} for most in (1, 2, 1, 2)
        ],
        "initial_stock": [1, 2, 0],
        "initial_pipeline": 1,
    },
}

OVERSIZED = [{"horizon": 10**9}, {"demand": {"kind": "poisson", "mean": 10**6}}]

# Each length of state or action is compiled apart, so these have only four between them.
LEAD_TIMES = [[3], [1, 1], [2, 2], [1, 3], [3, 1], [2, 1, 1], [1, 2, 1], [1, 1, 2]]


@st.composite
def tiny(draw):
    lead_times = draw(st.sampled_from(LEAD_TIMES))
    stages = len(lead_times)
    horizon = draw(st.integers(1, 4 if stages == 3 else 5))
    costs = draw(st.lists(amounts(0.25, 3), min_size=stages, max_size=stages))
    return {
        "horizon": horizon,
        "lead_times": lead_times,
        "holding_costs": sorted(costs, reverse=True),
        "backorder_cost": draw(amounts(0.25, 10)),
        "demand": draw(per_period(tables(0, 1 if stages == 3 else 2), horizon)),
        "initial_stock": draw(st.lists(st.integers(0, 2), min_size=stages, max_size=stages)),
        "initial_pipeline": draw(st.integers(0, 1)),
    }
