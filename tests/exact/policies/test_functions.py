"""Every form of policy gets its own value, and a faulty one is named and never scored."""

import itertools
import math
import re
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch

import baselines
import exact
from exact.engine._rules import NoRuleError
from inv_envs import InputError, PolicyError

ENV_ID = "TwoMarket-v0"


@pytest.fixture
def env():
    return gym.make(ENV_ID, horizon=3)


@pytest.fixture
def column(env):
    """Where an observation holds the inventory."""
    return env.unwrapped.encoding.state.names.index("inventory")


def test_functions_batches_tables_and_lotteries_agree(env, column):
    def function(observation):
        return [max(12 - int(observation[column]), 0), 5]

    states = list(np.ndindex(*env.unwrapped.encoding.state.sizes))
    shape, buffer = (*env.unwrapped.encoding.state.sizes, 2), np.zeros(2, dtype=int)

    def reusing(observation):
        buffer[:] = function(observation)
        return buffer

    forms = [
        reusing,
        exact.batched(lambda rows: [function(row) for row in rows]),
        exact.randomised(lambda observation: {tuple(function(observation)): 1.0}),
        {state: function(state) for state in states},
        np.reshape([function(state) for state in states], shape),
    ]
    assert {exact.evaluate(env, form).value for form in forms} == {
        exact.evaluate(env, function).value
    }


def test_a_lottery_averages_its_actions():
    env = gym.make(ENV_ID, horizon=1, actions="flat")
    count = env.action_space.n
    values = [exact.evaluate(env, lambda _, a=action: a).value for action in range(count)]
    uniform = exact.randomised(lambda observation: np.full(count, 1 / count))
    assert exact.evaluate(env, uniform).value == pytest.approx(np.mean(values))


def test_only_reachable_states_are_asked_about(env, column):
    asked = set()
    exact.evaluate(env, lambda observation: asked.add(observation[column]) or [12, 5])
    assert asked == set(range(6))


@pytest.mark.parametrize("score", [exact.evaluate, exact.simulate])
@pytest.mark.parametrize("is_batched", [False, True])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: [math.nan, 0], "not nan"),
        (lambda: [1, 2, 3], "must be 2 numbers"),
        (lambda: None, "must be 2 numbers"),
        (lambda: [99, 0], "in 0..12, not 99"),
        (exit, "SystemExit"),
    ],
)
def test_a_fault_is_reported_with_its_observation(env, score, is_batched, fault, cause):
    def policy(observation):
        return fault() if observation.tolist() == [2, 2] else [12, 5]

    declared = exact.batched(lambda rows: [policy(row) for row in rows]) if is_batched else policy
    with pytest.raises(PolicyError, match=rf"observation \[2, 2\].*{re.escape(cause)}"):
        score(env, declared)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("retain_none", "baselines.make(name, env)"),
        (np.zeros((3, 3)), "must have shape"),
        ({}, "The table lacks this state"),
        (exact.randomised(lambda _: {(1, 1): 0.7}), "sum to 1"),
        (exact.randomised(lambda _: [0.5, 0.5]), "probabilities, not 2"),
        (exact.batched(lambda rows: [[1, 1]] * (len(rows) + 1)), "got 2 answers"),
    ],
)
def test_what_is_no_policy_is_explained(env, policy, message):
    with pytest.raises(PolicyError, match=re.escape(message)):
        exact.evaluate(env, policy)


def test_chance_and_memory_are_simulated_and_not_evaluated(env):
    rng, turns = np.random.default_rng(0), itertools.count()
    for policy in (lambda _: [rng.integers(11, 13), 5], lambda _: [11 + next(turns) % 2, 5]):
        with pytest.raises(NoRuleError, match="answered differently"):
            exact.evaluate(env, policy)
    coin = exact.evaluate(env, exact.randomised(lambda _: {(11, 5): 0.5, (12, 5): 0.5}))
    estimate = exact.simulate(env, lambda _: [rng.integers(11, 13), 5], episodes=2000)
    assert abs(estimate.mean - coin.value) < 4 * estimate.standard_error


def test_a_batch_with_chance_is_told_from_one_whose_rows_affect_each_other(env):
    rng = np.random.default_rng(0)
    with pytest.raises(NoRuleError, match="answered differently"):
        exact.evaluate(env, exact.batched(lambda rows: rng.integers(12, size=(len(rows), 2))))


@pytest.mark.parametrize(
    "stock",
    [
        lambda rows: rows[:, 1] - rows[:, 1].min(),
        lambda rows: rows[:, 1] * 5 // max(rows[:, 1].max(), 1),
        lambda rows: rows[::-1, 1],
        lambda rows: np.full(len(rows), rows[0, 1]),
    ],
)
def test_rows_that_affect_each_other_are_refused(env, stock):
    policy = exact.batched(lambda rows: [[12 - each, 5] for each in stock(rows)])
    with pytest.raises(PolicyError, match="other rows of its batch") as refusal:
        exact.evaluate(env, policy)
    assert not isinstance(refusal.value, NoRuleError)
    for score in (exact.simulate, exact.estimate_gap):
        with pytest.warns(UserWarning, match="other rows of its batch"):
            score(env, policy, 50)


