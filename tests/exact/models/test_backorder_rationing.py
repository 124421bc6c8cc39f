"""Check values and theorems of Xu (2010), Chapter 2."""

import itertools

import numpy as np
import pytest

import baselines
import exact
from exact.engine._rules import every_action
from exact.models.backorder_rationing import critical_levels, solve, solve_nds, views
from exact.models.backorder_rationing.structure import projected
from inv_envs import InputError, TooLargeError
from inv_envs.models.backorder_rationing import BackorderRationing
from tests.checking import baseline_score, printed
from tests.instances.backorder_rationing import VARIANTS

CHEAP = {"setup_cost": 50, "holding_cost": 1}
DELAYED = {"lead_time": 1, "initial_inventory": 9}
SLACK = 1e-7


@pytest.mark.parametrize(
    ("keywords", "value"),
    [
        ({}, -345.910838),
        (CHEAP, -145.936753),
        (DELAYED, -318.851621),
        ({"preset": "table_2_1"}, -127.045115),
        ({"preset": "table_2_2"}, -109.168),
        ({"preset": "booked"}, -286.651881),
        ({"preset": "three_classes"}, -307.879842),
        ({"preset": "long"}, -1087.705163),
    ],
)
def test_check_values_and_presets(keywords, value):
    assert exact.solve(BackorderRationing.make(**keywords)).value == printed(value)


@pytest.mark.parametrize(
    ("keywords", "name", "value"),
    [
        ({}, "critical_level", -369.466675),
        ({}, "no_rationing", -370.796464),
        ({}, "lot_for_lot", -741.882253),
        ({}, "never_order", -2240.724150),
        (CHEAP, "critical_level", -148.068535),
        (CHEAP, "no_rationing", -151.983666),
        (DELAYED, "no_rationing", -349.079580),
        (DELAYED, "lot_for_lot", -754.307750),
        ({"preset": "table_2_2"}, "nds_algorithm", -109.168),
    ],
)
def test_baselines(keywords, name, value):
    assert baseline_score(BackorderRationing.make(**keywords), name).value == printed(value)


def test_rationing_matters_when_demand_is_booked():
    score = baseline_score(BackorderRationing.make("booked"), "no_rationing")
    assert 100 * score.gap == printed(15.9, 1)


def test_default_levels():
    model = BackorderRationing()
    first = critical_levels(model)[0]
    assert (first.order_up_to, first.reorder_backlog, first.critical_level) == (29, 44, 2)
    assert exact.solve(model).structure["order_up_to"] == [29, 22, 18, 9, 0]
    assert [field.size for field in model.state_fields[1:3]] == [113, 41]
    assert [field.size for field in model.action_fields] == [77, 41]


def test_the_heuristic_can_lose_62_percent():
    model = BackorderRationing.make(
        setup_cost=500, holding_cost=0.5, initial_inventory=28, initial_backlog=20
    )
    score = baseline_score(model, "critical_level")
    assert [score.value, score.optimal_value] == printed([-495.22, -305.32], 2)
    assert 100 * score.gap == printed(62.2, 1)


@pytest.mark.slow
def test_the_heuristic_s_worst_gaps_over_the_whole_study():
    """Section 2.4's 1,800 instances, from inventories of -30 to 60 and backlogs up to 60."""
    default = BackorderRationing()
    (two_point,), (uniform,) = default.high_demand, default.low_demand
    (triangle,) = BackorderRationing.make("three_classes").high_demand
    study = itertools.product(
        [(two_point, uniform), (uniform, uniform), (triangle, triangle), (uniform, triangle)],
        [10, 20, 50, 100, 200, 500],
        [0.5, 1, 2, 5, 10],
        itertools.combinations([2, 3, 5, 10, 20, 50], 2),
    )
    inventory, backlog = np.mgrid[-30:61, :61].reshape(2, -1)
    states = np.column_stack(np.broadcast_arrays(5, inventory, backlog, 0, 0))
    found = []
    for (high, low), setup_cost, holding_cost, (low_cost, high_cost) in study:
        model = BackorderRationing.make(
            **{"high_demand": high, "low_demand": low, "setup_cost": setup_cost},
            **{"high_backorder_cost": high_cost, "low_backorder_cost": low_cost},
            **{"holding_cost": holding_cost, "initial_inventory": -30, "initial_backlog": 60},
        )
        first = critical_levels(model)[0]
        ratios = first.costs[inventory + first.grid.zero, backlog, 0] / -solve(model).values(states)
        found.append((setup_cost, 100 * (ratios.max() - 1)))
    setup_costs, gaps = np.transpose(found)
    cheap = gaps[setup_costs <= 50]
    assert (len(gaps), (gaps > 9.27).sum(), (cheap > 0.005).sum()) == (1800, 131, 72)
    assert [gaps.max(), cheap.max()] == printed([62.2, 5.9], 1)


