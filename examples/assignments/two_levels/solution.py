"""Two levels from newsvendor arguments. Copy this over a student's policy.py to try it.

Both levels are exact, because the plant is shut in the first period and the second is the last.
If more periods followed, a unit would have more chances to be needed (question 5).
"""

import json
import math
from pathlib import Path
from types import SimpleNamespace

my = SimpleNamespace(**json.loads(Path(__file__).with_name("instance.json").read_text()))


def newsvendor(cost):
    """The stock at which one more unit, obtained at this cost, just pays for itself."""
    if_needed, if_not = my.primary_price + my.lost_sales_penalty, my.secondary_price
    chance_needed = (cost - if_not) / (if_needed - if_not)
    return -my.primary_demand["mean"] * math.log(chance_needed)  # demand is exponential


PRODUCE_UP_TO = newsvendor(my.unit_cost)

# Keeping a unit costs its holding cost, and the secondary sale that is given up.
RETAIN_UP_TO = newsvendor(my.secondary_price + my.holding_cost)


def policy(observation):
    periods_left, inventory = observation
    if periods_left > 1:
        produce, retain = 0, RETAIN_UP_TO
    else:
        produce, retain = min(max(PRODUCE_UP_TO - inventory * my.unit, 0), my.capacity[-1]), 0
    return [round(produce / my.unit), round(retain / my.unit)]
