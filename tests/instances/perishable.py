from hypothesis import strategies as st

from tests.strategies import amounts, tables

ENV_ID = "Perishable-v0"

VARIANTS = {
    "default": {},
    "fifo_with_a_pipeline": {
        "issue": "fifo",
        "lead_time": 2,
        "max_order": 4,
        "demand": {"kind": "poisson", "mean": 2},
        "discount": 0.9,
    },
}

OVERSIZED = [{"shelf_life": 10}]


@st.composite
def tiny(draw):
    return {
        "shelf_life": draw(st.integers(2, 3)),
        "lead_time": draw(st.integers(1, 2)),
        "issue": draw(st.sampled_from(["fifo", "lifo"])),
        "max_order": draw(st.integers(1, 3)),
        "unit_cost": draw(amounts(0, 3)),
        "lost_sale_cost": draw(amounts(0, 10)),
        "waste_cost": draw(amounts(0, 5)),
        "holding_cost": draw(amounts(0, 2)),
        "demand": draw(tables(0, 3)),
        "discount": draw(st.sampled_from([0.95, 0.7])),
    }
