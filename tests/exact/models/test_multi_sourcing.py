"""Check values, closed forms and errata of Katariya (2013), Chapter IV."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
import exact
from exact.models.multi_sourcing import (
    long_run_measures,
    measure,
    saving,
    simulate_measures,
    solve,
    system_cost,
)
from exact.models.multi_sourcing.closed_forms import gamma_quotas
from exact.models.multi_sourcing.solver import schedule_value
from inv_envs import InputError
from inv_envs.models.multi_sourcing import MultiSourcing
from tests.checking import baseline_score, printed
from train.reproduce.models.multi_sourcing import SHARE_WEIGHTS, study

PAPER = ["rap", "ccp_t", "ccp_q"]
SLOW = pytest.mark.slow


def gamma(cv):
    return {"kind": "gamma", "mean": 400, "sd": 400 * cv}


def continuous(policy, weights, cv, first_quota=None):
    model = MultiSourcing.make(share_weights=weights, demand=gamma(cv), first_quota=first_quota)
    return long_run_measures(model, policy, continuous=True)


@pytest.mark.parametrize(
    ("preset", "value", "derived"),
    [
        ("default", -775.6000363, (88, (2, 5), 6)),
        ("end_of_term", -328.8676507, (88, (2, 5), 6)),
        ("three_suppliers", -727.8145916, (48, (2, 5, 8), 6)),
    ],
)
def test_check_values(preset, value, derived):
    model = MultiSourcing.make(preset)
    assert (model.max_total, model.quotas, model.cycle) == derived
    assert exact.solve(model).value == printed(value, 7)


@pytest.mark.parametrize(
    ("preset", "values"),
    [
        ("default", [-1749.746929, -1287.688531, -1305.411734]),
        ("three_suppliers", [-1389.152490, -1029.203956, -999.061997]),
        pytest.param("end_of_term", [-1556.981597, -985.596457, -1124.335421], marks=SLOW),
    ],
)
def test_the_papers_policies(preset, values):
    model = MultiSourcing.make(preset)
    assert [baseline_score(model, name).value for name in PAPER] == printed(values)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ccp_t_best", -1255.856426),
        ("largest_deficit", -1239.931476),
        ("myopic", -2164.455890),
        ("single_source", -2274.373277),
    ],
)
def test_our_baselines(name, value):
    assert baseline_score(MultiSourcing(), name).value == printed(value)


@pytest.mark.parametrize(
    ("preset", "value", "gaps"),
    [
        ("small", -350.422579, [85.4, 48.1, 87.8]),
        pytest.param("skewed", -722.457545, [119.3, 67.0, 62.6], marks=SLOW),
    ],
)
def test_presets(preset, value, gaps):
    model = MultiSourcing.make(preset)
    assert exact.solve(model).value == printed(value)
    assert [100 * baseline_score(model, name).gap for name in PAPER] == printed(gaps, 1)


@pytest.mark.parametrize(("unit", "value"), [(400, -770.27), (100, -776.46), (25, -776.63)])
def test_lattice_convergence(unit, value):
    assert exact.solve(MultiSourcing.make(unit=unit)).value == printed(value, 2)


def test_neither_the_bound_nor_the_policy_keywords_move_the_optimum():
    wider = MultiSourcing.make(share_weights=[3, 6], first_quota=0, cycle_length=30)
    vars(wider)["max_total"] = wider.max_total + 100
    assert solve(wider).value == printed(-775.6000363, 7)


def test_schedule_value_equals_exact_evaluation():
    schedule = np.array([0, 0, 1, 1, 1, 1] * 3)
    assert schedule_value(MultiSourcing(), schedule) == printed(-1287.688531)


@pytest.mark.parametrize("seed", range(8))
def test_two_suppliers_reviewed_every_period_follow_a_band(seed):
    rng = np.random.default_rng(seed)
    model = MultiSourcing.make(
        share_weights=np.sort(rng.integers(1, 4, 2)),
        demand=gamma(rng.uniform(0.5, 1)),
        horizon=rng.integers(8, 14),
        switch_cost=rng.uniform(20, 200),
    )
    grid = np.mgrid[1 : model.horizon + 1, :2, :1, :12, -30:31]
    chosen = solve(model).rule(grid.reshape(5, -1).T).reshape(-1, 61)
    assert (np.diff(chosen) >= 0).all() and np.diff(chosen).any()


def test_counterexample_to_the_band_between_reviews():
    demand = {"kind": "table", "values": [200, 800], "probs": [0.5, 0.5]}
    model = MultiSourcing.make(
        share_weights=[1, 3], demand=demand, horizon=5, switch_cost=10, review_period=2
    )
    for best in (exact.solve(model), exact.solve(model, method="generic")):
        owed_400, owed_50 = [3, 1, 8, 1, -8], [3, 1, 4, 1, -1]
        assert [best.q_value(owed_400, j) for j in (0, 1)] == pytest.approx([-60, -52.5])
        assert [best.q_value(owed_50, j) for j in (0, 1)] == pytest.approx([-42.5, -47.5])


def test_recovery_reads_the_band_and_the_use_of_run():
    score = baseline_score(MultiSourcing(), "ccp_q")
    optimal = score.optimal.form
    assert optimal.levels["switches"] == printed(3.16, 2)
    assert list(optimal.theorems.values()) == pytest.approx([1, 1])
    for name, levels in score.solution.structure.items():
        assert optimal.levels[name][2:] == levels[2:]  # earlier, few balances are reachable
    assert all(share < 0.9 for share in score.form.theorems.values())


@pytest.mark.parametrize(
    ("name", "share", "rate", "bullwhip"),
    [
        ("rap", 0.3333, 0.4444, [2.5247, 1.5309]),
        ("ccp_t", 0.3333, 0.3333, [1.7321, 1.2247]),
        ("ccp_q", 0.3383, 0.4336, [2.0996, 1.0638]),
    ],
)
def test_propositions_11_to_13_at_the_defaults(name, share, rate, bullwhip):
    found = long_run_measures(MultiSourcing(), name)
    assert [found.share[0], found.switch_rate] == printed([share, rate], 4)
    assert found.bullwhip == printed(bullwhip, 4)


@pytest.mark.parametrize("weights", [[1, 2], [1, 2, 3]])
@pytest.mark.parametrize(("name", "window"), [("rap", 1), ("ccp_t", 6), ("ccp_q", "cycle")])
def test_propositions_11_to_13_match_trajectories(weights, name, window):
    model = MultiSourcing.make(share_weights=weights, horizon=1200)
    found = simulate_measures(model, baselines.make(name, model), episodes=250, window=window)
    for measured, expected in zip(found, long_run_measures(model, name), strict=True):
        assert measured == pytest.approx(expected, rel=0.015)


def test_cycles_gain_nothing_per_period():
    model = MultiSourcing.make(horizon=1200)
    for name in ("ccp_t", "ccp_q"):
        found = simulate_measures(model, baselines.make(name, model), episodes=100)
        share, (mean, sd) = found.share, model.demand_moments
        rap_at_that_share = np.sqrt((1 + (1 - share) * (mean / sd) ** 2) / share)
        assert found.bullwhip == pytest.approx(rap_at_that_share, rel=0.015)


def test_five_suppliers_are_measured_from_info_without_solving():
    env = gym.make("MultiSourcing-v0", share_weights=[1, 1, 2, 3, 3], horizon=40)
    policy, observation, infos = baselines.make("ccp_t", env), env.reset(seed=0)[0], []
    for _ in range(40):
        observation, *_, info = env.step(policy(observation))
        infos.append(info)
    suppliers, quantities = ([info[key] for info in infos] for key in ("supplier", "quantity"))
    found = measure(env, suppliers, quantities, window=10)
    assert suppliers == [0, 1, 2, 2, 3, 3, 3, 4, 4, 4] * 4
    assert found.switch_rate == sum(info["switched"] for info in infos) / 39 == 19 / 39
    assert found.share[0] == pytest.approx(sum(quantities[::10]) / sum(quantities))


def test_windows_stay_within_an_episode():
    suppliers = [[1, 0, 1, 0, 0], [1, 0, 1, 1, 0]]
    quantities = [[9, 1, 2, 9, 9], [9, 3, 1, 1, 9]]
    found = measure(MultiSourcing(), suppliers, quantities, "cycle")  # (1, 2) and (3, 2)
    assert found.bullwhip == pytest.approx([2, 0])


def test_constant_demand_has_no_bullwhip_ratio():
    model = MultiSourcing.make(demand={"kind": "constant", "value": 400})
    assert all(np.isnan(long_run_measures(model, name).bullwhip).all() for name in PAPER)
    assert np.isnan(measure(model, [0, 1, 0], [0.1] * 3).bullwhip).all()


def test_fine_lattices_approach_the_continuous_closed_form():
    model = MultiSourcing.make(unit=2)
    expected = long_run_measures(model, "ccp_q", continuous=True).bullwhip
    assert long_run_measures(model, "ccp_q").bullwhip == pytest.approx(expected, rel=0.002)
    assert 2 * np.array(model.quotas) == pytest.approx(gamma_quotas(model), abs=2)


def test_quotas_past_the_recursion_are_exact_for_exponential_demand():
    model = MultiSourcing.make(demand={"kind": "exponential", "mean": 400}, unit=1e-6)
    assert 1e-6 * np.array(model.quotas) == pytest.approx([400, 1200])


@pytest.mark.parametrize("seed", range(10))
def test_corollaries_9_10_and_propositions_14_16(seed):
    rng = np.random.default_rng(seed)
    weights = np.sort(rng.integers(1, 6, rng.integers(2, 6)))
    count, shares = len(weights), weights / weights.sum()
    cv, quota = rng.uniform(0.25, 2), rng.uniform(0, 1200)

    equal = continuous("ccp_q", [1] * count, cv, quota)
    assert [*equal.share, *equal.bullwhip] == pytest.approx(
        [1 / count] * count + [count**0.5] * count
    )

    model = MultiSourcing.make(
        share_weights=weights, demand={"kind": "exponential", "mean": 400}, first_quota=quota
    )
    ccp_t, ccp_q = (long_run_measures(model, name, continuous=True) for name in PAPER[1:])
    assert gamma_quotas(model) == pytest.approx(shares / shares[0] * (quota + 400) - 400)
    assert ccp_q.switch_rate == pytest.approx(count * shares[0] * 400 / (quota + 400))
    assert ccp_q.bullwhip == pytest.approx(1 / (shares * count**0.5))
    assert continuous("ccp_q", weights, cv, 40_000).bullwhip == pytest.approx(ccp_q.bullwhip)

    assert (continuous("rap", weights, cv).bullwhip > ccp_t.bullwhip).all()
    advantage = np.round(ccp_t.bullwhip - ccp_q.bullwhip, 9)
    assert (np.sign(advantage) == np.sign(count * weights - weights.sum())).all()


@pytest.mark.parametrize(("cv", "convex"), [(0.25, False), (0.5, False), (0.6, True), (2, True)])
def test_corollary_3a_needs_a_cv_of_0577(cv, convex):
    ratios = [
        continuous("rap", sorted([k, 20 - k]), cv).bullwhip[int(k > 10)] for k in range(1, 20)
    ]
    ratios.append(1)  # a sole supplier sees the demand itself
    assert (np.diff(ratios) < 0).all()
    assert (np.diff(ratios, 2) > 0).all() == convex


def test_counterexample_to_observation_o4():
    ratios = [continuous(name, [1, 3, 4], 2, 0).bullwhip[1] for name in ("ccp_q", "ccp_t")]
    assert ratios == printed([1.642, 1.633], 3)
    failures = [
        (model.shares > 1 / model.supplier_count + 1e-9)
        & (found["ccp_q"].bullwhip > found["ccp_t"].bullwhip)
        for model, found in study()
    ]
    assert sum(map(any, failures)) == 14


def test_most_share_vectors_cannot_switch_as_often_as_rap():
    models = [MultiSourcing.make(share_weights=weights) for weights in SHARE_WEIGHTS]
    first_runs = np.round([model.shares[0] * model.shortest_cycle for model in models], 9)
    assert [(first_runs < 1).sum(), (first_runs == 1).sum(), len(first_runs)] == [42, 2, 52]


def test_system_cost_and_saving():
    model = MultiSourcing.make(share_weights=[1, 1], demand=gamma(1))
    rap, ccp_t = (long_run_measures(model, name, continuous=True) for name in PAPER[:2])
    assert system_cost(model, rap) == pytest.approx(3**0.25)
    assert saving(model, ccp_t, rap) == pytest.approx(100 * (1 - (2 / 3) ** 0.25))


@pytest.mark.parametrize(
    "keywords",
    [
        {"share_weights": [1]},
        {"share_weights": [1] * 6},
        {"share_weights": [2, 1]},
        {"share_weights": [0.4, 0.6]},
        {"cycle_length": 4},
        {"demand": {"kind": "constant", "value": 50}},
    ],
)
def test_bad_keywords_are_refused(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        MultiSourcing.make(**keywords)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1, 0], [1, 1]), "one shape"),
        (([[0, 1], [0]], [[1, 1], [1]]), "equal rows"),
        (([0, 2], [1, 1]), "integers in 0..1"),
        (([0, 1], [1, np.nan]), "finite"),
        (([0, 1], [1, 1], "cycles"), "Did you mean 'cycle'"),
        (([0, 1], [1, 1], 2), "shorter window"),
    ],
)
def test_bad_trajectories_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        measure(MultiSourcing(), *arguments)


def test_closed_forms_refuse_what_they_do_not_cover():
    with pytest.raises(InputError, match="continuous=False"):
        long_run_measures(MultiSourcing.make("small"), "ccp_q", continuous=True)
    with pytest.raises(InputError, match="need MultiSourcing-v0"):
        long_run_measures("TwoMarket-v0", "rap")
