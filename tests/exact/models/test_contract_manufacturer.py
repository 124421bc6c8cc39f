"""Check values, theorems and counterexamples for Gemici and Wu (2006)."""

import math

import numpy as np
import pytest

import baselines
import exact
from exact.models.contract_manufacturer import NEVER, Planner, informed_allocation, solve, views
from inv_envs import InputError, TooLargeError
from inv_envs.models.contract_manufacturer import ContractManufacturer
from tests.checking import baseline_score, printed
from tests.instances.contract_manufacturer import SMALL

CERTAIN = {"kind": "constant", "value": 0}
PLAIN = {
    "demand_noise": CERTAIN,
    **{"discount": 1, "unit_cost": 1, "holding_cost": 1},
    **{"brand_price_slope": 0, "brand_penalty": 0, "local_penalty": 0},
}
BOTH = {"entry": "entered", "local_lag": 1, "local_scale": 0.5, "brand_price": 10, "local_price": 5}


@pytest.mark.parametrize(
    ("keywords", "value", "digits"),
    [
        ({}, 477.5374652547, 7),
        ({"unit": 0.5}, 477.7334931631, 7),
        (SMALL, 25.3645652, 7),
        ({"unit": 2}, 476.730, 3),
        ({"unit": 0.25}, 477.798, 3),
    ],
)
def test_check_values(keywords, value, digits):
    assert exact.solve(ContractManufacturer.make(**keywords)).value == printed(value, digits)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("bc_algorithm", 361.789111),
        ("bc_lm_algorithm", 377.822163),
        ("cec", 394.481901),
        ("cec_open_loop", 394.738688),
        ("cec_no_rationing", 437.712887),
        ("myopic", 289.826097),
        ("never_enter", 423.970938),
        ("enter_first", 430.484542),
        ("best_fixed_entry", 470.530923),
    ],
)
def test_baselines(name, value):
    assert baseline_score(ContractManufacturer(), name).value == printed(value)


def test_sampled_cec():
    """An independent implementation averaged 384 over ten seeds, with a standard deviation of 5."""
    model = ContractManufacturer()
    values = [baseline_score(model, "cec_sampled", seed=seed).value for seed in range(10)]
    assert np.mean(values) == pytest.approx(384, abs=3 * 5 * math.sqrt(2 / 10))
    assert len(set(values)) > 1
    assert baseline_score(model, "cec_sampled").value == values[0]
    with pytest.raises(InputError, match="samples"):
        baselines.make("cec_sampled", model, samples=0)


def test_without_noise_sampling_changes_nothing():
    model = ContractManufacturer.make(demand_noise=CERTAIN)
    value = baseline_score(model, "cec_sampled", samples=2).value
    assert value == pytest.approx(Planner(model).opening_plan().value)


@pytest.mark.slow
def test_replanning_with_the_lp_gains_nothing_at_the_defaults():
    assert baseline_score(ContractManufacturer(), "cec", method="lp").value == printed(394.481901)


@pytest.mark.parametrize(("sd", "gap"), [(0, 0), (0.5, 3.6), (1, 5.7), (2, 11.5), (4, 21.2)])
def test_cec_loses_more_as_noise_grows(sd, gap):
    model = ContractManufacturer.make(demand_noise={"kind": "normal", "mean": 0, "sd": sd})
    assert 100 * baseline_score(model, "cec").gap == printed(gap, 1)


@pytest.mark.parametrize(
    ("preset", "expected"),
    [
        ("default", [477.537465, 394.481901, 522.286222, 522.286222]),
        ("brand_only", [423.970938, 361.789111, 471.417543, 471.417543]),
        ("both_markets", [477.984542, 425.322163, 496.438383, 496.438383]),
        ("steep_discount", [518.487844, 448.637539, 544.060205, 545.801212]),
        ("two_peaks", [530.221851, 485.525140, 545.992246, 558.222229]),
    ],
)
def test_presets(preset, expected):
    model = ContractManufacturer.make(preset)
    score = baseline_score(model, "cec")
    plans = [Planner(model, method=method).opening_plan().value for method in ("algorithm", "lp")]
    assert [score.optimal_value, score.value, *plans] == printed(expected)


