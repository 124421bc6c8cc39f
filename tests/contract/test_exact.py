"""The fast solver, the generic solver, the evaluator and the env agree with each other."""

import json
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
import exact
import inv_envs
from exact.engine._rules import Lottery, every_action
from exact.engine.chain import explore
from inv_envs._loops.batch import action_ranges
from tests.contract.cases import every_encoding, every_id, every_variant, scrambled_rule
from tests.instances import MODULES


def close(value, size=0.0):
    return pytest.approx(value, rel=1e-7, abs=1e-7 * max(abs(size), 1))


def reachable_states(model):
    actions = every_action(model)

    def try_everything(states):
        owners = np.repeat(np.arange(len(states)), len(actions))
        return Lottery(owners, np.tile(actions, (len(states), 1)), np.ones(len(owners)))

    return explore(model, try_everything).states


@every_id
@given(data=st.data())
def test_fast_solver_equals_the_generic_one(env_id, data):
    model = inv_envs.make_model(env_id, **data.draw(MODULES[env_id].tiny()))
    fast = exact.solve(model)
    generic = exact.solve(model, method="generic", max_size=1e10)  # few of the states are reached
    assert fast.value == close(generic.value)
    assert exact.evaluate(model, fast.policy).value == close(fast.value)

    # Bellman's equation holds wherever any policy can go; the rule and the masks both attain it.
    states, actions = reachable_states(model), every_action(model)
    values = fast.optimum.values(states)
    expected = close(values, np.abs(values).max())
    pairs = np.repeat(states, len(actions), axis=0), np.tile(actions, (len(states), 1))
    q = fast.q_values(*pairs).reshape(len(states), -1)
    lowest, highest = action_ranges(model, states)
    unmasked = ((lowest[:, None] <= actions) & (actions <= highest[:, None])).all(axis=2)
    assert model.contains(states).all()
    assert q.max(axis=1) == expected
    assert np.where(unmasked, q, -np.inf).max(axis=1) == expected
    assert fast.q_values(states, fast.optimum.rule(states)) == expected


@every_variant
def test_optimal_policy_has_the_optimal_value(env_id, keywords):
    env = gym.make(env_id, **keywords)
    best = exact.solve(env)
    score = exact.evaluate(env, best.policy)
    assert score.value == close(best.value)
    assert score.optimal_share == pytest.approx(1)
    assert 0 <= best.error_bound <= 1e-7 * max(abs(best.value), 1)
    observation, _ = env.reset(seed=0)
    assert best.policy(observation) in env.action_space
    assert best.q_value(observation, best.policy(observation)) == close(
        best.state_value(observation), best.value
    )
    assert json.dumps([best.structure, exact.references(env)])


@every_variant
def test_regret_by_state_sums_to_regret(env_id, keywords):
    env = gym.make(env_id, **keywords)
    arbitrary = exact.Policy(
        env.unwrapped.encoding, scrambled_rule(env.unwrapped.model), "arbitrary"
    )
    assert baselines.names(env)
    for policy in [arbitrary, *(baselines.make(name, env) for name in baselines.names(env))]:
        score = exact.evaluate(env, policy)
        size = max(abs(score.value), abs(score.optimal_value), 1)
        assert score.regret_by_state.sum() == close(score.regret, size), policy
        assert score.regret_by_state.regrets.min() >= -1e-7 * size, policy


@every_variant
def test_structure_is_recovered_from_any_policy(env_id, keywords):
    env = gym.make(env_id, **keywords)
    arbitrary = exact.Policy(
        env.unwrapped.encoding, scrambled_rule(env.unwrapped.model), "arbitrary"
    )
    learned, optimal, share = exact.evaluate(env, arbitrary).structure
    assert learned.levels.keys() == optimal.levels.keys() != set()
    assert learned.theorems.keys() == optimal.theorems.keys() != set()
    tested = [value for value in learned.theorems.values() if not math.isnan(value)]
    assert all(0 <= value <= 1 + 1e-9 for value in (share, *tested))
    assert json.dumps([learned.levels, optimal.levels, learned.theorems])


@every_variant
def test_env_steps_average_to_the_exact_value(env_id, keywords):
    """The vector env equals the single env number for number, so its larger sample tests both."""
    env = gym.make(env_id, **keywords)
    best = exact.solve(env)
    is_finite = env.unwrapped.time_limit is None
    estimate = exact.simulate(env, best.policy, episodes=4000 if is_finite else 300)
    assert abs(estimate.mean - best.value) <= 4 * estimate.standard_error + 1e-5 * abs(best.value)


@every_id
def test_python_steps_average_to_the_exact_value(env_id):
    env = gym.make(env_id)
    action = exact.solve(env).policy(env.reset(seed=0)[0])
    is_finite = env.unwrapped.time_limit is None
    estimate = exact.simulate(env, lambda observation: action, episodes=200 if is_finite else 30)
    value = exact.evaluate(env, exact.batched(lambda batch: np.array([action] * len(batch)))).value
    assert abs(estimate.mean - value) <= 4 * estimate.standard_error + 1e-5 * abs(value)


@every_id
@every_encoding
def test_exact_speaks_each_encoding_and_reports_money(env_id, encoding):
    keywords = list(MODULES[env_id].VARIANTS.values())[-1]
    env = gym.make(env_id, **keywords, **encoding)
    best = exact.solve(env)
    assert best.value == exact.solve(gym.make(env_id, **keywords)).value
    assert best.policy(env.reset(seed=0)[0]) in env.action_space
    assert exact.evaluate(env, exact.batched(best.policy)).value == close(best.value)
    assert math.isfinite(env.step(best.policy(env.reset(seed=0)[0]))[1])


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [(env_id, keywords) for env_id, module in MODULES.items() for keywords in module.OVERSIZED],
    ids=str,
)
def test_oversized_instances_are_refused_but_simulate(env_id, keywords):
    env = gym.make(env_id, **keywords)
    with pytest.raises(inv_envs.TooLargeError, match="max_size") as refusal:
        exact.solve(env)
    assert any(keyword in str(refusal.value) for keyword in keywords)
    env.reset(seed=0)
    assert env.step(env.action_space.sample())[0] in env.observation_space
