"""Policy maps, and the levels and theorems that describe any policy."""

import numpy as np

from exact.visits import Form, View, Visits, fit_level
from inv_envs.arrays import Bools, Ints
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
    """Fit each period's order-up-to level to the orders, and a critical level to the rest.

    With a lead time an order serves nobody at once, and one level need not be optimal.
    """
    ordered, served, servable = projected(model, visits.states, visits.actions)
    periods_left, inventory, backlog, third_backlog, _ = visits.states.T
    waiting, orders = backlog + third_backlog, ordered > 0
    position = inventory + ordered - waiting
    rations = (servable > 0) & (~orders | bool(model.lead_time))

    up_to, critical = [], []
    one_level, monotone = np.ones((2, len(orders)), dtype=bool)
    for left in range(model.horizon, 0, -1):
        now = periods_left == left
        rows = now & orders
        fit = fit_level(visits[rows], position[rows], float, np.unique(position[rows]).tolist())
        up_to.append(fit.level)
        one_level[rows] = fit.matches
        rows = now & rations
        critical.append(_fit_critical(visits[rows], served[rows], servable[rows]))
        if now.any():
            monotone[now] = _is_monotone(visits.states[now], orders[now])

    theorems = {"orders on one side of a monotone curve (Theorem 2.1)": visits.share(monotone)}
    if not model.lead_time:
        clears = (served == waiting) & (position >= 0)
        theorems["an order clears every backlog (Theorem 2.1)"] = visits[orders].share(
            clears[orders]
        )
        theorems["orders up to one level (Theorem 2.1)"] = visits[orders].share(one_level[orders])
    return Form({"order_up_to": up_to, "critical_level": critical}, theorems)


def _fit_critical(visits: Visits, served: Ints, servable: Ints) -> float:
    inventory = visits.states[:, 1]
    levels = range(inventory.max(initial=0) + 1)
    return fit_level(visits, served, lambda u: np.clip(inventory - u, 0, servable), levels).level


def _is_monotone(states: Ints, orders: Bools) -> Bools:
    """False for an order, if the policy waits in a state with no more stock and no less backlog."""
    urgency = states[:, 1:] * [1, -1, -1, 1]
    cells = urgency - urgency.min(axis=0)
    waits = np.zeros(cells.max(axis=0) + 1, dtype=bool)
    waits[tuple(cells[~orders].T)] = True
    for axis in range(3):
        waits = np.logical_or.accumulate(waits, axis)
    return ~(orders & waits[tuple(cells.T)])