def test_with_a_lead_time_no_single_level_is_optimal():
    model = BackorderRationing.make(
        "table_2_1",
        **{"horizon": 2, "setup_cost": 20, "unit_cost": 1, "holding_cost": 4, "lead_time": 1},
        **{"high_backorder_cost": 20, "initial_inventory": -15, "initial_backlog": 5},
    )
    policy = exact.solve(model).policy
    assert [policy([2, -15, backlog])[0] - 15 - backlog for backlog in (0, 5)] == [9, 6]


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"high_backorder_cost": 1}, "high_backorder_cost"),
        ({"preset": "three_classes", "third_backorder_cost": 6}, "third_backorder_cost"),
        ({"initial_third_backlog": 1}, "third_demand"),
        ({"preset": "booked", "initial_inventory": -1}, "initial_inventory"),
        ({"lead_time": 2}, "lead_time"),
        ({"third_demand": [{"kind": "constant", "value": 1}] * 2}, "third_demand"),
    ],
)
def test_bad_keywords_are_refused(keywords, named):
    with pytest.raises(InputError, match=named):
        BackorderRationing.make(**keywords)


def test_costs_that_are_not_used_are_not_compared():
    model = BackorderRationing.make("table_2_2", high_backorder_cost=0, third_backorder_cost=99)
    assert exact.solve(model).value == printed(-109.168)


def test_algorithms_refuse_instances_that_they_do_not_cover():
    with pytest.raises(InputError, match="constant high_demand"):
        solve_nds(BackorderRationing.make(high_backlog_allowed=False))
    with pytest.raises(InputError, match="lead_time=0"):
        critical_levels(BackorderRationing.make(**DELAYED))
    with pytest.raises(TooLargeError):
        critical_levels(BackorderRationing.make(horizon=10**9))
    assert "critical_level" not in baselines.names(BackorderRationing.make(unit_cost=2))


def test_a_backlog_that_cannot_have_built_up_is_not_a_state():
    with pytest.raises(InputError, match="no state"):
        exact.solve(BackorderRationing()).policy([5, 0, 1])


@pytest.mark.parametrize("variant", VARIANTS)
def test_policy_maps_project_actions_as_the_transition_does(variant):
    model, rng = BackorderRationing.make(**VARIANTS[variant]), np.random.default_rng(0)
    states = np.column_stack([rng.integers(f.low, f.high + 1, 300) for f in model.state_fields])
    states = states[model.contains(states)]
    actions = rng.permutation(every_action(model))[np.arange(len(states)) % 50]
    moves = [
        model.transition(*pair, (0, 0, 0))[2][:2] for pair in zip(states, actions, strict=True)
    ]
    ordered, served, servable = projected(model, states, actions)
    assert moves == list(zip(ordered, served, strict=True))
    shown = [view.decision(states, actions).tolist() for view in views(model)]
    assert shown == [ordered.tolist(), (servable - served).tolist()]


def test_recovery_reads_the_heuristic_s_levels_and_notices_broken_theorems():
    model = BackorderRationing.make(initial_inventory=-9, initial_backlog=5)
    form, levels = baseline_score(model, "critical_level").form, critical_levels(model)
    assert form.levels["order_up_to"][0] == levels[0].order_up_to
    assert form.levels["critical_level"][2:] == [period.critical_level for period in levels[2:]]
    assert set(form.theorems.values()) == {1}
    perverse = exact.evaluate(model, lambda state: [7 * (state[1] % 3 == 0), 0]).form
    assert max(perverse.theorems.values()) < 0.9


