"""Check values, theorems and errata of Katariya (2013), Chapter III."""

import itertools
import math

import numpy as np
import pytest

import baselines
import exact
from exact.models.two_class_pricing import (
    Myopic,
    deterministic_price,
    deterministic_protection,
    price_floor,
    uniform_level,
)
from inv_envs import InputError, TooLargeError
from inv_envs.models.two_class_pricing import PRICING, PRODUCTION, TwoClassPricing
from tests.checking import baseline_score, printed
from train.reproduce.models.two_class_pricing import continuous_period

NO_NOISE = {"kind": "constant", "value": 0}
BUYING_AHEAD = {
    "horizon": 3,
    "unit": 100,
    "discount": 0.95,
    "unit_cost": [350, 420, 400],
    "holding_cost": 20,
    "salvage_value": 200,
    "demand_slope": 0.002,
    "demand_exponent": 2,
}
EXAMPLE = {
    "horizon": 1,
    "demand_slope": 5,
    "class1_demand": {"kind": "uniform", "low": 0, "high": 4000},
    "class2_noise": NO_NOISE,
    "unit": 10,
}


@pytest.mark.parametrize(
    ("keywords", "value", "tops"),
    [
        ({}, 4478310.427109, [238, 65, 60]),
        ({"preset": "overstock"}, 8447165.556756, [200, 35, 30]),
        (BUYING_AHEAD, 2584020.688406, [202, 32, 30]),
    ],
)
def test_check_values(keywords, value, tops):
    model = TwoClassPricing.make(**keywords)
    assert exact.solve(model).value == printed(value)
    assert [field.high for field in model.action_fields] == tops


@pytest.mark.parametrize(
    ("preset", "name", "value"),
    [
        ("default", "myopic", 4478310.427109),
        ("default", "no_protection", 4171720.699776),
        ("default", "fixed_price", 4349293.975899),
        ("default", "no_protection_tuned", 4230376.152649),
        ("default", "fixed_price_tuned", 4349567.756383),
        ("overstock", "myopic", 8211062.519862),
        ("overstock", "no_protection", 8154530.524718),
        ("overstock", "fixed_price", 7750997.489541),
    ],
)
def test_baselines(preset, name, value):
    assert baseline_score(TwoClassPricing.make(preset), name).value == printed(value)


@pytest.mark.parametrize(
    ("preset", "value", "gaps"),
    [
        ("small", 2896088.017233, [0, 5.80, 0.32]),
        ("pricing", 7641842.121626, [0, 0, 44.26]),
        ("overstock", 8447165.556756, [2.80, 3.46, 8.24]),
        ("life_cycle", 3723968.551926, [7.98, 11.27, 17.27]),
    ],
)
def test_presets(preset, value, gaps):
    model, names = TwoClassPricing.make(preset), ["myopic", "no_protection", "fixed_price"]
    assert exact.solve(model).value == printed(value)
    assert [100 * baseline_score(model, name).gap for name in names] == printed(gaps, 2)


def test_default_structure_is_what_the_optimal_policy_shows():
    best = exact.solve(TwoClassPricing())
    form = exact.evaluate(best.model, best.policy).form
    assert list(best.structure.values()) == [[5950] * 6, [1000] * 6, [1075] * 6]
    assert form.levels == best.structure
    assert list(form.theorems.values()) == pytest.approx([1, 1, 1])


def test_erratic_pricing_breaks_theorem_3b():
    score = exact.evaluate(TwoClassPricing.make("small"), lambda seen: [26, 6, 5 * (seen[2] % 2)])
    assert list(score.form.theorems.values())[:2] == pytest.approx([1, 1])
    assert list(score.form.theorems.values())[2] < 0.5


@pytest.mark.parametrize(
    ("unit", "percent", "digits"), [(250, -0.65, 2), (50, -0.038, 3), (10, -0.001, 3)]
)
def test_lattice_converges_to_the_continuous_model(unit, percent, digits):
    value = exact.solve(TwoClassPricing.make(horizon=1, unit=unit)).value
    assert 100 * (value / 746665.82 - 1) == printed(percent, digits)


def test_continuous_model_of_the_study():
    default = continuous_period(500, 40, 2, 250, 1, 2626)
    assert default["value"] == pytest.approx(746665.82, rel=1e-6)
    assert default["fixed_price"] == printed(3.31, 2)
    table_12 = continuous_period(500, 40, 2, 1000, 0.5, 2626)
    found = [table_12[name] for name in ("level", "protection", "price")]
    assert found == printed([5496.2, 1354.5, 1168.0], 1)


