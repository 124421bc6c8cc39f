"""ContractManufacturer-v0: certainty-equivalent control (CEC), and restrictions on entry."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models.periodic_levels import in_period, in_steps
from exact.engine._rules import Rule, as_actions
from exact.models.contract_manufacturer import NEVER, Plan, Planner, plans, solver
from exact.progress import progress
from inv_envs.arrays import Ints
from inv_envs.checks import COUNT, Integer
from inv_envs.errors import InputError
from inv_envs.models.contract_manufacturer import ContractManufacturer

_optimal_operation = baseline(
    ours=True, solves=True, applies=lambda model: model.may_enter, needs='entry="optional"'
)


@baseline(applies=lambda model: model.entry != "entered", needs='entry="optional" or "never"')
def bc_algorithm(model: ContractManufacturer) -> Rule:
    """Replan each period by the BC algorithm, for the brand's mean demand alone."""
    return _replan(model, functools.partial(Planner(model).plan, entry_period=NEVER))


@baseline(applies=lambda model: model.entry != "never", needs='entry="optional" or "entered"')
def bc_lm_algorithm(model: ContractManufacturer) -> Rule:
    """Enter once local demand begins, and replan each period by the BC and LM algorithm."""
    planner = Planner(model)

    def plan(period: int, inventory: int, entered: bool) -> Plan:
        return planner.plan(period, inventory, entered, max(period, model.first_local_period))

    return _replan(model, plan)


@baseline()
def cec(model: ContractManufacturer, method: str = "algorithm") -> Rule:
    """Replan each period for the mean demands, entry period included.

    With `method="lp"` each plan is the optimal one, not the algorithm's.
    """
    return _replan(model, Planner(model, method=method).best_plan)


@baseline()
def cec_open_loop(model: ContractManufacturer) -> Rule:
    """Plan once for the mean demands, and keep that plan's levels and entry period."""
    plan = Planner(model).opening_plan()
    return _follow(model, plan.entry_period, plan.levels)


@baseline()
def cec_sampled(model: ContractManufacturer, samples: int = 100, seed: int = 0) -> Rule:
    """The modified CEC: plan once for each of many sampled demand paths, and average the levels.

    It enters in the period whose plans are worth most on average.
    """
    samples, rng = COUNT("samples", samples), np.random.default_rng(Integer(0)("seed", seed))
    inventory, entered = model.steps(model.initial_inventory), model.entry == "entered"
    entries = Planner(model).entry_periods(0, entered)
    laws = [model.demands(period) for period in range(model.horizon)]
    values, levels = np.zeros(len(entries)), np.zeros((len(entries), model.horizon, 3))
    for _ in progress(range(samples), "Planning"):
        planner = Planner(model, np.array([[law.draw(rng)[0] for law in both] for both in laws]))
        for option, entry_period in enumerate(entries):
            plan = planner.plan(0, inventory, entered, entry_period)
            values[option] += plan.value
            levels[option] += plan.levels
    best = plans.first_clear_best(values / samples, model.reward_scale)
    return _follow(model, entries[best], np.floor(levels[best] / samples + 0.5))


@baseline(ours=True)
def cec_no_rationing(model: ContractManufacturer) -> Rule:
    """Enter and produce as `cec` does, but let either market take all the stock."""
    planned, unlimited = cec(model), (np.inf, np.inf)
    return lambda states: as_actions(model, states, *np.transpose(planned(states))[:2], *unlimited)


@baseline(ours=True)
def myopic(model: ContractManufacturer) -> Rule:
    """Enter once local demand begins, stock this period's mean demand, and withhold nothing."""

    def rule(states: Ints) -> Ints:
        periods, which = np.unique(model.horizon - states[:, 0], return_inverse=True)
        brand, local = np.array([plans.mean_demands(model, t) for t in periods.tolist()])[which].T
        enter = model.may_enter & (periods[which] >= model.first_local_period)
        return _towards(model, states, enter, brand + local * (enter | states[:, 2]), 0, 0)

    return rule


@_optimal_operation
def never_enter(model: ContractManufacturer) -> Rule:
    """Stay out of the local market, and operate optimally."""
    return solver.fixed_entry(model, NEVER).rule


@_optimal_operation
def enter_first(model: ContractManufacturer) -> Rule:
    """Enter once local demand begins, and operate optimally."""
    return solver.fixed_entry(model, model.first_local_period).rule