class Solved:
    """The first period of a random instance, as arrays over inventory and the backlogs."""

    def __init__(self, seed, deterministic=False, three_classes=False, **changes):
        rng = np.random.default_rng(seed)
        horizon, unit_cost = int(rng.integers(2, 5)), rng.uniform(0.2, 2)
        low_cost = unit_cost + rng.uniform(0.5, 4)

        def laws():
            chances = rng.dirichlet(np.ones(3), horizon)
            return [{"kind": "table", "values": rng.choice(6, 3), "probs": p} for p in chances]

        keywords = {
            "horizon": horizon,
            "discount": rng.uniform(0.8, 1),
            "setup_cost": rng.uniform(2, 40),
            "unit_cost": unit_cost,
            "holding_cost": rng.uniform(0.1, 2),
            "high_backorder_cost": low_cost + rng.uniform(0.5, 20),
            "low_backorder_cost": low_cost,
            "high_demand": laws(),
            "low_demand": laws(),
            "initial_inventory": -10,
            "initial_backlog": 24,
        }
        if deterministic:
            self.demands = rng.integers(1, 5, horizon)
            if seed % 2:
                self.demands[:] = self.demands[0]
            self.reserves = np.cumsum(self.demands) - self.demands[0]
            constants = [{"kind": "constant", "value": demand} for demand in self.demands]
            keywords |= {"high_demand": constants, "high_backlog_allowed": False}
        if three_classes:
            third_cost = rng.uniform(unit_cost, low_cost)
            keywords |= {"third_demand": laws(), "third_backorder_cost": third_cost}
            keywords |= {"initial_backlog": 12, "initial_third_backlog": 12}
        self.model = model = BackorderRationing.make(**keywords | changes)
        self.optimum = solve(model)

        shape = 35, model.initial_backlog + 1, model.initial_third_backlog + 1
        self.x, self.y, self.z = np.indices(shape)
        self.x -= 10
        columns = np.broadcast_arrays(horizon, self.x, self.y, self.z, 0)
        self.states = np.stack(columns, axis=-1).reshape(-1, 5)
        self.cost = -self.optimum.values(self.states).reshape(shape)
        self.order, self.serve = self.optimum.rule(self.states).T.reshape(2, *shape)
        self.orders = self.order > 0
        self.patience = model.setup_cost / (low_cost - unit_cost)


@pytest.fixture(scope="module")
def stochastic():
    return [Solved(seed) for seed in range(40)]


@pytest.fixture(scope="module")
def deterministic():
    return [Solved(seed, deterministic=True) for seed in range(40)]


def assert_orders_clear_backlogs_and_leave_one_level(case):
    waiting, level = case.y + case.z, case.optimum.structure["order_up_to"][0]
    assert case.orders.any()
    assert (case.serve == waiting)[case.orders].all()
    assert (case.x + case.order - waiting == level)[case.orders].all()
    assert not case.orders[case.x > waiting].any()


def assert_order_region_is_monotone(case):
    orders = case.orders.astype(int)
    assert (np.diff(orders, axis=0) <= 0).all()
    assert (np.diff(orders, axis=1) >= 0).all() and (np.diff(orders, axis=2) >= 0).all()


def test_theorems_2_1_and_2_3_a_state_dependent_s_S_policy_is_optimal(stochastic, deterministic):
    for case in stochastic + deterministic:
        assert_orders_clear_backlogs_and_leave_one_level(case)
        points = np.array(case.optimum.structure["reorder_points"][0])
        assert (case.orders == (case.x <= points[case.y])).all()
        assert set(np.diff(points[np.isfinite(points)])) <= {0, 1}


def test_lemma_2_6_a_large_backlog_always_orders(stochastic):
    for case in stochastic:
        assert case.orders[case.y - case.x > case.patience].all()


def test_lemma_2_7_an_uncovered_backorder_costs_at_least_a_unit(stochastic):
    for case in stochastic:
        uncovered = (case.x <= case.y)[:, :-1]
        assert (np.diff(case.cost, axis=1)[uncovered] >= case.model.unit_cost - SLACK).all()


def test_lemma_2_8_and_corollary_2_1_service_is_monotone(stochastic):
    for case in stochastic:
        diagonal = case.cost[1:, 1:] - case.cost[:-1, :-1]
        assert (np.diff(diagonal, axis=1) >= -SLACK).all()
        assert (np.diff(case.serve, axis=1) >= 0).all()
        assert (np.diff(case.serve, axis=0) <= 1).all()


def test_lot_for_lot_is_optimal_without_a_setup_cost(stochastic):
    for case in stochastic[:15]:
        score = baseline_score(case.model.replace(setup_cost=0), "lot_for_lot")
        assert score.regret == pytest.approx(0, abs=SLACK)


