"""Two levels from newsvendor arguments. Copy this over a student's policy.py to try it.

Both levels look at most one period ahead. A unit kept in an earlier period has more chances to be
needed, so the true levels there can only be higher (question 5).
"""

import json
import math
from pathlib import Path
from types import SimpleNamespace

my = SimpleNamespace(**json.loads(Path(__file__).with_name("instance.json").read_text()))


def newsvendor(cost):
    """The stock at which one more unit, obtained at this cost, just pays for itself."""
    if cost <= my.secondary_price:
        return math.inf
    if_needed, if_not = my.primary_price + my.lost_sales_penalty, my.secondary_price
    chance_needed = (cost - if_not) / (if_needed - if_not)
    return -my.primary_demand["mean"] * math.log(chance_needed)  # demand is exponential


PRODUCE_UP_TO = newsvendor(my.unit_cost)

# If making is the cheaper source, keep only what next period's capacity cannot supply.
keeping_cost = my.secondary_price + my.holding_cost
RETAIN_UP_TO = newsvendor(keeping_cost) - (my.capacity if my.unit_cost <= keeping_cost else 0)


def policy(observation):
    periods_left, inventory = observation
    produce = min(max(PRODUCE_UP_TO - inventory * my.unit, 0), my.capacity)
    retain = max(RETAIN_UP_TO, 0) if periods_left > 1 else 0
    return [round(produce / my.unit), round(retain / my.unit)]