@_optimal_operation
def best_fixed_entry(model: ContractManufacturer) -> Rule:
    """Commit to the best entry period in advance, and operate optimally."""
    return solver.best_fixed_entry(model).rule


def _is_case_1(model: ContractManufacturer) -> bool:
    """Whether the brand is the only market, and both of the report's assumptions always hold."""
    if model.entry != "never":
        return False
    distinct = max(model.last_distinct_period + 2, len(model.brand_price))
    waiting = -np.inf  # the most that a unit can earn by being kept for a later period
    for period in reversed(range(min(model.horizon, distinct))):
        worth = model.brand_worth(period, model.demands(period)[0].table[0])
        if worth.min() <= max(model.unit_cost, waiting):
            return False
        waiting = model.discount * max(worth.max(), waiting) - model.holding_cost
    return True


@baseline(proven=_is_case_1)
def from_levels(
    model: ContractManufacturer,
    *,
    produce_up_to: Any = None,
    produce_up_to_entered: Any = None,
    enter_from_inventory: Any = None,
) -> Rule:
    """Case 1's form: produce towards a level and withhold nothing. Enter at a threshold of stock.

    Each level is in units, for all periods or for each, and may be infinite. One that is None or
    NaN is taken from the nearest period. If no period has one, the firm does not do that thing.

    Args:
        produce_up_to: The stock to produce towards outside the local market, rounded to the
            lattice. It is needed unless `entry="entered"`.
        produce_up_to_entered: The same from entry on. It is needed unless `entry="never"`.
        enter_from_inventory: The least inventory at which to enter, if `entry="optional"`.
    """
    for name, value, is_needed in (
        ("produce_up_to", produce_up_to, model.entry != "entered"),
        ("produce_up_to_entered", produce_up_to_entered, model.entry != "never"),
        ("enter_from_inventory", enter_from_inventory, model.may_enter),
    ):
        if is_needed == (value is None):
            wish = "needs" if is_needed else "does not take"
            raise InputError(f'With entry="{model.entry}", the baseline from_levels {wish} {name}.')
    outside = np.rint(in_steps(model, "produce_up_to", produce_up_to, 0))
    inside = np.rint(in_steps(model, "produce_up_to_entered", produce_up_to_entered, 0))
    threshold = in_steps(model, "enter_from_inventory", enter_from_inventory, np.inf)

    def rule(states: Ints) -> Ints:
        enter = states[:, 1] >= in_period(model, threshold, states)
        levels = in_period(model, inside, states), in_period(model, outside, states)
        return _towards(model, states, enter, np.where(enter | states[:, 2], *levels), 0, 0)

    return rule


def _replan(model: ContractManufacturer, plan: Callable[[int, int, bool], Plan]) -> Rule:
    """Take the first step of `plan(period, inventory, entered)`."""

    @functools.lru_cache(maxsize=100_000)
    def first_step(periods_left: int, inventory: int, entered: int) -> tuple[int, ...]:
        period = model.horizon - periods_left
        chosen = plan(period, inventory, bool(entered))
        return chosen.entry_period == period, *chosen.levels[0]

    def rule(states: Ints) -> Ints:
        distinct, which = np.unique(states, axis=0, return_inverse=True)
        steps = np.array([first_step(*state) for state in progress(distinct.tolist(), "Planning")])
        return _towards(model, states, *steps[which.ravel()].T)

    return rule


def _follow(model: ContractManufacturer, entry_period: float, levels: Any) -> Rule:
    def rule(states: Ints) -> Ints:
        period = model.horizon - states[:, 0]
        return _towards(model, states, period >= entry_period, *levels[period].T)

    return rule


def _towards(
    model: ContractManufacturer,
    states: Ints,
    enter: Any,
    up_to: Any,
    brand_floor: Any,
    local_floor: Any,
) -> Ints:
    """Actions from the report's three levels: the stock to reach, and where each sale stops."""
    inventory = states[:, 1]
    stock = np.clip(up_to, inventory, inventory + model.capacity_steps)
    brand_floor = np.minimum(brand_floor, stock)
    quotas = stock - brand_floor, stock - np.minimum(local_floor, brand_floor)
    return as_actions(model, states, enter & (states[:, 2] == 0), stock - inventory, *quotas)


register(
    ContractManufacturer,
    bc_algorithm,
    bc_lm_algorithm,
    cec,
    cec_open_loop,
    cec_sampled,
    cec_no_rationing,
    myopic,
    never_enter,
    enter_first,
    best_fixed_entry,
    from_levels,
)
