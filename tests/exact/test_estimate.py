"""Gaps that are estimated from decisions, against the exact ones."""

import math
import pickle
import warnings
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest

import baselines
import exact
from exact._estimate import best_score
from exact._gap_estimate import distinct
from inv_envs import (
    Field,
    Finite,
    Independent,
    InputError,
    InventoryEnv,
    Model,
    PolicyError,
    countdown,
)
from inv_envs._loops.counting import count_steps
from tests.contract.cases import every_id, scrambled_rule
from tests.shop import Shop
from tests.train.classroom.cases import smallest

FOUR = {"kind": "constant", "value": 4}


def steady(observation):
    return [12, 5]


def scrambled(model):
    return exact.Policy(exact.solve(model).encoding, scrambled_rule(model), "scrambled")


@every_id
@pytest.mark.filterwarnings("ignore::exact.BoundWarning", "ignore::exact.EstimateWarning")
def test_the_estimate_agrees_with_the_exact_regret(env_id):
    model = smallest(env_id)
    policy, best = scrambled(model), exact.solve(model)
    found = exact.estimate_gap(model, policy, 50, confidence=0.9999)
    low, high = found.regret_interval
    assert low - 1e-6 <= exact.evaluate(model, policy).regret <= high + 1e-6
    assert exact.estimate_gap(model, best.policy, 10, steps=200).regret == 0


def test_240_decisions_give_the_gap_within_a_point():
    calls, exact_gap = [], exact.evaluate("TwoMarket-v0", steady).gap
    env = gym.wrappers.FrameStackObservation(gym.make("TwoMarket-v0"), 2)
    for seed in range(5):
        calls.clear()
        found = exact.estimate_gap(
            env, lambda o: calls.append(1) or [12, 5], 200, seed, decisions=245
        )
        assert len(calls) == found.decisions == 240
        assert found.gap == pytest.approx(exact_gap, abs=0.01)
    assert found.mistakes(1)[0][:3] == ((1, 5), (12, 5), (12, 0))
    assert pickle.loads(pickle.dumps(found)).summary() == found.summary()


def test_a_cap_is_kept_or_refused_before_any_call():
    with pytest.raises(InputError, match="at least 24"):
        exact.estimate_gap("TwoMarket-v0", lambda obs: 1 / 0, decisions=23)
    with pytest.warns(exact.EstimateWarning, match="Fewer than 10 runs"):
        assert exact.estimate_gap("LostSales-v0", lambda obs: 4, decisions=77).decisions == 77


@pytest.mark.parametrize(
    "model",
    [Shop(), smallest("TwoClassPricing-v0").replace(discount=0.8), smallest("LostSales-v0")],
)
def test_playing_in_turn_and_at_once_give_one_result(model):
    policy = scrambled(model)
    steps = None if model.clock is not None else 60
    at_once = exact.estimate_gap(model, policy, 20, steps=steps)
    in_turn = exact.estimate_gap(model, lambda obs: policy(obs), 20, steps=steps)
    assert in_turn.summary() == pytest.approx(at_once.summary())


def test_a_run_that_saw_no_mistake_says_so():
    rarely = exact.randomised(lambda obs: {tuple(best.policy(obs)): 1 - 1e-5, (1, 3): 1e-5})
    best = exact.solve("TwoMarket-v0")
    with pytest.warns(exact.EstimateWarning, match="No mistake was seen in 240"):
        found = exact.estimate_gap("TwoMarket-v0", rarely, decisions=240)
    assert found.gap == found.low == 0 < exact.evaluate("TwoMarket-v0", rarely).gap < found.high


@pytest.mark.filterwarnings("ignore::exact.BoundWarning")
def test_the_warm_up_removes_the_start_or_warns():
    four = exact.batched(lambda obs: np.full(len(obs), 4))
    found = exact.estimate_gap("LostSales-v0", four, steps=200)
    assert found.low < exact.evaluate("LostSales-v0", four).gap < found.high
    env = gym.make("LostSales-v0", max_inventory_position=60, lead_time=1, demand=FOUR)
    with pytest.warns(exact.EstimateWarning, match="still changing"):
        found = exact.estimate_gap(env, exact.batched(lambda obs: np.full(len(obs), 5)), steps=50)
    assert found.regret_interval[1] == math.inf


def test_a_discounted_episode_stands_for_the_steps_after_it():
    found = exact.estimate_gap(Shop(), scrambled(Shop()), steps=20)
    assert found.visits.weights.sum() == pytest.approx(1 / (1 - 0.9))


def test_simulate_warms_up_for_longer_than_the_lead_time():
    env = gym.make("LostSales-v0", lead_time=300, demand=FOUR)
    assert exact.simulate(env, lambda obs: 4, episodes=2).mean == 0
    with pytest.warns(exact.EstimateWarning, match="warm-up"):
        exact.simulate(env, lambda obs: 4, episodes=2, steps=250)


