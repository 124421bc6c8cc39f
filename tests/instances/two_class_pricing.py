from hypothesis import strategies as st

from tests.strategies import amounts, discounts, per_period, tables

ENV_ID = "TwoClassPricing-v0"

VARIANTS = {
    "default": {},
    "exp": {
        "horizon": 2,
        "demand_curve": "exp",
        "demand_slope": 0.008,
        "class2_noise": {"kind": "constant", "value": 0},
        "unit": 250,
    },
    "log_per_period": {
        "horizon": 3,
        "unit_cost": [350, 420, 400],
        "holding_cost": [20, 10, 30],
        "salvage_value": 200,
        "discount": 0.95,
        "class1_demand": [{"kind": "poisson", "mean": mean} for mean in (5, 2, 7)],
        "class2_noise": {"kind": "poisson", "mean": 1},
        "demand_curve": "log",
        "demand_intercept": [3000, 400, 1500],
        "demand_slope": 0.002,
        "demand_exponent": 2,
        "initial_inventory": 3,
        "unit": 1,
    },
}

OVERSIZED = [{"horizon": 10**9}, {"unit": 1e-6}]


@st.composite
def tiny(draw):
    horizon, unit = draw(st.sampled_from([3, 2, 1])), draw(st.sampled_from([1, 0.5]))

    def varying(entry):
        return draw(per_period(entry, horizon))

    return {
        "horizon": horizon,
        "class1_price": 6,
        "lost_sales_penalty": draw(amounts(0, 4)),
        "unit_cost": varying(amounts(2, 5.75)),
        "holding_cost": varying(amounts(0, 2)),
        "salvage_value": draw(amounts(0, 1.75)),
        "discount": draw(discounts),
        "class1_demand": varying(tables(0, 3, unit)),
        "class2_noise": varying(tables(0, 3, unit)),
        "demand_curve": draw(st.sampled_from(["power", "log", "exp"])),
        "demand_intercept": varying(amounts(1.25, 1 + 2 * unit)),
        "demand_slope": varying(st.sampled_from([0.1, 0.02, 0.25, 1])),
        "demand_exponent": varying(st.sampled_from([1, 1.5])),
        "initial_inventory": unit * draw(amounts(0, 8)),
        "unit": unit,
    }