def test_references():
    assert exact.references(ContractManufacturer()) == printed(
        {"plan_value": 522.286222, "plan_value_lp": 522.286222, "informed_allocation": 477.639672}
    )
    both = ContractManufacturer.make("both_markets")
    assert 100 * (informed_allocation(both) / exact.solve(both).value - 1) == printed(0.57, 2)


def test_the_default_plan_enters_in_the_ninth_period():
    planner = Planner(ContractManufacturer())
    assert planner.opening_plan().entry_period == 8
    values = [planner.plan(0, 0, False, period).value for period in (7, 8, 9)]
    assert values == printed([513.067, 522.286, 482.778], 3)


def test_default_structure():
    model = ContractManufacturer()
    assert (model.max_stock, model.max_brand_quota, model.max_total_quota) == (168, 37, 70)
    best = exact.solve(model)
    thresholds = [math.inf, 29, 38, 43, 42, 34, 20, 6, 0, 0, math.inf, math.inf]
    assert best.structure["enter_from_inventory"] == thresholds

    periods, inventory = np.indices((12, 169)).reshape(2, -1)
    states = np.column_stack([12 - periods, inventory, 0 * periods])
    enters = views(model)[0].decision(states, best.optimum.rule(states))
    assert (enters == (inventory >= np.take(thresholds, periods))).all()

    score = exact.evaluate(model, best.policy)
    assert score.form.levels["enter_from_inventory"][5:8] == thresholds[5:8]
    entries = score.visits[score.visits.actions[:, 0] == 1]
    chances = np.bincount(12 - entries.states[:, 0], entries.weights, 12) / 0.95 ** np.arange(12)
    assert chances[5:9].tolist() == printed([0.006, 0.177, 0.571, 0.246], 3)


def test_brand_only_levels():
    best = exact.solve(ContractManufacturer.make("brand_only"))
    assert best.structure == {"produce_up_to": [8, 11, 20, 26, 28, 25, 20, 14, 9, 6, 5, 5]}
    form = exact.evaluate(best.model, best.policy).form
    assert form.levels == best.structure
    assert list(form.theorems.values()) == printed([1])


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"innovation": 0.4}, "imitation"),
        ({"demand_curve": [1] * 12}, "Give 13"),
        ({"horizon": 1}, "local_lag"),
        ({"local_scale": 1}, "local_scale"),
        ({"entry": "enterd"}, "entered"),
        ({"brand_price": [12, 11]}, "brand_price"),
        ({"unit": 4}, "capacity"),
    ],
)
def test_bad_keywords_are_refused(keywords, named):
    with pytest.raises(InputError, match=named):
        ContractManufacturer.make(**keywords)


def test_a_planner_refuses_bad_demands_and_states():
    model = ContractManufacturer.make(**SMALL)
    for demands in ([[1, 1]] * 2, [[1, -1]] * 3, [[1, 0.5]] * 3):
        with pytest.raises(InputError, match="3 rows"):
            Planner(model, demands)
    with pytest.raises(InputError, match="period 3"):
        Planner(model).best_plan(3, 0, False)


def test_a_long_horizon_outlives_the_life_cycle():
    endless = ContractManufacturer.make(horizon=10**9)
    assert endless.noise_count < 200
    assert endless.curve.sum() == pytest.approx(100)
    assert (endless.curve[:13] == ContractManufacturer().curve).all()
    assert (endless.curve.argmax(), endless.curve.max()) == (6, printed(18.51, 2))
    with pytest.raises(TooLargeError):
        baselines.make("cec", endless)

    short_lived = ContractManufacturer.make(
        **SMALL | {"horizon": 20, "demand_curve": None},
        **{"market_potential": 6, "innovation": 0.5, "imitation": 0.5},
    )
    assert short_lived.noise_count < 40
    assert exact.evaluate(short_lived, exact.solve(short_lived).policy).regret == printed(0)