@pytest.mark.parametrize(
    ("curve", "slope", "demand"),
    [
        ("power", 0.5, lambda price: 40 - 0.5 * price**1.5),
        ("log", 0.5, lambda price: math.log(40 - 0.5 * price**1.5)),
        ("exp", 0.01, lambda price: 40 - math.exp(0.01 * price)),
    ],
)
def test_each_price_creates_the_demand_that_names_it(curve, slope, demand):
    shape = {"demand_intercept": 40, "demand_slope": slope, "demand_exponent": 1.5}
    model = TwoClassPricing.make(demand_curve=curve, unit=0.5, **shape)
    (deepest,) = model.markdown_limits
    assert 0.5 * deepest <= demand(0) < 0.5 * (deepest + 1)
    for markdown in range(deepest + 1):
        assert demand(model.price(0, markdown)) == pytest.approx(0.5 * markdown, abs=1e-9)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"unit_cost": [400] * 5 + [500]}, "class1_price=500"),
        ({"salvage_value": 401}, "salvage_value=401"),
        ({"demand_curve": "log", "demand_intercept": 1}, "demand_intercept"),
        ({"demand_curve": "expo"}, "Did you mean 'exp'"),
        ({"demand_slope": 1e-320}, "demand_slope"),
        ({"holding_cost": 0}, "Raise holding_cost"),
        ({"horizon": 2, "unit_cost": [300, 400]}, r"unit_cost\[0\]=300"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        TwoClassPricing.make(**keywords)


def test_heuristics_run_on_any_horizon_but_not_on_any_lattice():
    policy = baselines.make("myopic", TwoClassPricing.make(horizon=10**9))
    assert policy([10**8, PRODUCTION, 0]).tolist() == [119, 20, 0]
    with pytest.raises(TooLargeError, match="unit"):
        baselines.make("myopic", TwoClassPricing.make(unit=1e-6))


def test_free_carrying_bounds_the_stock_by_the_whole_horizon():
    model = TwoClassPricing.make("small", holding_cost=0, salvage_value=300)
    assert model.max_stock == model.replace(holding_cost=[0] * 3).max_stock
    assert model.max_stock > 2 * model.replace(horizon=1).max_stock
    assert model.replace(horizon=10**9).max_stock > 10**9


class Solved:
    """A random instance that meets the chapter's assumptions."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        horizon, exponent = int(rng.integers(2, 5)), rng.choice([1, 1.5])
        intercepts = rng.uniform(1500, 3000, horizon)
        noise = {"kind": "uniform", "low": 0, "high": rng.choice([250, 500])}
        self.model = model = TwoClassPricing.make(
            horizon=horizon,
            lost_sales_penalty=rng.uniform(0, 500),
            unit_cost=rng.uniform(390, 410, horizon),
            holding_cost=rng.uniform(20, 60, horizon),
            salvage_value=rng.uniform(300, 390),
            discount=rng.choice([0.9, 1]),
            class1_demand=[
                {"kind": "gamma", "mean": mean, "sd": mean / 2}
                for mean in rng.uniform(300, 3000, horizon)
            ],
            class2_noise=noise if seed % 4 else NO_NOISE,
            demand_intercept=intercepts,
            demand_slope=intercepts / rng.uniform(650, 1500, horizon) ** exponent,
            demand_exponent=exponent,
            unit=100,
        )
        self.best, self.stocks = exact.solve(model), np.arange(model.max_stock + 1)
        self.up_to, self.protect = np.rint(np.divide(list(self.best.structure.values())[:2], 100))
        self.myopic = [Myopic(model, period) for period in range(horizon)]

    def states(self, period, stage):
        return np.column_stack(np.broadcast_arrays(self.model.horizon - period, stage, self.stocks))

    def markdowns(self, period):
        return self.best.optimum.rule(self.states(period, PRICING))[:, 2]

    def slopes(self, period, stage):
        return np.diff(self.best.optimum.values(self.states(period, stage))) / 100


@pytest.fixture(scope="module")
def instances():
    return [Solved(seed) for seed in range(60)]


@pytest.fixture(scope="module")
def periods(instances):
    return [(case, period) for case in instances for period in range(case.model.horizon)]


def test_stock_bound_loses_nothing(instances):
    for model in [TwoClassPricing.make(**BUYING_AHEAD), *(case.model for case in instances)]:
        roomy = model.replace(initial_inventory=100 * (model.max_stock + 60))
        from_empty = exact.solve(roomy).state_value([model.horizon, PRODUCTION, 0])
        assert from_empty == pytest.approx(exact.solve(model).value, rel=1e-12)


def test_theorem_3b_the_markdown_rises_by_at_most_the_stock(periods):
    for case, period in periods:
        assert set(np.diff(case.markdowns(period))) == {0, 1}


def test_theorem_3cdfg_values_are_concave_with_bounded_slopes(periods):
    for case, period in periods:
        limits = {PRICING: case.model.price(period, 0), PRODUCTION: case.model.unit_cost[period]}
        for stage, limit in limits.items():
            assert np.diff(case.slopes(period, stage)).max() <= 1e-8
            assert case.slopes(period, stage).max() <= limit + 1e-8


def test_theorem_3e_two_levels_are_optimal(periods):
    for case, period in periods:
        states = case.states(period, PRODUCTION)
        actions = np.tile([case.up_to[period], case.protect[period], 0], (len(states), 1))
        values = case.best.optimum.values(states)
        assert case.best.q_values(states, actions) == pytest.approx(values, rel=1e-10)
        assert case.protect[period] == 0 or case.model.price(period, 0) > case.model.sale_worth


def test_proposition_10b_needs_next_periods_level(periods):
    fails_as_printed = 0
    for case, period in periods:
        best, myopic = case.markdowns(period), case.myopic[period].markdowns
        assert (best >= myopic).all()
        if period < case.model.horizon - 1:
            assert (best == myopic)[case.stocks - myopic <= case.up_to[period + 1]].all()
        fails_as_printed += (best != myopic)[case.stocks - myopic <= case.up_to[period]].any()
    assert fails_as_printed > 5


def test_theorem_4_myopic_is_optimal_if_its_levels_stay_within_reach(instances):
    def within_reach(plans):
        pairs = itertools.pairwise(plans)
        return all(now.level - now.markdowns[now.level] <= later.level for now, later in pairs)

    meeting = [case for case in instances if within_reach(case.myopic)]
    assert len(meeting) > 10
    for case in meeting:
        assert baseline_score(case.model, "myopic").gap == pytest.approx(0, abs=1e-9)


def test_optimal_level_is_at_most_the_myopic_one(periods):
    assert all(case.up_to[period] <= case.myopic[period].level for case, period in periods)


def test_corollary_2_repeats_the_one_period_value(instances):
    for case in instances[:20]:
        first = {k: v[0] for k, v in case.model.keywords().items() if isinstance(v, list)}
        model = case.model.replace(**first, salvage_value=None, initial_inventory=200)
        value = exact.references(model)["repeated_myopic_value"]
        assert value == pytest.approx(exact.solve(model).value, rel=1e-10)
        assert value == pytest.approx(baseline_score(model, "myopic").value, rel=1e-8)
        assert exact.references(case.model) == {}
    assert exact.references(TwoClassPricing.make(initial_inventory=6000)) == {}


def test_proposition_10a_price_floor():
    model, fine = TwoClassPricing(), TwoClassPricing.make(unit=5)
    assert price_floor(model) == 961.25
    assert model.price(0, Myopic(model).markdowns[-1]) == 950
    assert fine.price(0, Myopic(fine).markdowns[-1]) == pytest.approx(961.25, abs=1.25)


def test_corollary_1_price_and_protection_without_noise():
    model = TwoClassPricing.make(class2_noise=NO_NOISE, unit=10)
    myopic = Myopic(model)
    assert deterministic_protection(model) == 10 * myopic.protection == 890
    assert deterministic_price(model, 5000) == 930
    for stock, markdown in enumerate(myopic.markdowns):
        assert model.price(0, markdown) == deterministic_price(model, 10 * stock)


def test_corollary_1a_is_wrong_that_the_myopic_price_is_always_optimal():
    demand = {"kind": "gamma", "mean": 2626, "sd": 656.5}
    model = TwoClassPricing.make(
        horizon=3, class1_demand=demand, class2_noise=NO_NOISE, initial_inventory=20000, unit=10
    )
    assert model.price(0, exact.solve(model).policy([3, PRICING, 2000])[2]) == 890
    assert deterministic_price(model, 20000) == 930


def test_corrected_level_of_the_uniform_example():
    model = TwoClassPricing.make(**EXAMPLE)
    assert uniform_level(model) == pytest.approx(3648)
    assert exact.solve(model).structure["produce_up_to"] == [3650]


@pytest.mark.parametrize(
    ("form", "keywords", "message"),
    [
        (price_floor, {"demand_exponent": 2}, "demand_exponent=1"),
        (deterministic_protection, {}, "class2_noise"),
        (uniform_level, {**EXAMPLE, "demand_slope": 2}, "top price"),
        (uniform_level, {**EXAMPLE, "holding_cost": 1}, "lies between"),
    ],
)
def test_closed_forms_refuse_instances_that_they_do_not_cover(form, keywords, message):
    with pytest.raises(InputError, match=message):
        form(TwoClassPricing.make(**keywords))
