"""Check values and theorems of Xu (2010), section 3.3."""

import numpy as np
import pytest
from scipy import stats

import baselines
import exact
from exact.models.priority_pricing import plan
from inv_envs import InputError
from inv_envs.models.priority_pricing import PriorityPricing, level_at, price_at
from tests.checking import baseline_score, printed
from tests.exact.models.priority_checks import concavity_shortfall, is_optimal, states_of
from tests.instances.priority_pricing import around

NORMAL = {"horizon": 6, "additive_noise": {"kind": "normal", "mean": 0, "sd": 2}}
NO_NOISE = {"kind": "constant", "value": 0}
NEEDS_THE_SET = {
    "horizon": 2,
    "setup_cost": 50,
    "unit_cost": [0, 2],
    "holding_cost": [3, 6],
    "backorder_cost": [8, 3],
    "priority_demand": [0, 2],
    "market_size": [15, 8],
    "price_sensitivity": [3, 1],
    "min_price": [0, 1],
    "max_price": [5, 1],
    "initial_inventory": 1,
    "additive_noise": NO_NOISE,
    "multiplicative_noise": [
        {"kind": "table", "values": [0, 2.5], "probs": [0.6, 0.4]},
        {"kind": "constant", "value": 1},
    ],
}


@pytest.mark.parametrize(
    ("keywords", "value"),
    [
        ({}, 331.114022),
        ({**NORMAL, "unit": 0.5}, 160.966522),
        (NEEDS_THE_SET, -61.333333),
        ({"preset": "short"}, 117.481481),
        ({"preset": "additive"}, 331.114022),
        ({"preset": "multiplicative"}, 303.263706),
        ({"preset": "general"}, 1391.550096),
    ],
)
def test_check_values_and_presets(keywords, value):
    assert exact.solve(PriorityPricing.make(**keywords)).value == printed(value)


def test_lattice_convergence():
    values = [exact.solve(PriorityPricing.make(**NORMAL, unit=2.0**-n)).value for n in range(4)]
    assert values == printed([161.128, 160.967, 160.860, 160.801], 3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("modified_ssp", 331.114022),
        ("modified_ssap", 331.114022),
        ("best_fixed_price", 311.704982),
        ("margin_price", 297.215742),
        ("ignore_priority", 112.391350),
        ("myopic", -91.187454),
    ],
)
def test_baselines(name, value):
    assert baseline_score(PriorityPricing(), name).value == printed(value)


def test_bound_without_priority():
    assert exact.references(PriorityPricing()) == {"no_priority_bound": printed(358.543012)}


def test_the_best_fixed_price_is_recovered():
    form = baseline_score(PriorityPricing(), "best_fixed_price").form
    assert set(np.nan_to_num(form.levels["price_after_order"], nan=6)) == {6}
    assert form.levels["price_after_order"][0] == 6


def test_baselines_that_do_not_apply_are_left_out():
    names = baselines.names(PriorityPricing.make(horizon=2, market_size=[40, 48], unit_cost=[1, 2]))
    assert names == ["modified_ssp", "modified_ssap", "margin_price", "ignore_priority"]


def test_default_structure():
    model = PriorityPricing()
    best, tables = exact.solve(model), plan(model)
    assert best.structure["order_up_to"] == [65, 62, 59, 64, 65, 60, 50, 79, 64, 48, 32, 20]
    assert best.structure["also_order_at"] == [[]] * 12
    cuts = tables.price_cut[0, np.arange(10, 31, 5) + model.max_order]
    assert [price_at(model, 0, level_at(model, 0, cut)) for cut in cuts] == [
        6.5,
        6.25,
        6.5,
        6.25,
        6,
    ]
    assert list(exact.evaluate(model, best.policy).form.theorems.values()) == pytest.approx([1] * 3)


def test_recovery_sees_prices_that_break_lemma_3_5():
    score = exact.evaluate(PriorityPricing.make("short"), lambda obs: [20, 8 * (obs[1] % 2)])
    assert score.form.theorems["expected leftover rises with supply (Lemma 3.5)"] < 0.9


def test_the_value_jumps_at_the_contract():
    values = [exact.solve(PriorityPricing()).state_value([11, x]) for x in (1, 2, 3)]
    assert np.diff(values) == printed([1, 15.2], 1)


def test_without_a_contract_a_small_backlog_should_wait():
    best = exact.solve(PriorityPricing.make(priority_demand=0, initial_inventory=-20))
    assert best.structure["order_below"][0] == -8
    assert [x for x in range(-10, 1) if best.policy([12, x])[0] > 0] == [-10, -9]


def test_the_set_a_can_matter():
    model = PriorityPricing.make(**NEEDS_THE_SET)
    assert baseline_score(model, "modified_ssp").value == printed(-62)
    assert baseline_score(model, "modified_ssap").value == printed(-61.333333)
    best = exact.solve(model.replace(initial_inventory=-5))
    first = [best.structure[name][0] for name in ("reorder_point", "order_up_to", "also_order_at")]
    assert first == [0, 9, [1]]
    assert [x for x in range(-2, 9) if best.policy([2, x])[0] > 0] == [-2, -1, 1]
    assert baseline_score(model.replace(unit=0.5), "modified_ssp").regret == printed(0)


def test_atoms_between_lattice_points_keep_their_mean():
    model = PriorityPricing.make(additive_noise=NO_NOISE, multiplicative_noise=around(1, 0.25))
    outcomes, probs = model.walk_ins(0, 5).table
    assert outcomes.ravel().tolist() == [3, 4, 6, 7]
    assert probs == pytest.approx([0.125, 0.375, 0.375, 0.125])