@pytest.mark.parametrize(
    "name", ["holding_cost", "unit_cost", "setup_cost", "high_backorder_cost", "low_backorder_cost"]
)
def test_theorem_2_2_cost_is_increasing_and_concave_in_each_cost(name):
    for seed in range(3):
        base = getattr(Solved(seed).model, name)
        costs = [Solved(seed, **{name: base + step}).cost for step in (-0.1, 0.1, 0.3, 0.5)]
        assert (np.diff(costs, axis=0) >= -SLACK).all()
        assert (np.diff(costs, 2, axis=0) <= SLACK).all()


def test_theorem_2_3_forbidding_a_backlog_equals_pricing_it_out(deterministic):
    for case in deterministic:
        dear = case.model.setup_cost + case.model.low_backorder_cost + 0.01
        priced = solve(case.model.replace(high_backlog_allowed=True, high_backorder_cost=dear))
        assert np.allclose(-priced.values(case.states), case.cost.ravel())


def test_lemmas_2_9_and_2_10_withheld_stock_covers_whole_periods(deterministic):
    for case in deterministic:
        is_whole = np.isin(case.x - case.serve, case.reserves)
        assert (case.orders | (case.serve == case.y) | is_whole).all()
        between = ((case.x > 0) & ~np.isin(case.x, case.reserves))[1:, 1:]
        assert np.allclose(case.cost[1:, 1:][between], case.cost[:-1, :-1][between])


def test_lemma_2_11_and_corollary_2_3_orders_extend_along_diagonals(deterministic):
    covered = 0
    for case in deterministic:
        model, reserves = case.model, case.reserves
        alpha, waiting = model.discount, model.low_backorder_cost
        for i in range(1, model.horizon):
            carried = (alpha ** np.arange(i)).sum() / alpha**i * (model.holding_cost + waiting)
            per_unit = carried + waiting - (1 - alpha) * model.unit_cost
            if model.setup_cost < per_unit * (reserves[i] - reserves[i - 1]):
                covered += 1
                beyond = (case.orders & (case.x >= reserves[i - 1]))[:-1, :-1]
                assert case.orders[1:, 1:][beyond].all()
                if i == 1 and len(set(case.demands)) == 1:
                    assert (case.orders[11:, 1:] == case.orders[10:-1, :-1]).all()
    assert covered > 20


def test_lemma_2_12_and_theorem_2_4_bound_the_rationing_region(deterministic):
    rationing = 0
    for case in deterministic:
        withholds = ~case.orders & (case.serve < np.minimum(case.x, case.y))
        x, y, nearest = case.x[withholds], case.y[withholds], case.reserves[1]
        rationing += withholds.any()
        assert (x >= nearest).all()
        assert ((x - case.reserves[-1] <= y) & (y <= x + case.patience - nearest)).all()
    assert rationing > 10


def test_the_nds_algorithm_is_exact(deterministic):
    for case in deterministic:
        found = solve_nds(case.model)
        assert np.allclose(-found.values(case.states), case.cost.ravel())
        earned = exact.solve(case.model).q_values(case.states, found.rule(case.states))
        assert np.allclose(-earned, case.cost.ravel())


def test_the_heuristic_s_own_costs_are_its_exact_value(stochastic, deterministic):
    for case in stochastic[:8] + deterministic[:8]:
        model = case.model.replace(initial_inventory=6, initial_backlog=7)
        first = critical_levels(model)[0]
        value = baseline_score(model, "critical_level").value
        assert value == pytest.approx(-first.costs[first.grid.zero + 6, 7, 0])


def test_three_classes_keep_the_structure():
    for seed in range(10):
        case = Solved(seed, three_classes=True)
        assert_orders_clear_backlogs_and_leave_one_level(case)
        assert_order_region_is_monotone(case)


def test_serving_class_2_before_class_3_loses_nothing():
    """Any other split leaves the same stock, with a class 2 unit waiting in place of a class 3."""
    for seed in range(10):
        cost = Solved(seed, three_classes=True).cost
        assert (cost[:, 1:, :-1] >= cost[:, :-1, 1:] - SLACK).all()


def test_a_lead_time_keeps_the_switching_curve():
    for seed in range(40):
        assert_order_region_is_monotone(Solved(seed, lead_time=1))
