"""DualSourcing-v0: its bounds, and what is known of the optimal orders.

The generic solver finds the optimum.
"""

import numpy as np

from exact.bounds import Bound
from exact.models.shared.periodic_fits import fit_target
from exact.registry import register_solver
from exact.visits import Form, Visits
from inv_envs.arrays import Bools, Ints
from inv_envs.models.dual_sourcing import DualSourcing


def _forced(model: DualSourcing, states: Ints) -> Ints:
    """The least expedited order that keeps the backlog within its bound."""
    return np.maximum(model.largest_demand - model.most_owed - states[:, :2].sum(axis=1), 0)


def _placed(model: DualSourcing, states: Ints, actions: Ints) -> tuple[Ints, Ints]:
    """The regular and expedited orders, once the bounds have had their say."""
    room = model.max_position - states.sum(axis=1)
    expedited = np.clip(actions[:, 1], _forced(model, states), room)
    return np.minimum(actions[:, 0], room - expedited), expedited


def bounds(model: DualSourcing) -> list[Bound]:
    """The three bounds, each with a roomier value unless it is known to be harmless."""
    most = model.largest_demand

    def is_raised(states: Ints, actions: Ints) -> Bools:
        return actions[:, 1] < _forced(model, states)

    def is_cut(states: Ints, actions: Ints) -> Bools:
        regular, expedited = _placed(model, states, actions)
        return (regular < actions[:, 0]) | (expedited < actions[:, 1])

    def cannot_replace_a_demand(states: Ints, actions: Ints) -> Bools:
        return (actions[:, 0] == model.most_regular) & (model.most_regular < most)

    larger = max(model.most_regular + 1, most)
    # A position that has no room for larger orders is itself too low, and is widened instead.
    has_room = (model.max_inventory_position or np.inf) >= most + (model.lead_time - 2) * larger
    is_ample = model.max_position >= model.ample_position
    return [
        Bound("max_regular_order", cannot_replace_a_demand, larger if has_room else None),
        Bound("max_backlog", is_raised, model.most_owed + most),
        Bound("max_inventory_position", is_cut, None if is_ample else model.ample_position),
    ]


def recover(model: DualSourcing, visits: Visits) -> Form:
    """Fit the nearest capped dual index policy, and check both orders against their bounds.

    A unit past the newsvendor level of the period in which it arrives could come a period later.
    """
    stock = visits.states[:, 0]
    regular, expedited = _placed(model, visits.states, visits.actions)
    position = visits.states.sum(axis=1) + expedited
    enough = model.action_fields[1].high
    low, _ = fit_target(visits, stock + expedited, stock, stock + enough)

    fits = []
    for cap in np.unique(regular).tolist():
        high, _ = fit_target(visits, position + regular, position, position + cap)
        fitted = np.clip(np.nan_to_num(high) - position, 0, cap)
        fits.append((round(visits.mean(np.abs(fitted - regular)), 9), cap, high))
    _, cap, high = min(fits)

    return Form(
        {"expedite_up_to": low, "order_up_to": high, "cap": cap},
        {
            "expedites at most to one period's newsvendor level": visits.share(
                stock + expedited <= model.covering(1),
                tested=expedited > _forced(model, visits.states),
            ),
            "orders at most to the lead time's newsvendor level": visits.share(
                position + regular <= model.covering(model.lead_time + 1), tested=regular > 0
            ),
        },
    )


register_solver(DualSourcing, recover=recover, bounds=bounds)
