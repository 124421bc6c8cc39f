"""Backward induction in NumPy (questions 1 to 3). Copy this over a student's policy.py to try it.

For question 4, examples/q_learning_suite.py has a tabular learner.
"""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np

KEYWORDS = json.loads(Path(__file__).with_name("instance.json").read_text())
my = SimpleNamespace(**KEYWORDS)

# Quantities are in steps of `unit`. Demand is exponential, and the last point takes its tail.
capacities = [round(capacity / my.unit) for capacity in my.capacity]
stocks = np.arange(round(my.initial_inventory / my.unit) + sum(capacities) + 1)
demands = np.arange(round(25 * my.primary_demand["mean"] / my.unit))
beyond = np.exp(-(demands[:-1] + 0.5) * my.unit / my.primary_demand["mean"])
probs = -np.diff([1, *beyond, 0])

# The axes are the stock after production, the most to retain, and the demand.
stock, retain, demand = np.ix_(stocks, stocks, demands)
sold = np.minimum(stock, demand)
kept = np.minimum(stock - sold, retain)
income = my.unit * (
    my.primary_price * sold
    - my.lost_sales_penalty * (demand - sold)
    + my.secondary_price * (stock - sold - kept)
    - my.holding_cost * kept
)

values = np.zeros((my.horizon + 1, len(stocks)))
actions = {}
for periods_left in range(1, my.horizon + 1):
    worth = (income + my.discount * values[periods_left - 1][kept]) @ probs
    for inventory in stocks:
        q = worth[inventory : inventory + capacities[-periods_left] + 1]
        q = q - my.unit * my.unit_cost * np.arange(len(q))[:, None]
        values[periods_left, inventory] = q.max()
        actions[periods_left, inventory] = np.unravel_index(q.argmax(), q.shape)


def policy(observation):
    return actions[tuple(observation)]


if __name__ == "__main__":
    import gymnasium as gym

    import exact

    env = gym.make(KEYWORDS.pop("env_id"), **KEYWORDS)
    best = exact.solve(env)
    difference = max(abs(values[state] - best.state_value(state)) for state in actions)
    print(f"The values differ by at most {difference:.6f}")
    print(exact.evaluate(env, policy))
