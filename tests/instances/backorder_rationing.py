from hypothesis import strategies as st

from tests.strategies import amounts, discounts, per_period, tables

ENV_ID = "BackorderRationing-v0"


def coin(low, high):
    return {"kind": "table", "values": [low, high], "probs": [0.5, 0.5]}


VARIANTS = {
    "default": {},
    "nds": {"preset": "table_2_2", "horizon": 3, "initial_inventory": -2},
    "lead_time": {"preset": "table_2_1", "lead_time": 1, "initial_backlog": 4},
    "booked_three_classes": {
        "preset": "booked",
        "horizon": 4,
        "setup_cost": 12,
        "high_demand": [coin(0, 9), coin(1, 3), coin(0, 2), coin(2, 4)],
        "low_demand": coin(0, 3),
        "third_demand": coin(1, 2),
        "initial_inventory": 3,
        "initial_third_backlog": 1,
    },
}

OVERSIZED = [{"horizon": 10**9}, {"high_demand": {"kind": "exponential", "mean": 10**7}}]


@st.composite
def tiny(draw):
    horizon, lead_time, may_wait = draw(st.integers(1, 3)), *draw(st.tuples(*[st.booleans()] * 2))
    demands = per_period(tables(0, 2), horizon)
    third_demand = draw(st.none() | demands)
    third, low, high = sorted(draw(st.tuples(*[amounts(0, 8)] * 3)))
    return {
        "horizon": horizon,
        "discount": draw(discounts),
        "setup_cost": draw(amounts(0, 10)),
        "unit_cost": draw(amounts(0, 3)),
        "holding_cost": draw(amounts(0, 2)),
        "high_backorder_cost": high,
        "low_backorder_cost": low,
        "third_backorder_cost": third,
        "high_demand": draw(demands),
        "low_demand": draw(demands),
        "third_demand": third_demand,
        "high_backlog_allowed": may_wait,
        "lead_time": int(lead_time),
        "initial_inventory": draw(st.integers(0 if lead_time and not may_wait else -2, 4)),
        "initial_backlog": draw(st.integers(0, 2)),
        "initial_third_backlog": draw(st.integers(0, 1)) if third_demand else 0,
    }
