from hypothesis import strategies as st

from tests.strategies import amounts, discounts, per_period, tables

ENV_ID = "ContractManufacturer-v0"

SMALL = {
    "horizon": 3,
    "demand_curve": [2, 1, 4, 3],
    "local_lag": 1,
    "capacity": 3,
    "entry_cost": 3,
    "brand_price_slope": 1.5,
    "holding_cost": 0.1,
    "initial_inventory": 1,
    "demand_noise": {"kind": "table", "values": [-1, 0, 2], "probs": [0.4, 0.4, 0.2]},
}

VARIANTS = {
    "default": {},
    "never": {**SMALL, "entry": "never", "brand_price": [9, 14, 12], "unit": 0.5},
    "entered": {**SMALL, "entry": "entered", "local_lag": 0},
}

OVERSIZED = [{"horizon": 10**9}, {"unit": 1e-6}]


@st.composite
def tiny(draw):
    horizon, unit = draw(st.integers(1, 3)), draw(st.sampled_from([1, 0.5, 10]))
    curve = st.lists(
        amounts(0, 3).map(lambda steps: steps * unit), min_size=horizon + 1, max_size=horizon + 1
    )
    return {
        "horizon": horizon,
        "market_potential": 8 * unit,
        "innovation": 0.2,
        "demand_curve": draw(curve | st.none()),
        "local_lag": draw(st.integers(0, horizon)),
        "local_scale": draw(amounts(0.25, 0.75)),
        "demand_noise": draw(tables(-1, 2, unit)),
        "capacity": unit * draw(st.integers(1, 3)),
        "initial_inventory": unit * draw(st.integers(0, 3)),
        "unit_cost": draw(amounts(0, 6)),
        "holding_cost": draw(amounts(0.25, 2)),
        "brand_price": draw(per_period(amounts(0, 15), horizon)),
        "brand_price_slope": draw(amounts(0, 3)) / unit,
        "local_price": draw(amounts(0, 15)),
        "brand_penalty": draw(amounts(0, 4)),
        "local_penalty": draw(amounts(0, 4)),
        "entry_cost": unit * draw(amounts(0, 5)),
        "discount": draw(discounts),
        "entry": draw(st.sampled_from(["optional", "optional", "never", "entered"])),
        "unit": unit,
    }
