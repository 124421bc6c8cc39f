"""MultiSourcing-v0: the dissertation's three policies, and simple rules of our own."""

from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models.periodic_levels import in_period, in_steps
from exact.engine._rules import Lottery, Rule, as_actions
from exact.engine.numerics import first_max
from exact.models.multi_sourcing.solver import best_supplier, choice_worths, schedule_value
from exact.progress import progress
from inv_envs.arrays import Ints
from inv_envs.models.multi_sourcing import MultiSourcing


@baseline()
def rap(model: MultiSourcing) -> Rule:
    """Random allocation: each period, draw a supplier with the probability of its share."""

    def rule(states: Ints) -> Lottery:
        rows = np.arange(len(states) * model.supplier_count)
        owners, suppliers = np.divmod(rows, model.supplier_count)
        return Lottery(owners, suppliers[:, None], model.shares[suppliers])

    return rule


@baseline()
def ccp_t(model: MultiSourcing) -> Rule:
    """Time-based cycle: each supplier in turn gets its share of the cycle's periods."""
    return _cyclic(model, model.cycle)


@baseline()
def ccp_q(model: MultiSourcing) -> Rule:
    """Quantity-based cycle: stay with a supplier until its quota is reached, then move on."""
    quotas = np.array([*model.quotas, 0])

    def rule(states: Ints) -> Ints:
        previous, run = states[:, 1], states[:, 2]
        following = np.where(previous + 1 < model.supplier_count, previous + 1, 0)
        return as_actions(model, states, np.where(run < quotas[previous], previous, following))

    return rule


@baseline(ours=True, solves=True)
def ccp_t_best(model: MultiSourcing) -> Rule:
    """The time-based cycle of the best length."""
    periods, step = np.arange(model.horizon), model.total_weight
    cycles = range(step, model.horizon + step, step)
    schedules = (_in_turn(model, cycle, periods) for cycle in progress(cycles, "Searching cycles"))
    values = np.array([schedule_value(model, schedule) for schedule in schedules])
    return _cyclic(model, cycles[first_max(values)])


@baseline(ours=True)
def largest_deficit(model: MultiSourcing) -> Rule:
    """Choose the supplier that is furthest behind its share."""
    return lambda states: as_actions(model, states, model.every_balance(states).argmin(axis=1))


@baseline(ours=True)
def myopic(model: MultiSourcing) -> Rule:
    """Minimise this period's cost."""

    def rule(states: Ints) -> Ints:
        price = model.shortfall_cost * model.is_review(states[:, 0])
        rewards = choice_worths(model, states, lambda _, balances: -price * model.owed(balances))
        return best_supplier(states, rewards)

    return rule


@baseline(ours=True)
def single_source(model: MultiSourcing) -> Rule:
    """Give everything to the supplier with the largest share."""
    return lambda states: as_actions(model, states, np.argmax(model.weights))


@baseline(ours=True, applies=lambda model: model.supplier_count == 2, needs="two suppliers")
def from_levels(
    model: MultiSourcing,
    *,
    leave_0_at: Any,
    leave_1_at: Any,
    switches: Any = None,
    shares: Any = None,
) -> Rule:
    """A band: start with supplier 1, and leave a supplier once its balance reaches a level.

    Each level is in units, for all periods or for each, and holds whatever the period's demand. It
    may be infinite. One that is None or NaN is taken from the nearest period, or else is infinite.

    Args:
        leave_0_at: The balance of supplier 0 from which the demand goes to supplier 1.
        leave_1_at: The balance of supplier 1 from which the demand goes to supplier 0.
        switches: Ignored, like `shares`. `score.form.levels` reports both beside the levels, but
            they are results of a policy and not settings.
    """
    unit = model.unit / model.total_weight
    leave_0 = in_steps(model, "leave_0_at", leave_0_at, np.inf, unit)
    leave_1 = in_steps(model, "leave_1_at", leave_1_at, np.inf, unit)

    def rule(states: Ints) -> Ints:
        previous, balance = states[:, 1], states[:, 4]
        stays_with_0 = (previous == 0) & (balance < in_period(model, leave_0, states))
        leaves_1 = (previous == 1) & (-balance >= in_period(model, leave_1, states))
        return as_actions(model, states, np.where(stays_with_0 | leaves_1, 0, 1))

    return rule


def _in_turn(model: MultiSourcing, cycle: int, periods: Ints) -> Ints:
    """The supplier of each calendar period."""
    turn_ends = np.cumsum(model.weights) * (cycle / model.total_weight)
    return np.searchsorted(turn_ends, periods % float(cycle), "right")


def _cyclic(model: MultiSourcing, cycle: int) -> Rule:
    return lambda states: _in_turn(model, cycle, model.horizon - states[:, 0])[:, None]


register(
    MultiSourcing,
    rap,
    ccp_t,
    ccp_q,
    ccp_t_best,
    largest_deficit,
    myopic,
    single_source,
    from_levels,
)
