"""What a score says beyond its gap, on cases with known answers."""

import math
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest

import baselines
import exact
from inv_envs import InputError, PolicyError, TooLargeError
from tests.exact.engine.test_long_run import MOVE, STAY, Fork
from tests.shop import Shop


def no_rationing(rate):
    env = gym.make("MakeToStockLostSales-v0", preset="figure_4_1", discount_rate=rate)
    return exact.evaluate(env, baselines.make("no_rationing", env))


def test_a_weak_discount_hides_no_mistake():
    usual, weak = no_rationing(1e-3), no_rationing(1e-7)
    assert weak.optimal_share == pytest.approx(usual.optimal_share, abs=1e-3)
    assert weak.optimal_share < 0.91
    assert sum(mistake.regret for mistake in weak.mistakes(10**6)) == pytest.approx(
        weak.regret, 1e-4
    )
    assert weak.optimal.optimal_share == 1


def test_a_share_that_rounding_hides_is_nan():
    model = Shop()
    score = exact.evaluate(model, lambda observation: [1, 1])
    blurred = exact.Optimum(
        score.optimal_value, lambda states: 0 * states[:, 0] - 1e18, score.solution.optimum.rule
    )
    score.solution = exact.Solution(score.solution.encoding, blurred)
    assert score.gap > 0.01
    assert math.isnan(score.optimal_share)


def test_expectations_match_the_info_of_real_steps():
    env = gym.make_vec("TwoMarket-v0", num_envs=4000, horizon=3, discount=0.5)
    expected = exact.evaluate(env, lambda observation: [12, 5]).expected
    env.reset(seed=0)
    infos = [env.step(np.tile([12, 5], (4000, 1)))[4] for _ in range(3)]
    for name, amount in expected.items():
        totals = sum(0.5**period * info[name] for period, info in enumerate(infos))
        assert abs(totals.mean() - amount) <= 4 * totals.std() / 4000**0.5 + 1e-9 * amount


def test_the_value_of_a_state_that_the_policy_never_reaches():
    def order(observation):
        return [12, 5]

    score = exact.evaluate(gym.make("TwoMarket-v0", horizon=4), order)
    elsewhere = exact.evaluate(gym.make("TwoMarket-v0", horizon=2, initial_inventory=200), order)
    assert (2, 20) not in score.regret_by_state
    assert score.state_value([2, 20]) == pytest.approx(elsewhere.value, rel=1e-12)
    assert score.state_values(np.array([[2, 20]])).weights.tolist() == [0]
    assert score.state_value([0, 3]) == 0
    with pytest.raises(InputError, match="discount"):
        score.state_value([2, 20], discount=1.5)
    with pytest.raises(InputError, match="inventory"):
        score.state_value([2, -1])


def test_the_bias_of_a_multichain_policy():
    """Room 1 earns 4 for ever, rooms 2 and 3 earn 2 and 8 in turn, and room 0 earns nothing."""
    score = exact.evaluate(Fork(), dict(enumerate([MOVE, STAY, MOVE, STAY])))
    in_room_0 = -(0.25 * 4 + 0.75 * 5) + 0.75 * -1.5
    assert [score.state_value([room]) for room in range(4)] == pytest.approx(
        [in_room_0, 0, -1.5, 1.5]
    )
    assert score.state_value([1], discount=0.5) == pytest.approx(8)


def test_a_randomised_policys_values():
    coin = exact.randomised(lambda observation: {(1, 1): 0.3, (0, 0): 0.7})
    score = exact.evaluate(Shop(), coin)
    assert score.state_value([0, 0]) == pytest.approx(score.value, rel=1e-12)


def test_a_score_pickles_without_a_policy_that_cannot():
    lock = threading.Lock()
    score = exact.evaluate(Shop(), lambda observation: lock and [0, 0])
    again = pickle.loads(pickle.dumps(score))
    assert again.state_value([0, 0]) == score.value
    assert again.optimal.value == pytest.approx(score.optimal_value)
    with pytest.raises(PolicyError, match="pickled without its policy"):
        again.state_value([3, 0])


def test_arrays_respect_the_size_limit():
    size = exact.size("TwoMarket-v0").total
    with pytest.raises(TooLargeError, match="Raise unit"):
        exact.to_arrays("TwoMarket-v0", max_size=10 * size)


@pytest.mark.parametrize("discount", [None, 0.7])
@pytest.mark.parametrize("env_id", ["TwoMarket-v0", "LostSales-v0", "MakeToStockLostSales-v0"])
def test_a_policys_own_action_is_worth_its_state_value(env_id, discount):
    env = gym.make(env_id)
    policy = baselines.make(baselines.names(env)[0], env)
    score = exact.evaluate(env, policy)
    seen = score.solution.encoding.observe(score.common.states[:50])
    assert score.q_value(seen, policy(seen), discount) == pytest.approx(
        score.state_value(seen, discount), abs=1e-6
    )


def test_the_optimal_policys_q_values_are_the_optimal_ones():
    best = exact.solve("TwoMarket-v0")
    score = exact.evaluate("TwoMarket-v0", best.policy)
    assert score.q_value([12, 90], [12, 100]) == pytest.approx(best.q_value([12, 90], [12, 100]))


def test_a_score_does_not_follow_a_policy_that_changes():
    env, action = gym.make("TwoMarket-v0", horizon=3), [12, 5]
    score = exact.evaluate(env, lambda obs: action)
    assert score.state_value([3, 4]) > score.value
    action[0] = 3
    for later in (score, pickle.loads(pickle.dumps(score))):
        with pytest.raises(PolicyError, match="has changed since it was scored"):
            later.state_value([3, 9])
        assert later.state_value([3, 0]) == pytest.approx(score.value)


def test_a_mistake_reads_in_real_units():
    worst = exact.evaluate("TwoMarket-v0", lambda obs: [12, 5]).mistakes(1)[0]
    assert worst[:3] == ((1, 5), (12, 5), (12, 0))
    assert worst.real["action"] == {"produce": 120, "retain": 50}
    assert "inventory 50, it chose produce 120, retain 50" in str(pickle.loads(pickle.dumps(worst)))
