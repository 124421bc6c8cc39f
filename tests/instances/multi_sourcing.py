from hypothesis import strategies as st

from tests.strategies import amounts, tables

ENV_ID = "MultiSourcing-v0"

VARIANTS = {
    "default": {},
    "three_suppliers": {
        "share_weights": [2, 2, 4],
        "demand": {"kind": "table", "values": [0, 1, 3], "probs": [0.2, 0.5, 0.3]},
        "horizon": 7,
        "switch_cost": 1,
        "shortfall_cost": 0.8,
        "review_period": 3,
        "first_quota": 2,
        "cycle_length": 4,
        "unit": 1,
    },
}

OVERSIZED = [{"horizon": 10**9}, {"unit": 1e-6}, {"share_weights": [1, 1, 2, 3, 3]}]


@st.composite
def tiny(draw):
    unit = draw(st.sampled_from([1, 0.5, 200]))
    return {
        "share_weights": sorted(draw(st.lists(st.integers(1, 3), min_size=2, max_size=3))),
        "demand": draw(tables(0, 3, unit)),
        "horizon": draw(st.integers(1, 5)),
        "switch_cost": draw(amounts(0, 3)),
        "shortfall_cost": draw(amounts(0, 3)) / unit,
        "review_period": draw(st.integers(1, 6)),
        "first_quota": draw(st.sampled_from([None, 0, 2 * unit])),
        "unit": unit,
    }