def test_a_changed_problem_gets_no_bounded_gap():
    class Gift(gym.Wrapper):
        def step(self, action):
            self.unwrapped.state = (self.unwrapped.state[0], 7)
            return self.env.step(action)

    with pytest.raises(PolicyError, match="sets the env's state"):
        exact.estimate_gap(Gift(gym.make("TwoMarket-v0")), steady, 2)
    for policy in (steady, exact.batched(lambda obs: [[12, 5]] * len(obs))):
        with pytest.warns(exact.EstimateWarning, match="ended early"):
            found = exact.estimate_gap(gym.make("TwoMarket-v0", max_episode_steps=5), policy, 5)
        assert found.high == math.inf


def test_the_exact_score_is_used_where_there_is_one():
    rng = np.random.default_rng(0)
    with count_steps() as meter:
        assert isinstance(best_score("TwoMarket-v0", steady), exact.Score)
        found = best_score("TwoMarket-v0", lambda obs: [12, rng.integers(9)], episodes=5)
        assert found.decisions == 60
        for preset, gap in (("stages_2", 0.004), ("stages_16", 0.033)):
            env = gym.make("SerialChain-v0", preset=preset)
            found = best_score(env, baselines.make("newsvendor_levels", env))
            assert found.gap == pytest.approx(gap, abs=0.002)
    assert meter.steps == 0


def test_a_recurrent_agent_has_a_memory_for_each_episode():
    contrib = pytest.importorskip("sb3_contrib")
    env = gym.make("TwoMarket-v0", horizon=4, actions="continuous", normalize=True)
    agent = contrib.RecurrentPPO(
        "MlpLstmPolicy", env, seed=0, policy_kwargs={"lstm_hidden_size": 8}
    )
    agent.policy.action_net.weight.data *= 300
    at_once, in_turn = (
        best_score(env, agent, episodes=6),
        exact.estimate_gap(env, agent, decisions=24),
    )
    assert at_once.summary() == pytest.approx(in_turn.summary())


@dataclass(frozen=True, kw_only=True)
class Vast(Model):
    """Saying 1 earns 1. The state has fields far too wide to number."""

    state_fields = (countdown(2), Field("a", 0, 2**40), Field("b", 0, 2**40))
    action_fields = (Field("guess", 0, 1),)
    criterion = Finite()
    start = Independent(2, 0, 0)

    def transition(self, state, action, noise):
        return (state[0] - 1, 2**39, 2**39), float(action[0]), ()


def test_values_need_no_numbered_states():
    optimum = exact.Optimum(
        2.0, lambda states: states[:, 0] * 1.0, lambda s: np.ones_like(s[:, :1])
    )
    best = exact.Solution(InventoryEnv(Vast()).encoding, optimum)
    seen = [[2, 0, 0], [1, 2**39, 2**39], [0, 0, 0]]
    assert best.state_value(seen).tolist() == [2, 1, 0]
    assert best.q_value(seen[:2], [0, 1]).tolist() == [1, 1]
    assert best.losses(seen, [0, 1, 0]).tolist() == [1, 0, 0]
    assert best.losses(seen[0], 0) == 1.0
    with pytest.raises(InputError, match="one action for each"):
        best.losses(seen, [0])


def test_distinct_rows_are_found_however_wide():
    states = np.array([[0, 2**60, 5], [2**60, 0, 5], [0, 2**60, 5], [0, 0, 5]])
    first, group = distinct(states, np.zeros((4, 1), dtype=int))
    assert len(first) == 3 and (states[first][group] == states).all()


def test_recorded_regrets_are_the_losses_behind_any_wrappers():
    best = exact.solve("TwoMarket-v0")
    plain = gym.make("TwoMarket-v0")
    env = exact.RecordRegret(gym.wrappers.TransformAction(plain, lambda a: [a[0], 5], None))
    seen, _ = env.reset(seed=0)
    assert env.step([12, 0])[4]["regret"] == best.losses(seen, [12, 5]) > 0
    assert exact.evaluate(exact.RecordRegret(plain), steady).gap == pytest.approx(0.1158, abs=1e-4)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_regrets_are_recorded_in_vector_envs(mode):
    env = exact.RecordRegret(gym.make_vec("TwoMarket-v0", 3, mode, horizon=2))
    best, actions = exact.solve(env), np.array([[12, 5], [3, 0], [0, 0]])
    seen, _ = env.reset(seed=0)
    for _ in range(5):  # across a restart, on which nothing is decided
        expected = best.losses(seen, actions)
        seen, *_, info = env.step(actions)
        assert info["regret"] == pytest.approx(expected)


def test_regrets_are_recorded_for_stable_baselines3():
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    env = exact.RecordRegret(vec_env.DummyVecEnv([lambda: gym.make("TwoMarket-v0", horizon=1)] * 2))
    actions = np.array([[12, 5], [3, 0]])
    expected = exact.solve(env).losses(env.reset(), actions)
    assert [info["regret"] for info in env.step(actions)[3]] == pytest.approx(expected)


def test_a_value_needs_no_optimum():
    env = gym.make("LostSales-v0", lead_time=20, demand=FOUR)
    with warnings.catch_warnings(action="error"):
        assert exact.value_of(env, lambda obs: 3) == pytest.approx(-9)
    assert (
        exact.value_of(Shop(), scrambled(Shop())) == exact.evaluate(Shop(), scrambled(Shop())).value
    )
