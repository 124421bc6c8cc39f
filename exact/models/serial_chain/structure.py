"""The echelon levels that any policy's decisions imply."""

import math
from functools import partial

import numpy as np

from exact.models.serial_chain._echelons import largest_shipments, positions, raised_positions
from exact.visits import Form, Visits, fit_level
from inv_envs.models.serial_chain import SerialChain


def _recover(model: SerialChain, visits: Visits) -> Form:
    """For each stage and period, the level that is nearest to the positions that were chosen."""
    periods = model.horizon - visits.states[:, 0]
    lowest = positions(model, visits.states)
    highest = lowest + largest_shipments(model, visits.states)
    chosen = raised_positions(model, visits.states, visits.actions)

    levels = np.full((model.stages, model.horizon), math.nan)
    verdicts = np.full(chosen.shape, math.nan)
    for period in np.unique(periods):
        rows = np.flatnonzero(periods == period)
        own = visits[rows]
        for stage in range(model.stages):
            low, high, raised = (each[rows, stage] for each in (lowest, highest, chosen))
            # The error of fit can be least only at a position that was chosen, or beyond them all.
            candidates = [-math.inf, *np.unique(raised).tolist(), math.inf]
            fit = fit_level(own, raised, partial(np.clip, a_min=low, a_max=high), candidates)
            levels[stage, period] = fit.level
            verdicts[rows, stage] = fit.verdicts(high > low)
    claim = "every echelon is raised towards one level in each period (Clark and Scarf)"
    share = visits.share(np.fmin.reduce(verdicts, axis=1))
    return Form({"order_up_to": levels.tolist()}, {claim: share})
