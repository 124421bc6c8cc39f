"""Perishable-v0: the base-stock policy."""

from baselines.catalogue import baseline, register
from exact.engine._rules import Rule, as_actions
from inv_envs.checks import Integer
from inv_envs.models.perishable import Perishable


def _levels(model: Perishable) -> dict[str, range]:
    """Every level up to the one at which each order is the largest."""
    return {"level": range((model.shelf_life + model.lead_time) * model.max_order + 1)}


@baseline(ranges=_levels)
def base_stock(model: Perishable, level: int) -> Rule:
    """Order up to one level of stock plus outstanding orders, whatever the age of the stock."""
    level = Integer(at_least=0)("level", level)
    return lambda states: as_actions(model, states, level - states.sum(axis=1))


register(Perishable, base_stock)
