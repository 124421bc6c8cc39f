"""What the tests of the two priority models share."""

import numpy as np


def states_of(model, period):
    """Every state of a calendar period."""
    inventory = np.arange(model.lowest_inventory(period), model.max_stock + 1)
    return np.column_stack([np.full(len(inventory), model.horizon - period), inventory])


def is_optimal(best, states, actions):
    """Whether the actions lose nothing, by one step of the model's own transition."""
    return np.allclose(best.q_values(states, actions), best.optimum.values(states), 1e-11, 1e-8)


def concavity_shortfall(curve, setup_cost, symmetric=False):
    """The most by which a point falls below a chord, beyond what K-concavity allows."""
    worst = -np.inf
    for width in range(2, len(curve)):
        share = np.arange(1, width) / width
        spans = np.lib.stride_tricks.sliding_window_view(curve, width + 1)
        chords = (1 - share) * spans[:, :1] + share * spans[:, -1:]
        allowed = setup_cost * (np.maximum(share, 1 - share) if symmetric else share)
        worst = max(worst, (chords - allowed - spans[:, 1:-1]).max())
    return worst
