"""The recursion over production, retention and protection. It does not assume concavity.

With V the value of an inventory x in a period, V' the next period's (0 after the last) and D1, D2
the two demands, the recursion over the stock y, the retention z and the protection w <= z is

    V(x) = max over x <= y <= x + capacity, z and w of  J(y, z, w) - unit_cost (y - x)
    J(y, z, w) = E[primary_price s1 - lost_sales_penalty (D1 - s1) + secondary_price s2
                   - holding_cost k + discount V'(k)]

where s1 = min(D1, y - w) and s2 = min(D2, (y - s1 - z)+) are sold, and k = y - s1 - s2 is left.
With backlogs s1 = D1 before the last period, and a negative k pays backorder_cost. With no horizon
V' = V, which value iteration finds, after policy iteration if the discount is near 1.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine._rules import as_actions
from exact.engine.numerics import value_iteration
from exact.limits import Size
from exact.models.spot_market._period import Decision as Decision
from exact.models.spot_market._period import Period
from exact.models.spot_market._period import total_demand as total_demand
from exact.models.spot_market.endless import SLOW_DISCOUNT, policy_iteration
from exact.progress import backwards
from inv_envs.arrays import Ints
from inv_envs.models.spot_market import SpotMarket


def size(model: SpotMarket) -> Size:
    """With no horizon the sweeps are an estimate, and a hopeless iteration is refused early."""
    levels = model.max_stock + model.max_backlog + 1
    sizes = [[law.size for law in model.demands(index)] for index in range(model.noise_count)]
    longest, pairs = max(map(sum, sizes)), max(first * second for first, second in sizes)
    joint = 8 * pairs if model.demand_correlation else 0
    sweeps = model.horizon or round(min(25 / (1 - model.discount), 1000))
    return Size(
        4 * (model.periods + 4) * levels + longest + joint,
        sweeps * levels * min(levels, longest) + model.noise_count * (pairs + 20 * joint),
    )


def solve(model: SpotMarket, retain: Callable[[int], int] | None = None) -> Optimum:
    """The optimum, or the best production if `retain(period)` is retained and nothing protected."""
    zero = model.max_backlog
    start = zero + model.steps(model.initial_inventory)
    later = np.zeros(zero + model.max_stock + 1)
    if model.horizon is None:
        now = Period(model, 0)
        step = functools.partial(now.decide, retain=retain(0) if retain else None)
        if model.discount > SLOW_DISCOUNT:
            later = policy_iteration(now, step, later)
        work = len(later) * len(now.total_exceeds)
        later, error_bound, _ = value_iteration(
            lambda values: step(values).values, later, model.discount, start, work
        )
        decisions = [step(later)._replace(values=later)]
    else:
        decisions, error_bound = [], 0.0
        for period in backwards(model.horizon):
            decisions.append(
                Period(model, period).decide(later, retain(period) if retain else None)
            )
            later = decisions[-1].values
    values, actions, levels = map(np.array, zip(*reversed(decisions), strict=True))

    def rule(states: Ints) -> Ints:
        chosen = actions[model.periods - states[:, 0], :, zero + states[:, 1]]
        return as_actions(model, states, *chosen.T)

    return Optimum(
        value=values[0, start],
        values=lambda states: values[model.periods - states[:, 0], zero + states[:, 1]],
        rule=rule,
        structure=named_levels(model, levels),
        error_bound=error_bound,
    )


def named_levels(model: SpotMarket, levels: Any) -> dict[str, Any]:
    """Three levels for each period as `structure` shows them: lists, or numbers with no horizon."""
    names = ["produce_up_to", "retain_up_to", "protect_up_to"][: 2 + model.primary_rationing]
    columns = model.unit * np.transpose(levels[0] if model.horizon is None else levels)
    return dict(zip(names, columns.tolist(), strict=False))
