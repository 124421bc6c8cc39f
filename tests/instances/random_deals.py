from hypothesis import strategies as st

from tests.strategies import amounts

ENV_ID = "RandomDeals-v0"

VARIANTS = {
    "default": {},
    "dear_deals": {
        "deal_rate": 3,
        "deal_price": 20,
        "deal_setup_cost": 400,
        "backorder_cost": 4,
        "backorder_fraction": 1,
        "dt": 0.1,
    },
}

OVERSIZED = [{"dt": 1e-9}]


@st.composite
def tiny(draw):
    deal_price = draw(amounts(0, 4))
    return {
        "demand_rate": draw(amounts(1, 3)),
        "deal_rate": draw(amounts(0.25, 3)),
        "list_price": deal_price + draw(amounts(0.25, 3)),
        "deal_price": deal_price,
        "list_setup_cost": draw(amounts(0.25, 6)),
        "deal_setup_cost": draw(amounts(0, 8)),
        "holding_cost": draw(amounts(0.5, 2)),
        "backorder_cost": draw(amounts(0.5, 4)),
        "backorder_penalty": draw(amounts(0, 2)),
        "lost_sale_cost": draw(amounts(0, 8)),
        "backorder_fraction": draw(amounts(0.5, 1)),
        "dt": draw(st.sampled_from([0.5, 1])),
    }
