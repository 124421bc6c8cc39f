"""Policy maps, and the levels and theorems that describe any policy."""

import math

import numpy as np

from exact.models.shared.periodic_fits import fit_target
from exact.visits import Form, View, Visits
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.models.backorder_rationing import BackorderRationing


def projected(model: BackorderRationing, states: Ints, actions: Ints) -> tuple[Ints, Ints, Ints]:
    """The units that actions really order and serve, and the most that they could have served."""
    _, inventory, backlog, third_backlog, booked = states.T
    ordered = np.minimum(actions[:, 0], model.max_stock - inventory)
    if not model.high_backlog_allowed:
        ordered = np.maximum(ordered, -inventory)
    available = inventory if model.lead_time else inventory + ordered
    servable = np.clip(available, 0, backlog + third_backlog)
    served = np.minimum(actions[:, 1], servable)
    if model.is_booked:
        ordered = np.maximum(ordered, booked + served - inventory)
    return ordered, served, servable


def views(model: BackorderRationing) -> list[View]:
    """The middle period, by when backlogs can have built up and there is still a future."""

    def ordered(states: Ints, actions: Ints) -> Ints:
        return projected(model, states, actions)[0]

    def withheld(states: Ints, actions: Ints) -> Ints:
        _, served, servable = projected(model, states, actions)
        return servable - served

    period = model.horizon // 2
    where = {"periods_left": model.horizon - period}
    if model.is_booked:
        where["booked"] = int(model.most_booked(period))
    return [
        View("Units ordered", "inventory", "backlog", ordered, where),
        View("Units withheld from waiting customers", "inventory", "backlog", withheld, where),
    ]


def recover(model: BackorderRationing, visits: Visits) -> Form:
    """Fit each period's reorder points and order-up-to level, and a critical level between orders.

    With a lead time an order serves nobody at once, and one level need not be optimal.
    """
    ordered, served, servable = projected(model, visits.states, visits.actions)
    periods_left, inventory, backlog, third_backlog, booked = visits.states.T
    waiting, orders = backlog + third_backlog, ordered > 0
    position = inventory + ordered - waiting
    rations = (servable > 0) & (~orders | bool(model.lead_time))
    may_wait = model.high_backlog_allowed | (inventory >= booked)

    points, up_to, critical, amounts = [], [], [], []
    one_level, monotone = np.full((2, len(orders)), math.nan)
    for period in range(model.horizon):
        now = periods_left == model.horizon - period
        points.append(_fit_reorder_points(model, period, visits[now], orders[now]))
        rows = now & orders
        level, one_level[rows] = fit_target(visits[rows], position[rows], -math.inf, math.inf)
        up_to.append(level)
        rows = now & rations
        critical.append(_fit_critical(visits[rows], served[rows], servable[rows]))
        amounts.append(_usual_amounts(visits[rows], served[rows]))
        if (rows := now & may_wait).any():
            monotone[rows] = _is_monotone(visits.states[rows], orders[rows])

    theorems = {"orders on one side of a monotone curve (Theorem 2.1)": visits.share(monotone)}
    if not model.lead_time:
        clears, has_backlog = (served == waiting) & (position >= 0), (waiting > 0) | (inventory < 0)
        tested = orders & has_backlog & (may_wait | (waiting > 0))
        theorems["an order clears every backlog (Theorem 2.1)"] = visits.share(clears, tested)
        theorems["orders up to one level (Theorem 2.1)"] = visits.share(one_level)
    levels = {"order_up_to": up_to, "critical_level": critical, "reorder_points": points}
    return Form(levels, theorems, {"served": amounts})


def _fit_reorder_points(
    model: BackorderRationing, period: int, visits: Visits, orders: Bools
) -> list[float]:
    """For each class 2 backlog, the highest inventory of the threshold that explains most visits.

    It is minus infinity where not ordering explains most, and NaN where there is no visit.
    """
    points = np.full(model.extremes(period)[1] + 1, math.nan)
    inventory, backlog = visits.states[:, 1], visits.states[:, 2]
    gains = np.where(orders, visits.weights, -visits.weights)
    for waiting in np.unique(backlog):
        rows = backlog == waiting
        stocks, which = np.unique(inventory[rows], return_inverse=True)
        explained = np.cumsum(np.append(0.0, np.bincount(which, gains[rows])))
        points[waiting] = np.append(-math.inf, stocks)[np.argmax(explained)]
    return points.tolist()


def _fit_critical(visits: Visits, served: Ints, servable: Ints) -> float:
    inventory = visits.states[:, 1]
    return fit_target(visits, inventory - served, inventory - servable, inventory, 0)[0]


def _usual_amounts(visits: Visits, served: Ints) -> list[list[int]]:
    """Each inventory and backlog that is visited, with the mean amount served there."""
    cells, which = np.unique(visits.states[:, 1:3], axis=0, return_inverse=True)
    which = which.ravel()
    means = np.bincount(which, visits.weights * served) / np.bincount(which, visits.weights)
    return np.column_stack([cells, np.rint(means).astype(int)]).tolist()


def _is_monotone(states: Ints, orders: Bools) -> Floats:
    """For each order, whether the policy never waits with no more stock and no less backlog.

    It is NaN for a state that does not order, or if the policy meets no such other state.
    """
    urgency = states[:, 1:] * [1, -1, -1, 1]
    cells = tuple((urgency - urgency.min(axis=0)).T)
    met, waits = np.zeros((2, *np.ptp(urgency, axis=0) + 1), dtype=np.int32)
    met[cells] = waits[tuple(axis[~orders] for axis in cells)] = 1
    for axis in range(3):
        met, waits = met.cumsum(axis, np.int32), waits.cumsum(axis, np.int32)
    is_tested = orders & ((met[cells] > 1) | (waits[cells] > 0))
    return np.where(is_tested, waits[cells] == 0, math.nan)