@pytest.mark.parametrize(
    ("keywords", "algorithm", "optimum"),
    [
        ({**BOTH, "horizon": 2, "demand_curve": [4, 0, 6], "capacity": 3}, 43, 51),
        ({**BOTH, "horizon": 3, "demand_curve": [6, 0, 0, 4], "capacity": 2}, 32, 42),
    ],
    ids=["building ahead fills a period that then never switches", "switching comes too early"],
)
def test_theorem_4_6_is_false(keywords, algorithm, optimum):
    model = ContractManufacturer.make(**PLAIN, **keywords)
    assert meets_assumption_2(model, Planner(model).worth[:, :1])
    assert_planned(model, algorithm, optimum)


def test_theorem_4_4_needs_assumption_2():
    model = ContractManufacturer.make(
        **PLAIN, entry="never", horizon=2, demand_curve=[0, 2, 4], capacity=2, brand_price=[5, 10]
    )
    assert not meets_assumption_2(model, Planner(model).worth[:, :1])
    assert_planned(model, 26, 34)


def assert_planned(model, algorithm, optimum):
    found = exact.references(model)
    assert found["plan_value"] == baseline_score(model, "cec_open_loop").value == algorithm
    assert found["plan_value_lp"] == exact.solve(model).value == optimum
    assert baseline_score(model, "cec", method="lp").value == optimum


def test_case_2_cost_is_not_quasiconvex():
    model = ContractManufacturer.make(
        horizon=7, entry="entered", capacity=60, brand_price_slope=0, local_price=20
    )
    best = exact.solve(model)
    costs = [-best.q_value([1, 0, 1], [0, y, y - x, y]) for y, x in [(17, 10), (19, 5), (21, 0)]]
    assert costs == printed([-171.14, -155.93, -172.70], 2)


def carrying_cost(model, periods):
    return model.holding_cost * (model.discount ** np.arange(periods)).sum()


def meets_assumption_2(model, worth):
    """No brand sale is worth giving up for a later one. `worth[t]` lists period t's cases."""
    return all(
        model.discount ** (s - t) * max(worth[s]) - min(worth[t]) < carrying_cost(model, s - t)
        for s in range(model.horizon)
        for t in range(s)
    )


def random_model(seed, **changes):
    """A Bass instance in which every sale is worth more than it costs (the first assumption)."""
    rng = np.random.default_rng(seed)
    keywords = {
        "horizon": rng.integers(4, 9),
        "market_potential": rng.uniform(20, 50),
        "innovation": rng.uniform(0.02, 0.15),
        "imitation": rng.uniform(0.3, 0.8),
        "local_lag": rng.integers(0, 4),
        "local_scale": rng.uniform(0.3, 0.9),
        "demand_noise": {"kind": "uniform", "low": -3, "high": 3},
        "capacity": rng.integers(3, 9),
        "unit_cost": rng.uniform(1, 5),
        "holding_cost": rng.uniform(0.1, 1.5),
        "brand_price": rng.uniform(10, 14),
        "brand_price_slope": rng.uniform(0, 0.25),
        "local_price": rng.uniform(5, 18),
        "discount": rng.uniform(0.85, 1),
    }
    return ContractManufacturer.make(**keywords | changes)


def states_of(model, period):
    inventory = np.arange(model.max_stock + 1)
    entered = model.entry == "entered"
    return np.column_stack(np.broadcast_arrays(model.horizon - period, inventory, entered))


