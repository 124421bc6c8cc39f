"""Check values and theorems of Katariya (2008)."""

import math

import numpy as np
import pytest

import exact
from exact.models.two_market import (
    newsvendor_level,
    produce_up_to_bounds,
    retention_bounds,
    retention_estimate,
)
from inv_envs import InputError
from inv_envs.models.two_market import TwoMarket
from tests.checking import baseline_score, printed

POISSON = {
    "horizon": 4,
    "secondary_price": 30,
    "holding_cost": 5,
    "capacity": [9, 3, 0, 6],
    "primary_demand": {"kind": "poisson", "mean": 5},
    "initial_inventory": 20,
    "discount": 0.9,
    "unit": 1,
}
TWO_PERIODS = {
    "horizon": 2,
    "capacity": [180, 120],
    "initial_inventory": 100,
    "primary_demand": [{"kind": "exponential", "mean": mean} for mean in (150, 100)],
}


@pytest.mark.parametrize(
    ("keywords", "value"),
    [({}, 31755.573957829), (TWO_PERIODS, 14205.216812964), (POISSON, 1509.063691416)],
)
def test_check_values(keywords, value):
    assert exact.solve(TwoMarket.make(**keywords)).value == printed(value, 8)


@pytest.mark.parametrize(("unit", "value"), [(20, 31706.68), (5, 31767.66), (1, 31771.70)])
def test_lattice_convergence(unit, value):
    assert exact.solve(TwoMarket.make(unit=unit)).value == printed(value, 2)


@pytest.mark.parametrize(
    ("name", "default", "poisson"),
    [
        ("retain_none", 26251.755795, 834.817517),
        ("retain_until_last", 25546.023954, 1501.861415),
        ("retain_all", 18094.175318, 1435.372373),
        ("lower_bound_policy", 31728.247214, 1327.761145),
    ],
)
def test_baselines(name, default, poisson):
    assert baseline_score(TwoMarket(), name).value == printed(default)
    assert baseline_score(TwoMarket.make(**POISSON), name).value == printed(poisson)


@pytest.mark.parametrize(
    ("preset", "value", "gaps"),
    [
        ("table1_row6", 12678.841870, [3.16, 3.35, 0]),
        ("figure2", 3395.606941, [48.33, 0.23, 0]),
        ("salvage", 17717.728047, [19.76, 21.54, 0]),
        ("seasonal", 21837.319954, [55.95, 17.87, 5.65]),
    ],
)
def test_presets(preset, value, gaps):
    model = TwoMarket.make(preset)
    names = ["retain_none", "retain_until_last", "lower_bound_policy"]
    assert exact.solve(model).value == printed(value)
    assert [100 * baseline_score(model, name).gap for name in names] == printed(gaps, 2)


def test_default_structure_is_what_the_optimal_policy_shows():
    best = exact.solve(TwoMarket())
    levels = {"produce_up_to": [math.inf] * 12, "retain_up_to": [100] * 10 + [90, 0]}
    assert best.structure == levels == exact.evaluate(best.model, best.policy).form.levels
    assert retention_bounds(best.model)[-3:] == [(90, 180), (90, 90), (0, 0)]


@pytest.mark.parametrize(
    ("keyword", "values", "fixed", "level", "expected"),
    [
        ("lost_sales_penalty", [20, 40, 60, 80, 100], {}, "retain", [62, 96, 122, 144, 164]),
        ("secondary_price", [40, 50, 60], {}, "retain", [144, 134, 122]),
        ("lost_sales_penalty", [20, 60, 100], {"secondary_price": 40}, "produce", [220, 274, 314]),
        ("holding_cost", [5, 10, 15, 20, 25], {}, "retain", [234, 150, 100, 66, 42]),
        ("holding_cost", [5, 10, 25], {"secondary_price": 40}, "produce", [352, 284, 254]),
    ],
)
def test_figures_1_to_4(keyword, values, fixed, level, expected):
    base = TwoMarket.make(horizon=3, capacity=100, unit=2, initial_inventory=500, **fixed)
    solutions = [exact.solve(base.replace(**{keyword: value})) for value in values]
    assert [best.structure[f"{level}_up_to"][0] for best in solutions] == expected


@pytest.mark.parametrize(
    "keywords",
    [
        {"primary_price": 50},
        {"secondary_price": 101},
        {"secondary_price": 100, "lost_sales_penalty": 0},
    ],
)
def test_prices_out_of_order_are_refused(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        TwoMarket.make(**keywords)


class Solved:
    """A random instance whose stock bound lies far above its levels."""

    STOCKS = np.arange(120)

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        horizon = int(rng.integers(2, 6))
        self.model = TwoMarket.make(
            horizon=horizon,
            secondary_price=rng.uniform(10, 90),
            unit_cost=rng.uniform(20, 80),
            lost_sales_penalty=rng.uniform(0, 100),
            holding_cost=rng.uniform(2, 25),
            capacity=rng.integers(0, 12, horizon),
            primary_demand=[{"kind": "poisson", "mean": m} for m in rng.uniform(2, 10, horizon)],
            initial_inventory=150,
            unit=1,
        )
        self.best = exact.solve(self.model)
        self.up_to, self.keep = self.best.structure.values()

    def states(self, period):
        return np.column_stack([np.full(120, self.model.horizon - period), self.STOCKS])


@pytest.fixture(scope="module")
def instances():
    return [Solved(seed) for seed in range(60)]


def test_theorems_1a_2a_two_levels_are_optimal(instances):
    for case in instances:
        assert case.keep[-1] == 0
        for period, capacity in enumerate(case.model.capacity):
            produce = np.clip(case.up_to[period] - case.STOCKS, 0, capacity)
            if case.model.secondary_price >= case.model.unit_cost:
                assert (produce == capacity).all()
            actions = np.column_stack([produce, np.full(120, case.keep[period])]).astype(int)
            states = case.states(period)
            assert case.best.q_values(states, actions) == pytest.approx(
                case.best.optimum.values(states)
            )


def test_theorems_1bc_2bc_value_is_concave_with_bounded_slope(instances):
    for case in instances:
        for period in range(case.model.horizon):
            slopes = np.diff(case.best.optimum.values(case.states(period)))
            assert (np.diff(slopes) <= 1e-8).all()
            assert slopes.max() <= case.model.sale_worth + 1e-8
            assert slopes.min() >= case.model.secondary_price - 1e-8


def test_theorems_3_4a_bound_the_retention_level(instances):
    for case in instances:
        for period in range(case.model.horizon - 1):
            estimate = retention_estimate(case.model, period)
            assert max(estimate, 0) <= case.keep[period] <= max(estimate + case.keep[period + 1], 0)
        for level, (low, high) in zip(case.keep, retention_bounds(case.model), strict=True):
            assert low <= level <= high


def test_theorem_4b_bounds_the_produce_up_to_level(instances):
    for case in instances:
        assert case.up_to[-1] == newsvendor_level(case.model, case.model.horizon - 1)
        for period, (low, high) in enumerate(produce_up_to_bounds(case.model)):
            assert low <= case.up_to[period] <= low + case.keep[period] <= high


def test_dear_production_retains_at_least_the_next_level(instances):
    dear = [
        c for c in instances if c.model.unit_cost > c.model.secondary_price + c.model.holding_cost
    ]
    assert len(dear) > 10
    for case in dear:
        assert (np.array(case.keep[:-1]) >= case.up_to[1:]).all()
