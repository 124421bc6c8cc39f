"""SlowMover-v0: the thesis's single switch at three advances, and a myopic level."""

from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models.periodic_levels import level
from baselines.models.timetables import (
    check_one_way,
    for_each_level,
    in_steps,
    one_level,
    timetable,
)
from exact.engine._rules import Rule, as_actions
from exact.models.shared.demand_drop import first_min, myopic_levels
from exact.models.slow_mover import steady_start_best_advance, switching_costs
from inv_envs.checks import NON_NEGATIVE
from inv_envs.models.slow_mover import SlowMover


@baseline(solves=True)
def advance_switch(model: SlowMover, advance: float | None = None) -> Rule:
    """Switch once, from the old steady level to the new, at the step that costs least.

    `advance` sets the years before the drop instead, and is rounded to the nearest step.
    """
    if advance is None:
        return _switch(model, int(first_min(switching_costs(model)[::-1])))
    advance = min(NON_NEGATIVE("advance", advance), model.drop_time)
    return _switch(model, round(advance / model.step_length))


@baseline(solves=True)
def steady_start_switch(model: SlowMover) -> Rule:
    """Switch once, at the advance that minimises the cost which the thesis simulates."""
    return advance_switch(model, steady_start_best_advance(model))


@baseline()
def switch_at_drop(model: SlowMover) -> Rule:
    """Keep the old level until demand falls."""
    return _switch(model, 0)


@baseline(ours=True)
def myopic(model: SlowMover) -> Rule:
    """Use the steady level for the demand expected within the next lead time."""
    return lambda states: as_actions(
        model, states, myopic_levels(model, model.step_count - states[:, 0])
    )


@baseline()
def from_levels(
    model: SlowMover,
    *,
    opening_advance: Any,
    level_before: Any = None,
    level_after: Any = None,
    base_stock: Any = None,
    advance: Any = None,
    advance_of_each_lower_level: Any = None,
) -> Rule:
    """The thesis's switch of level at a given advance, or a timetable of several switches.

    Advances are years before the drop, rounded to the nearest step; infinity means from the start.
    A switch whose level or advance is None or NaN is left out.

    Args:
        model: The instance.
        opening_advance: When the level first leaves `level_before`.
        level_before: By default the steady level before the drop.
        level_after: The level from then on, if there is no timetable. By default the steady level
            after the drop.
        base_stock: A timetable's levels, as in `solution.structure`.
        advance: When each of them starts.
        advance_of_each_lower_level: A timetable as in `score.form.levels`: when the level falls by
            one, by two, and so on down to the steady level after the drop.

    Raises:
        InputError: A value is not a number, or the timetable's lists do not fit together.
    """
    by_level = "advance_of_each_lower_level"
    check_one_way(by_level, advance_of_each_lower_level, base_stock, "advance", advance)
    before = one_level("level_before", level_before, model.highest)
    after = one_level("level_after", level_after, model.lowest)
    opens = np.rint(level("opening_advance", opening_advance) / model.step_length)
    if advance_of_each_lower_level is not None:
        base_stock = model.levels[-2::-1]
        advances = for_each_level(model, by_level, advance_of_each_lower_level)
    elif base_stock is not None:
        advances = in_steps(model, "advance", advance)
    else:
        base_stock, advances = after, np.array([opens])
    level_at = timetable(base_stock, "advance", -advances, before)
    return lambda states: as_actions(
        model, states, np.where(states[:, 0] > opens, before, level_at(-states[:, 0]))
    )


def _switch(model: SlowMover, steps_before: int) -> Rule:
    return lambda states: as_actions(
        model, states, np.where(states[:, 0] > steps_before, model.highest, model.lowest)
    )


register(SlowMover, advance_switch, steady_start_switch, switch_at_drop, myopic, from_levels)
