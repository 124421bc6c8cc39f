"""The best of all policies: backward induction from the tail to the installed stock.

With D a step's demand, the least cost from position y in run step t is

    v(t, y) = min over levels S of [running(t, y, S) + E v(t + 1, max(y - D, S))].

At the drop it is the tail cost of the steady level for the new demand rate. The optimum is the
least, over the stocks y, of install(y) + v(0, y).
"""

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine._rules import as_actions
from exact.models.shared.demand_drop import (
    best_plan,
    changes,
    first_min,
    fit_timetable,
    settled_costs,
    years,
)
from exact.visits import Form, View, Visits
from inv_envs.arrays import Floats, Ints
from inv_envs.models.obsolescence import Obsolescence


def solve(model: Obsolescence) -> Optimum:
    # After the drop the problem is stationary, and its steady level is best from every position.
    # Comparing tail costs would not find it once discounting has made them all tie.
    tail_level = model.part.level_for(model.demand_rate_after * model.lead_time)
    plan = best_plan(model, np.asarray(model.tail_costs)[tail_level])
    installing = np.asarray(model.install_costs) + plan.costs[0]
    install, everywhere = int(first_min(installing)), np.ones(model.level_count, dtype=np.int64)
    costs = np.vstack([installing.min() * everywhere, plan.costs])
    levels = np.vstack([install * everywhere, plan.levels, tail_level * everywhere])

    def cells(states: Ints) -> tuple[Ints, Ints]:
        return model.step_count + 2 - states[:, 0], states[:, 1]

    steps = changes(plan.levels[:, 0])
    return Optimum(
        value=-costs[0, 0],
        values=lambda states: -costs[cells(states)],
        rule=lambda states: as_actions(model, states, levels[cells(states)]),
        structure={
            "install": install,
            "base_stock": plan.levels[steps, 0].tolist(),
            "from_time": years(model, steps),
            "tail_level": tail_level,
        },
    )


def switching_costs(model: Obsolescence) -> Floats:
    """`total_cost[step, level_before, level_after]` for a switch at each step, and at the drop.

    It is infinite where the level would rise.
    """
    settled = settled_costs(model, np.asarray(model.tail_costs).T)
    unchanged = np.diagonal(settled, axis1=1, axis2=2)
    until_switch = np.asarray(model.install_costs) + unchanged[0] - unchanged
    return np.where(np.tri(model.level_count), until_switch[..., None] + settled, np.inf)


def views(model: Obsolescence) -> list[View]:
    """The level chosen at each step and position."""
    return [View("Base-stock level", "steps_left", "position", lambda _, actions: actions[:, 0])]


def recover(model: Obsolescence, visits: Visits) -> Form:
    """The first and last decisions, and the years spent at or above each level from 1 up."""
    steps = model.step_count + 1 - visits.states[:, 0]
    running = (steps >= 0) & (steps < model.step_count)
    timetable, theorems = fit_timetable(model, visits[running], steps[running])

    def usual(chosen: Visits) -> int:
        return int(np.bincount(chosen.actions[:, 0], chosen.weights).argmax())

    levels = {
        "install": usual(visits[steps < 0]),
        "years_at_or_above_each_level": years(model, (timetable >= model.levels[1:, None]).sum(1)),
        "tail_level": usual(visits[steps == model.step_count]),
    }
    return Form(levels, theorems)