def test_a_fine_law_is_drawn_from_without_a_table():
    gamma = {"kind": "gamma", "mean": 1, "sd": 0.3}
    model = PriorityPricing.make(multiplicative_noise=gamma, unit=1e-4)
    law, rng = model.walk_ins(0, model.steps(20)), np.random.default_rng(0)
    draws = model.unit * np.array([law.draw(rng)[0] for _ in range(1000)])
    assert "table" not in vars(law)
    assert (draws.mean(), draws.std()) == pytest.approx((20, np.sqrt(36 + 20 / 3)), abs=0.7)


def test_a_scipy_law_on_the_integers_equals_its_table():
    model = PriorityPricing.make("short", additive_noise=stats.randint(-4, 5))
    assert exact.solve(model).value == printed(117.481481)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"additive_noise": {"kind": "poisson", "mean": 2}}, "additive_noise must have mean 0"),
        ({"multiplicative_noise": NO_NOISE}, "multiplicative_noise must have mean 1"),
        ({"multiplicative_noise": {"kind": "poisson", "mean": 1}}, "not a poisson law"),
        ({"additive_noise": stats.bernoulli(0.5, loc=-0.5)}, "give it as a table"),
        ({"horizon": 2, "min_price": [3, 10]}, "min_price=10 must be at most .* in period 2"),
        ({"min_price": 5.1, "max_price": 5.2}, "No price from min_price=5.1"),
        ({"min_price": 11, "max_price": 12}, "No price from min_price=11"),
        ({"demand_curve": "exponential"}, "No price from min_price=3"),
        ({"demand_curve": "liner"}, "Did you mean 'linear'"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        PriorityPricing.make(**keywords)


def random_model(seed, additive):
    """Setup costs fall, backorders cost more than buying, and demand is never cut at zero."""
    rng = np.random.default_rng(seed)
    horizon, linear = int(rng.integers(2, 4)), rng.random() < 0.5
    return PriorityPricing.make(
        horizon=horizon,
        discount=rng.choice([1, 0.9]),
        setup_cost=np.sort(rng.uniform(0, 50, horizon))[::-1],
        unit_cost=rng.uniform(1, 2, horizon),
        holding_cost=rng.uniform(1, 3, horizon),
        backorder_cost=rng.uniform(2.5, 8, horizon),
        quadratic_backorder_cost=rng.choice([0, 0.2]),
        priority_demand=rng.integers(0, 5, horizon),
        demand_curve="linear" if linear else "exponential",
        market_size=rng.uniform(12, 14, horizon),
        price_sensitivity=1 if linear else 0.13,
        additive_noise=around(0, int(rng.integers(0, 3))) if additive else NO_NOISE,
        multiplicative_noise=around(1, 0 if additive else rng.choice([0.5, 1])),
        initial_inventory=-25,
    )


def theorem_holds(model, name, symmetric):
    """Whether the named policy is optimal in every state, and the first period is K-concave."""
    best, tables = exact.solve(model), plan(model)
    states = np.vstack([states_of(model, period) for period in range(model.horizon)])
    curves = tables.curve(0)[1], tables.values[tables.cells(states_of(model, 0))]
    return is_optimal(best, states, baselines.make(name, model).rule(states)) and all(
        concavity_shortfall(curve, model.setup_cost[0], symmetric) < 1e-8 for curve in curves
    )


def test_lemma_3_5_expected_leftover_rises_with_supply():
    for seed in range(40):
        model = random_model(seed, additive=True)
        tables = plan(model)
        for period in range(model.horizon):
            assert np.diff(tables.price_cut[tables.cells(states_of(model, period))]).max() <= 1


def test_theorem_3_4_additive_demand_is_k_concave_and_ssp_is_optimal():
    for seed in range(40):
        assert theorem_holds(random_model(seed, additive=True), "modified_ssp", symmetric=False)


def test_theorem_3_5_general_demand_obeys_ssap_on_a_fine_enough_lattice():
    models = [random_model(seed, additive=False) for seed in range(30)]
    (exception,) = (m for m in models if not theorem_holds(m, "modified_ssap", symmetric=True))
    assert min(exception.setup_cost) < 0.2
    assert theorem_holds(exception.replace(unit=0.25), "modified_ssap", symmetric=True)


def test_theorem_3_5_symmetric_k_concavity_is_weaker():
    model = PriorityPricing.make(**{**NEEDS_THE_SET, "initial_inventory": -5})
    assert theorem_holds(model, "modified_ssap", symmetric=True)
    assert concavity_shortfall(plan(model).curve(0)[1], 50) > 0.1


def test_theorem_3_5_needs_a_continuum_of_prices():
    """Demand is 0 or an even number, so an odd supply is worse than both of its neighbours."""
    model = PriorityPricing.make(
        horizon=1,
        setup_cost=0,
        holding_cost=2,
        backorder_cost=8,
        priority_demand=0,
        market_size=12,
        price_sensitivity=1,
        initial_inventory=9,
        additive_noise=NO_NOISE,
        multiplicative_noise=around(1, 1),
    )
    score = baseline_score(model, "modified_ssap")
    assert (score.value, score.optimal_value) == printed((22, 24))
    assert baseline_score(model.replace(unit=0.5), "modified_ssap").regret == printed(0)
