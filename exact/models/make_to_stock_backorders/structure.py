"""Theorem 4.2's levels: read off the costs, followed as a rule, and fitted to any policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from exact.engine._rules import Rule, as_actions
from exact.models.shared.make_to_stock import as_form, at_event, first_positive
from exact.visits import Fit, Form, View, Visits, fit_level
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.models.make_to_stock_backorders import MakeToStockBackorders
from inv_envs.models.shared.make_to_stock import COMPLETION


def critical_levels(model: MakeToStockBackorders, costs: Floats) -> list[int]:
    """The rationing level of each class, then the base-stock level, from `position_costs`."""
    by_backlog = np.moveaxis(costs[model.max_waiting[0] :], 0, -1)
    nobody_waits = by_backlog[(0,) * (model.classes - 1)]
    one_waits = [by_backlog[tuple(who)] for who in np.eye(model.classes - 1, dtype=int)]
    # Keeping a unit is weighed against giving it to each class, and against never making it.
    less = nobody_waits[:-1]
    return [0, *(first_positive(kept[1:] - less, less) for kept in (*one_waits, nobody_waits))]


def level_rule(model: MakeToStockBackorders, levels: Sequence[int]) -> Rule:
    """Make stock less all backorders up to the last level; serve each class down to its own."""

    def rule(states: Ints) -> Ints:
        choice = _Choice(model, states)
        produce = choice.batch_towards(levels[-1])
        return as_actions(model, states, produce, choice.down_to(levels[1:-1], produce).sum(axis=1))

    return rule


class _Choice:
    """What is at stake in some states.

    Attributes:
        stock: The inventory once class 1 has taken its part of the order.
        claims: The units that each class from 2 on could be given, one class per column.
        ahead: The claims of the dearer ones among those classes.
    """

    def __init__(self, model: MakeToStockBackorders, states: Ints) -> None:
        self.model, self.is_batch = model, states[:, -3] == COMPLETION
        orders = np.take(model.orders, model.event_numbers(states), axis=0, mode="clip")
        self.stock = states[:, 0] - orders[:, 0]
        self.claims = np.where(self.is_batch[:, None], states[:, 1:-3], orders[:, 1:])
        self.ahead = np.cumsum(self.claims, axis=1) - self.claims
        self.claimed = self.claims.sum(axis=1)

    def batch_towards(self, level: int) -> Ints:
        short = level - self.stock + self.claimed
        return np.clip(short, 0, self.model.production_capacity) * self.is_batch

    def down_to(self, levels: Any, produce: Ints) -> Ints:
        """What each class would get from the stock above its level."""
        above = (self.stock + produce)[:, None] - self.ahead - np.asarray(levels, dtype=np.int64)
        return np.clip(above, 0, self.claims)

    def effect(self, produce: Ints, serve: Ints) -> tuple[Ints, Ints]:
        """The units made and kept, and those served, once an action is projected."""
        model = self.model
        available = np.where(self.is_batch, produce, np.maximum(self.stock - model.kept_back, 0))
        served = np.minimum(np.minimum(serve, available), self.claimed)
        if model.all_or_none:
            served *= self.is_batch | (served == self.claimed)
        return np.minimum(produce * self.is_batch, model.max_stock - self.stock + served), served

    def shares(self, served: Ints) -> Ints:
        """How the units served are split among the classes."""
        return np.clip(served[:, None] - self.ahead, 0, self.claims)


def scrapped(model: MakeToStockBackorders, states: Ints, actions: Ints) -> Bools:
    """Whether each action makes more than `max_inventory` leaves room for."""
    choice = _Choice(model, states)
    return choice.is_batch & (choice.effect(*actions.T)[0] < actions[:, 0])


def dropped(model: MakeToStockBackorders, states: Ints, actions: Ints) -> Bools:
    """Whether each action takes a class past `max_backorders`."""
    choice = _Choice(model, states)
    waiting = states[:, 1:-3] + choice.claims - choice.shares(choice.effect(*actions.T)[1])
    is_past = (waiting > model.max_waiting[1:]).any(axis=1) | (-choice.stock > model.max_waiting[0])
    return is_past & ~choice.is_batch


def views(model: MakeToStockBackorders) -> list[View]:
    def produced(states: Ints, actions: Ints) -> Ints:
        return _Choice(model, states).effect(*actions.T)[0]

    def served(states: Ints, actions: Ints) -> Ints:
        return _Choice(model, states).effect(*actions.T)[1]

    batch = at_event(model, event=COMPLETION, size=0)
    if model.classes == 1:
        return [View("Units produced", "inventory", None, produced, batch)]
    backlog = f"backorders_{model.classes}"
    largest = np.argmax(model.orders[:, -1])
    event, size = int(model.events.streams[largest]), int(model.events.sizes[largest])
    order = at_event(model, event=event, size=size)
    title = f"Units served of a {model.state_fields[-3].show(event)} order of {size}"
    return [
        View("Units produced", "inventory", backlog, produced, batch),
        View("Backorders cleared by a batch", "inventory", backlog, served, batch),
        View(title, "inventory", backlog, served, order),
    ]


def recover(model: MakeToStockBackorders, visits: Visits) -> Form:
    """Fit each class's level where it could be served, and the base-stock level at completions."""
    everywhere = _Choice(model, visits.states)
    highest = min(everywhere.stock.max(initial=0) + model.production_capacity, model.max_stock)
    candidates = range(max(highest, 0) + 1)

    made = everywhere.effect(*visits.actions.T)[0]
    within_reach = everywhere.shares(everywhere.effect(made, everywhere.claimed)[1])

    def fit_class(column: int) -> tuple[Bools, Fit]:
        rows = within_reach[:, column] > 0
        here, choice = visits[rows], _Choice(model, visits.states[rows])
        produced, served = choice.effect(*here.actions.T)

        def rule(level: int) -> Ints:
            serve = choice.ahead[:, column] + choice.down_to(level, produced)[:, column]
            return choice.shares(choice.effect(produced, serve)[1])[:, column]

        observed = choice.shares(served)[:, column]
        return rows, fit_level(here, observed, rule, candidates, monotone=True)

    has_room = everywhere.is_batch & (everywhere.stock - everywhere.claimed < model.max_stock)
    towards = _Choice(model, visits.states[has_room]).batch_towards
    production = fit_level(visits[has_room], made[has_room], towards, candidates, monotone=True)
    first_class = np.zeros(len(visits.weights), dtype=bool), Fit(0, np.ones(0, dtype=bool))
    others = map(fit_class, range(model.classes - 1))
    return as_form(visits, [first_class, *others, (has_room, production)], "Theorem 4.2")
