from hypothesis import strategies as st

from tests.instances.priority_demand import shared_keywords
from tests.strategies import amounts, per_period

ENV_ID = "PriorityPricing-v0"

VARIANTS = {
    "default": {},
    "general": {
        "horizon": 3,
        "discount": 0.9,
        "setup_cost": [12, 8, 10],
        "quadratic_backorder_cost": 0.25,
        "priority_demand": [1.5, 0, 2],
        "demand_curve": "exponential",
        "market_size": [8, 12, 6],
        "price_sensitivity": 0.25,
        "additive_noise": {"kind": "table", "values": [-0.75, 0.75], "probs": [0.5, 0.5]},
        "multiplicative_noise": {"kind": "uniform", "low": 0.5, "high": 1.5},
        "initial_inventory": -1,
        "unit": 0.5,
    },
}

OVERSIZED = [
    {"horizon": 10**9},
    {"unit": 1e-6},
    {"unit": 1e-6, "multiplicative_noise": {"kind": "gamma", "mean": 1, "sd": 0.3}},
]


def around(centre, spread):
    return {"kind": "table", "values": [centre - spread, centre + spread], "probs": [0.5, 0.5]}


@st.composite
def tiny(draw):
    horizon, unit = draw(st.integers(1, 3)), draw(st.sampled_from([1, 0.5]))
    curve = draw(st.sampled_from(["linear", "exponential"]))
    return {
        **draw(shared_keywords(horizon, unit)),
        "demand_curve": curve,
        "market_size": draw(per_period(amounts(2, 4).map(lambda size: size * unit), horizon)),
        "price_sensitivity": 0.25 * unit if curve == "linear" else 0.125,
        "min_price": draw(per_period(amounts(0, 2), horizon)),
        "max_price": draw(per_period(amounts(8, 18), horizon)),
        "additive_noise": draw(per_period(amounts(0, 1).map(lambda x: around(0, x)), horizon)),
        "multiplicative_noise": around(1, draw(amounts(0, 1))),
    }
