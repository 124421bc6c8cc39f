from hypothesis import strategies as st

from inv_envs import InputError
from inv_envs.models.slow_mover import SlowMover
from tests.strategies import amounts

ENV_ID = "SlowMover-v0"

VARIANTS = {
    "default": {},
    "partial": {"demand_rate_after": 2, "drop_time": 0.6, "dt": 0.07},
}

OVERSIZED = [{"dt": 1e-9}, {"drop_time": 1e9}, {"demand_rate_before": 20_000}]


def is_valid(keywords):
    try:
        SlowMover.make(**keywords)
    except InputError:
        return False
    return True


@st.composite
def _keywords(draw):
    rate = draw(amounts(0.5, 8))
    return {
        "demand_rate_before": rate,
        "demand_rate_after": rate * draw(st.sampled_from([0, 0.05, 0.3])),
        "lead_time": draw(st.sampled_from([0.3, 0.1, 0.5, 1.1])),
        "holding_cost": draw(amounts(0.25, 3)),
        "backorder_cost": draw(amounts(1, 40)),
        "obsolescence_cost": draw(amounts(0, 12)),
        "drop_time": draw(amounts(0.25, 2)),
        "dt": draw(st.sampled_from([0.25, 0.4, 3])),
    }


def tiny():
    return _keywords().filter(is_valid)