def test_a_network_is_refused_in_training_mode_and_scored_after_eval():
    env = gym.make("MultiSourcingFlat-v0", horizon=4)
    torch.manual_seed(0)
    width = env.observation_space.shape[0]
    network = torch.nn.Sequential(torch.nn.BatchNorm1d(width), torch.nn.Linear(width, 2))
    policy = exact.randomised(exact.batched(lambda x: network(torch.as_tensor(x)).softmax(1)))
    with pytest.raises(PolicyError, match=r"call its eval\(\)"):
        exact.evaluate(env, policy)
    network.eval()
    singly = exact.randomised(lambda observation: policy(observation[None])[0])
    assert exact.evaluate(env, policy).value == pytest.approx(exact.evaluate(env, singly).value)


def test_masks_reach_a_function_however_it_is_declared():
    env = gym.make("PriorityDemand-v0", horizon=2, actions="flat")
    probe, count = gym.make("PriorityDemand-v0", horizon=2, actions="flat"), env.action_space.n

    def highest(observation):
        probe.reset(options={"state": observation})
        return np.flatnonzero(probe.unwrapped.action_masks())[-1]

    def last(observation, masks):
        return count - 1 - masks[..., ::-1].argmax(axis=-1)

    def certain(observation, masks):
        return np.eye(count)[last(observation, masks)]

    forms = [exact.masked(last), exact.masked(exact.batched(last))]
    forms.append(exact.randomised(exact.masked(certain)))
    for a, b, c in itertools.permutations([exact.masked, exact.batched, exact.randomised]):
        forms.append(a(b(c(certain))))
    value, mean = exact.evaluate(env, highest).value, exact.simulate(env, highest, 5).mean
    for form in forms:
        assert exact.evaluate(env, form).value == value
        assert exact.simulate(env, form, 5).mean == pytest.approx(mean)
    with pytest.raises(InputError, match="Action masks need"):
        exact.evaluate("TwoMarketContinuous-v0", forms[0])


def test_a_masked_function_with_memory_is_reset_before_each_episode(env):
    class Counting:
        def reset(self):
            self.turn = 0

        def __call__(self, observation, masks):
            self.turn += 1
            return [9 + self.turn, 5]

    by_clock = exact.simulate(env, lambda observation: [13 - observation[0], 5], 4)
    assert exact.simulate(env, exact.masked(Counting()), 4) == by_clock


def test_an_array_that_begins_below_zero_is_warned_of_every_time(env):
    backlogged = gym.make("PriorityDemand-v0", horizon=2)
    for each, expected in [(backlogged, 1), (env, 0), (backlogged, 1)]:
        encoding = each.unwrapped.encoding
        table = np.zeros((*encoding.state.sizes, len(encoding.action.names)), dtype=int)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            exact.evaluate(each, table)
        assert sum("Index 0 of this array" in str(w.message) for w in said) == expected


def test_a_score_keeps_the_table_that_it_scored(env):
    sizes = env.unwrapped.encoding.state.sizes
    for table in (np.full((*sizes, 2), [12, 5]), {state: [12, 5] for state in np.ndindex(*sizes)}):
        expected = exact.evaluate(env, lambda _: [12, 5]).state_value([3, 30])
        score = exact.evaluate(env, table)
        table[3, 30][0] = 0
        assert score.state_value([3, 30]) == expected


def test_a_plain_envs_policy_never_enters_the_wrappers_machinery(env):
    files = set()
    policies = [lambda _: [12, 5], exact.solve(env).policy]
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        for policy in policies:
            exact.evaluate(gym.wrappers.NormalizeReward(env), policy)
            exact.simulate(env, policy, 2)
    finally:
        sys.setprofile(None)
    assert any("policies" in file for file in files)
    assert not [file for file in files if "_wrappers" in file]


def test_a_policy_of_another_instance_is_refused(env):
    with pytest.raises(PolicyError, match="other state or action fields"):
        exact.evaluate(env, baselines.make("retain_none", gym.make(ENV_ID, horizon=3, unit=20)))


def test_wrappers_that_only_watch_are_seen_through(env):
    value = exact.solve(env).value
    watched = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.TimeLimit(env, 3))
    synchronous = gym.make_vec(ENV_ID, 2, vectorization_mode="sync", horizon=3)
    for holder in (watched, synchronous, gym.make_vec(ENV_ID, 2, horizon=3)):
        assert exact.solve(holder).value == value


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (gym.wrappers.NormalizeObservation, "wrapper NormalizeObservation may change"),
        (lambda env: gym.wrappers.StickyAction(env, 0.001), "wrapper StickyAction may change"),
        (lambda env: gym.wrappers.TimeLimit(env, 2), "cuts the 3-step episode short"),
        (lambda _: gym.make("CartPole-v1"), "CartPoleEnv is not an inv-envs env"),
    ],
)
def test_other_wrappers_and_envs_are_refused(env, wrap, message):
    with pytest.raises(InputError, match=message):
        exact.evaluate(wrap(env), lambda observation: [12, 5])


def test_a_zero_optimum_has_a_regret_but_no_gap():
    nothing = {"kind": "constant", "value": 0}
    env = gym.make(ENV_ID, horizon=1, primary_demand=nothing, secondary_price=40)
    score = exact.evaluate(env, lambda observation: [1, 0])
    assert (score.optimal_value, score.regret) == (0, 100) and math.isnan(score.gap)
