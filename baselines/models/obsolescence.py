"""Obsolescence-v0: the thesis's (x, S0, S1) policy, its three benchmarks, and a myopic level."""

from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models.timetables import (
    check_one_way,
    for_each_level,
    in_steps,
    one_level,
    timetable,
)
from exact.engine._rules import Rule, as_actions
from exact.models.obsolescence import (
    best_switch_at_drop,
    fixed_level,
    no_drop_level,
    switching_costs,
)
from exact.models.shared.demand_drop import first_min, myopic_levels
from inv_envs.arrays import Ints
from inv_envs.checks import Integer, Number
from inv_envs.models.obsolescence import Obsolescence


@baseline(solves=True)
def three_parameter(
    model: Obsolescence,
    switch_time: float | None = None,
    level_before: int | None = None,
    level_after: int | None = None,
) -> Rule:
    """The best (x, S0, S1) policy: one level until a switch time, and a lower one for ever after.

    An option fixes that parameter, and the others are the best for it. `switch_time` is rounded to
    the nearest step.
    """
    steps, befores, afters = np.arange(model.step_count + 1), model.levels, model.levels
    if switch_time is not None:
        time = Number(at_least=0, at_most=model.drop_time)("switch_time", switch_time)
        steps = steps[[round(time / model.step_length)]]
    if level_before is not None:
        befores = befores[[_level("level_before", level_before, model.highest)]]
    if level_after is not None:
        afters = afters[[_level("level_after", level_after, befores[-1])]]
    costs = switching_costs(model)[np.ix_(steps, befores, afters)]
    step, before, after = np.unravel_index(first_min(costs.ravel()), costs.shape)
    return _switch(model, int(steps[step]), int(befores[before]), int(afters[after]))


@baseline()
def fixed_base_stock(model: Obsolescence, level: int | None = None) -> Rule:
    """Keep the best constant level for ever, knowing of the drop."""
    level = fixed_level(model) if level is None else _level("level", level, model.highest)
    return _switch(model, 0, level, level)


@baseline(solves=True)
def switch_at_drop(model: Obsolescence) -> Rule:
    """Lower the level only when demand falls, with the best two distinct levels."""
    best = best_switch_at_drop(model)
    return _switch(model, model.step_count, best.level_before, best.level_after)


@baseline()
def ignore_obsolescence(model: Obsolescence) -> Rule:
    """Keep for ever the level that would be best if demand never fell."""
    return fixed_base_stock(model, no_drop_level(model))


@baseline(ours=True)
def myopic(model: Obsolescence) -> Rule:
    """Use the steady level for the demand expected within the next lead time."""
    return lambda states: as_actions(
        model, states, myopic_levels(model, np.maximum(model.step_count + 1 - states[:, 0], 0))
    )


@baseline()
def from_levels(
    model: Obsolescence,
    *,
    install: Any,
    tail_level: Any,
    base_stock: Any = None,
    from_time: Any = None,
    years_at_or_above_each_level: Any = None,
) -> Rule:
    """The thesis's (x, S0, S1) form with given levels, or a timetable of several switches.

    Times are in years, rounded to the nearest step. A switch whose level or time is None or NaN is
    left out. If `install` or `tail_level` is unknown, it is the timetable's first or last level.

    Args:
        model: The instance.
        install: The stock at time 0, and the level until the timetable starts.
        tail_level: The level after the drop.
        base_stock: A timetable's levels, as in `solution.structure`.
        from_time: When each of them starts.
        years_at_or_above_each_level: A timetable as in `score.form.levels`: for how long the level
            is at least 1, at least 2, and so on up to the highest.

    Raises:
        InputError: A value is not a number, or the timetable's lists do not fit together.
    """
    by_level = "years_at_or_above_each_level"
    check_one_way(by_level, years_at_or_above_each_level, base_stock, "from_time", from_time)
    if years_at_or_above_each_level is None:
        starts = in_steps(model, "from_time", from_time)
    else:
        ends = for_each_level(model, by_level, years_at_or_above_each_level)
        base_stock, starts = model.levels[::-1], np.append(-np.inf, np.sort(ends))
    level_at = timetable(base_stock, "from_time", starts, one_level("install", install, 0))
    first, last = level_at(np.array([0, model.step_count - 1]))
    first, last = one_level("install", install, first), one_level("tail_level", tail_level, last)

    def rule(states: Ints) -> Ints:
        steps = model.step_count + 1 - states[:, 0]
        levels = np.select([steps < 0, steps == model.step_count], [first, last], level_at(steps))
        return as_actions(model, states, levels)

    return rule


def _level(name: str, value: int, most: int) -> int:
    return Integer(at_least=0, at_most=most)(name, value)


def _switch(model: Obsolescence, step: int, before: int, after: int) -> Rule:
    return lambda states: as_actions(
        model, states, np.where(model.step_count + 1 - states[:, 0] < step, before, after)
    )


register(
    Obsolescence,
    three_parameter,
    fixed_base_stock,
    switch_at_drop,
    ignore_obsolescence,
    myopic,
    from_levels,
)
