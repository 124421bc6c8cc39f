"""The policy maps, and the levels that any policy implies."""

import math

import numpy as np

from exact.models.two_class_pricing.solver import named_levels
from exact.visits import Fit, Form, View, Visits, fit_level
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.models.two_class_pricing import PRICING, PRODUCTION, TwoClassPricing


def _level(states: Ints, actions: Ints) -> Ints:
    return np.maximum(actions[:, 0], states[:, 2])


def _protected(states: Ints, actions: Ints) -> Ints:
    return np.minimum(actions[:, 1], _level(states, actions))


def _markdown(model: TwoClassPricing, states: Ints, actions: Ints) -> Ints:
    limits = np.take(model.markdown_limits, model.horizon - states[:, 0], mode="clip")
    return np.minimum(actions[:, 2], limits)


def views(model: TwoClassPricing) -> list[View]:
    def produced(states: Ints, actions: Ints) -> Floats:
        return model.unit * (_level(states, actions) - states[:, 2])

    def protected(states: Ints, actions: Ints) -> Floats:
        return model.unit * _protected(states, actions).astype(np.float64)

    def price(states: Ints, actions: Ints) -> Floats:
        periods = model.horizon - np.maximum(states[:, 0], 1)
        return np.array(list(map(model.price, periods, _markdown(model, states, actions))))

    return [
        View("Units produced", "periods_left", "stock", produced, {"stage": PRODUCTION}),
        View("Units kept from Class 1", "periods_left", "stock", protected, {"stage": PRODUCTION}),
        View("Class 2 price", "periods_left", "stock", price, {"stage": PRICING}),
    ]


def recover(model: TwoClassPricing, visits: Visits) -> Form:
    """Fit Theorem 3's two levels in each period, and check its claim about the price.

    The price at the protection level is read at the nearest stock that the policy visits.
    """
    named, obeys = [], np.ones((3, len(visits.weights)), dtype=bool)
    pricing = visits.states[:, 1] == PRICING
    for period in range(model.horizon):
        now = visits.states[:, 0] == model.horizon - period
        level, protection = _fit_levels(visits[now & ~pricing])
        obeys[:2, now & ~pricing] = level.matches, protection.matches
        priced, price = visits[now & pricing], math.nan
        if len(priced.states):
            stocks, markdowns = priced.states[:, 2], _markdown(model, priced.states, priced.actions)
            obeys[2, now & pricing] = _rises_gently(stocks, markdowns)
            nearest = np.lexsort((-priced.weights, np.abs(stocks - protection.level)))[0]
            price = model.price(period, markdowns[nearest])
        named.append((level.level, protection.level, price))
    first, second = visits[~pricing], visits[pricing]
    return Form(
        named_levels(model, named),
        {
            "produces up to one level (Theorem 3e)": first.share(obeys[0, ~pricing]),
            "protects up to one level (Theorem 3e)": first.share(obeys[1, ~pricing]),
            "more stock raises neither price nor sell-out risk (Theorem 3b)": second.share(
                obeys[2, pricing]
            ),
        },
    )


def _fit_levels(visits: Visits) -> tuple[Fit, Fit]:
    stock, level = visits.states[:, 2], _level(visits.states, visits.actions)
    protected = _protected(visits.states, visits.actions)
    levels, protections = (range(chosen.max(initial=0) + 1) for chosen in (level, protected))
    return (
        fit_level(visits, level, lambda up_to: np.maximum(up_to, stock), levels),
        fit_level(visits, protected, lambda up_to: np.minimum(up_to, level), protections),
    )


def _rises_gently(stocks: Ints, markdowns: Ints) -> Bools:
    """Whether the markdown rises from the next lower stock, and by no more than the stock."""
    order, holds = np.argsort(stocks, kind="stable"), np.ones(len(stocks), dtype=bool)
    rise = np.diff(markdowns[order])
    holds[order[1:]] = (rise >= 0) & (rise <= np.diff(stocks[order]))
    return holds
