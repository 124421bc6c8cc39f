"""The best of all policies: a plan for the open transition, and the best step to open it.

With D a step's demand, the least cost from position y in step t of an open transition is

    open(t, y) = min over levels S of [running(t, y, S) + E open(t + 1, max(y - D, S))],

and at the drop it is the closing cost. Until the transition opens the position stays at its
highest, for free. So the optimum is the least, over the steps t, of the opening cost at t plus that
minimum taken over the levels below the highest.
"""

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine._rules import as_actions
from exact.engine.numerics import tie_margin
from exact.models.shared.demand_drop import (
    best_plan,
    changes,
    fit_timetable,
    nearest_min,
    settled_costs,
    years,
)
from exact.visits import Form, View, Visits
from inv_envs.arrays import Floats, Ints
from inv_envs.models.slow_mover import SlowMover


def solve(model: SlowMover) -> Optimum:
    """Waiting is free and certain, so before opening the cost is the least of those still ahead."""
    count, top = model.step_count, model.level_count - 1
    plan = best_plan(model, np.asarray(model.closing_costs))
    lowering = plan.from_top[:, :-1]
    opening = np.asarray(model.opening_costs) + np.append(lowering.min(axis=1), plan.costs[-1, -1])
    waiting = np.minimum.accumulate(opening[::-1])[::-1]
    opens = opening[:-1] < waiting[1:] - tie_margin(waiting[1:])
    while_closed = np.where(opens, nearest_min(lowering, plan.levels[:, 0]), top)

    def pick(states: Ints, if_open: np.ndarray, if_closed: np.ndarray) -> np.ndarray:
        steps = count - states[:, 0]
        return np.where(states[:, 2], if_open[steps, states[:, 1] - model.lowest], if_closed[steps])

    first = int(np.append(opens, True).argmax())
    timetable = np.concatenate([while_closed[: first + 1], plan.levels[first + 1 :, 0]])
    steps = changes(timetable)
    return Optimum(
        value=-waiting[0],
        values=lambda states: -pick(states, plan.costs, waiting),
        rule=lambda states: as_actions(
            model, states, model.lowest + pick(states, plan.levels, while_closed)
        ),
        structure={
            "level_before": model.highest,
            "level_after": model.lowest,
            "opening_advance": years(model, count - first),
            "base_stock": (model.lowest + timetable[steps]).tolist(),
            "advance": years(model, count - steps),
        },
    )


def switching_costs(model: SlowMover) -> Floats:
    """`transient_cost` for a switch at the start of each step, and last at the drop."""
    settled = settled_costs(model, np.asarray(model.closing_costs)[:, None])
    return np.asarray(model.opening_costs) + settled[:, -1, 0]


def views(model: SlowMover) -> list[View]:
    """The level chosen once the transition is open, and before."""

    def level(states: Ints, actions: Ints) -> Ints:
        return actions[:, 0]

    before = {"position": model.highest, "open": 0}
    return [
        View("Base-stock level, once open", "steps_left", "position", level, {"open": 1}),
        View("Base-stock level, if not yet open", "steps_left", None, level, before),
    ]


def recover(model: SlowMover, visits: Visits) -> Form:
    """The years spent open, and at or below each lower level, from the highest of them down."""
    timetable, theorems = fit_timetable(model, visits, model.step_count - visits.states[:, 0])
    is_open = (visits.states[:, 2] == 1) | (visits.actions[:, 0] < model.highest)
    at_or_below = (timetable <= model.levels[-2::-1, None]).sum(axis=1)
    levels = {
        "opening_advance": years(model, visits.weights[is_open].sum().round(6)),
        "advance_of_each_lower_level": years(model, at_or_below),
    }
    return Form(levels, theorems)