def test_case_1_value_is_concave_and_one_level_is_optimal_under_assumption_2():
    covered = 0
    for seed in range(40):
        model = random_model(seed, entry="never")
        best, periods = exact.solve(model), range(model.horizon)
        worth = [model.brand_worth(t, model.demands(t)[0].table[0].ravel()) for t in periods]
        covered += (is_covered := meets_assumption_2(model, worth))
        for period, level in enumerate(best.structure["produce_up_to"]):
            states = states_of(model, period)
            values = best.optimum.values(states)
            assert (np.diff(values, 2) <= 1e-8).all()
            if is_covered:
                produce = np.clip(int(level) - states[:, 1], 0, model.capacity_steps)
                actions = np.column_stack(np.broadcast_arrays(0, produce, model.max_brand_quota, 0))
                assert np.allclose(best.q_values(states, actions), values)
    assert covered > 15


def test_case_2_reserves_nothing_when_capacity_never_binds():
    for seed in range(15):
        model = random_model(seed, entry="entered", capacity=40)
        best = exact.solve(model)
        for period in range(model.horizon):
            states = states_of(model, period)[:40]
            actions = best.optimum.rule(states)
            actions[:, 3] = model.max_total_quota
            assert np.allclose(best.q_values(states, actions), best.optimum.values(states))


def test_informed_allocation_is_an_upper_bound_that_certainty_attains():
    for seed in range(8):
        model, certain = random_model(seed, entry_cost=10), random_model(seed, demand_noise=CERTAIN)
        assert informed_allocation(model) >= solve(model).value - 1e-8
        assert informed_allocation(certain) == pytest.approx(solve(certain).value)


class Planned:
    """A deterministic instance that meets both assumptions, with its optimal plan."""

    def __init__(self, model):
        self.model, planner = model, Planner(model, method="lp")
        self.plan, self.worth = planner.opening_plan(), planner.worth
        self.demands = planner.demands * [1, model.entry == "entered"]
        self.unmet = self.demands - self.plan.sales


@pytest.fixture(scope="module")
def planned():
    cases = [(seed, entry) for seed in range(50) for entry in ("never", "entered")]
    models = [random_model(seed, entry=entry, demand_noise=CERTAIN) for seed, entry in cases]
    found = [Planned(model) for model in models]
    found = [case for case in found if meets_assumption_2(case.model, case.worth[:, :1])]
    assert len(found) > 70
    return found


def test_the_lp_equals_the_recursion_and_bounds_the_algorithm(planned):
    for case in planned:
        assert case.plan.value == pytest.approx(solve(case.model).value)
        assert Planner(case.model).opening_plan().value <= case.plan.value + 1e-8


def test_theorem_4_4_the_bc_algorithm_is_optimal(planned):
    for case in planned:
        if case.model.entry == "never":
            plan = Planner(case.model).plan(0, 0, False, NEVER)
            assert plan.value == pytest.approx(case.plan.value)


def test_propositions_4_1_and_4_5_the_last_period_serves_the_better_customer_first(planned):
    for case in planned:
        carried, demands = case.plan.left[-2], case.demands[-1]
        stock = max(carried, min(demands.sum(), carried + case.model.capacity))
        better = case.worth[-1].argmax()
        assert case.plan.levels[-1, [0, 2]].tolist() == [stock, 0]
        assert case.plan.sales[-1, better] == min(stock, demands[better])


def test_propositions_4_2_and_4_6_nothing_is_carried_past_the_last_shortage(planned):
    for case in planned:
        last = np.flatnonzero(case.demands.sum(axis=1) > case.model.capacity).max(initial=0)
        assert not case.plan.left[last:].any()


def test_propositions_4_3_and_4_4_case_1_carries_only_a_surplus_that_pays(planned):
    carried = [
        (c, t) for c in planned if c.model.entry == "never" for t in c.plan.left.nonzero()[0]
    ]
    assert len(carried) > 20
    for case, period in carried:
        model = case.model
        assert not case.unmet[period].any()
        assert any(
            model.unit_cost + carrying_cost(model, wait) < model.discount**wait * worth
            for wait, worth in enumerate(case.worth[period + 1 :, 0], 1)
        )


def test_proposition_4_7_refusing_one_customer_for_the_other_can_pay(planned):
    assert any(((case.plan.left > 0) & case.unmet.any(axis=1)).any() for case in planned)
