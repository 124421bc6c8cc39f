"""PooledPPO, and the rollouts and pools behind it."""

import inspect

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common import base_class
from stable_baselines3.common.callbacks import ConvertCallback, StopTrainingOnMaxEpisodes
from stable_baselines3.common.vec_env import VecMonitor

import baselines
import exact
import inv_envs
from baselines import sb3
from baselines.sb3._pooled import pooling, rollouts
from baselines.sb3._pooled.choosing import Chooser
from baselines.sb3._pooled.learner import BRAKE
from baselines.sb3.agents import agent_on, training_env
from baselines.sb3.critics import critic_error
from baselines.sb3.ordinal import OrdinalDistribution
from inv_envs import InputError, PolicyError

HEADS = [
    {"kind": kind, "size": 8, "zero": 1, "scale": 3.0}
    for kind in ("hurdle", "category", "quantity")
]
SMALL = {"num_envs": 32, "n_steps": 8, "batch_size": 64}


def agent_for(model, **changes):
    return sb3.build_agent(model, baselines.recipe("", "ppo_long").changed(SMALL | changes))


def law_of(outputs, ranges):
    law = OrdinalDistribution(HEADS)
    law.ranges = torch.from_numpy(ranges).transpose(0, 1)
    return law.proba_distribution(torch.from_numpy(outputs))


def test_the_compiled_modes_are_the_policys():
    rng = np.random.default_rng(0)
    outputs = rng.normal(size=(2_000, 13)).astype(np.float32)
    ranges = np.sort(rng.integers(8, size=(2_000, 2, 3)), axis=1).astype(np.float32)
    assert Chooser(HEADS).modes(outputs, ranges).tolist() == law_of(outputs, ranges).mode().tolist()


@pytest.mark.parametrize(("low", "high"), [(0, 7), (2, 5), (3, 4), (6, 6)])
def test_the_compiled_draws_have_the_policys_probabilities(low, high):
    rng = np.random.default_rng(low)
    outputs = np.tile(rng.normal(size=13).astype(np.float32), (100_000, 1))
    ranges = np.tile(np.float32([[low], [high]]), (100_000, 1, 3))
    draws = Chooser(HEADS).draws(outputs, ranges, rng)
    drawn, counts = np.unique(draws, axis=0, return_counts=True)
    stated = law_of(outputs[: len(drawn)], ranges[: len(drawn)]).log_prob(torch.tensor(drawn)).exp()
    assert low <= drawn.min() and drawn.max() <= high
    assert counts / 100_000 == pytest.approx(stated.numpy(), abs=0.005)


@pytest.mark.parametrize("masked", [True, False])
@pytest.mark.parametrize("env_id", ["BackorderRationing-v0", "LostSalesFamily-v0"])
def test_a_rollout_holds_what_the_env_and_the_policy_did(env_id, masked):
    model = inv_envs.family(env_id) if "Family" in env_id else inv_envs.make_model(env_id)
    agent, twin = (agent_for(model, masked=masked, time_limit=3) for _ in range(2))
    env, policy, rng = agent.get_env(), agent.policy, np.random.default_rng(0)
    played = rollouts.play(env, policy, env.reset(), 8, 0.25, rng, lambda step: True)
    assert len(np.unique(played.observations, axis=0)) == len(played.observations)
    assert played.explored.size == 8 * 8 and played.ended.any()
    acted_on = torch.from_numpy(played.observations[: len(played.ranges)])
    assert (played.ranges.swapaxes(0, 1) == policy.ranges(acted_on).numpy()).all()

    actions = agent.predict(played.observations[played.before.ravel()], deterministic=True)[0]
    actions = actions.reshape(8 * 32, -1)
    actions[played.explored] = played.draws
    shown = twin.get_env().reset()
    for t, row in enumerate(actions.reshape(8, 32, -1)):
        assert (shown == played.observations[played.before[t]]).all()
        shown, rewards, _, infos = twin.get_env().step(row)
        assert rewards == pytest.approx(played.rewards[t])
        for seen, info, after in zip(shown, infos, played.after[t], strict=True):
            if info.get("TimeLimit.truncated", True):
                assert (info.get("terminal_observation", seen) == played.observations[after]).all()
            else:
                assert after == rollouts.TERMINAL


def two_periods():
    """Two copies start at observation 0. The first goes on to 1, and the second terminates."""
    return rollouts.Rollout(
        *(np.zeros((3, 1)), None, None),
        before=np.array([[0, 0], [1, 0]]),
        after=np.array([[1, rollouts.TERMINAL], [2, 1]]),
        rewards=np.array([[1.0, 2.0], [3.0, 4.0]]),
        ended=np.array([[False, True], [False, False]]),
        explored=np.array([0, 1, 3]),
        draws=np.array([[5], [6], [5]]),
    )


def test_advantages_stop_at_the_end_of_an_episode():
    found = pooling.advantages_of(two_periods(), np.array([10, 20, 30.0]), 0.5, 0.8, centred=False)
    assert found == pytest.approx(np.array([[1 + 0.4 * -2, -8], [-2, 4]]))


def test_centred_advantages_ignore_a_constant_in_the_rewards():
    played, values = two_periods(), np.array([10, 20, 30.0])
    richer = played._replace(rewards=played.rewards + 7)
    found = [pooling.advantages_of(each, values, 1, 0.8, centred=True) for each in (played, richer)]
    assert found[0] == pytest.approx(found[1])


def test_luck_is_the_mean_of_the_others_in_the_group():
    advantages = np.array([[1.0, 2, 6, 0, 0, 4]])
    assert pooling.luck_of(advantages, 3).tolist() == [[4, 3.5, 1.5, 2, 2, 0]]
    assert not pooling.luck_of(advantages, 1).any()


def test_a_pool_averages_what_shares_an_observation():
    advantages, luck = np.array([[1.0, -4], [5, 6]]), np.array([[0.0, 0], [2, 0]])
    values = np.array([10, 20, 30.0])
    pooled = pooling.pool(two_periods(), values, advantages, luck, pairing=0.5, visit_power=1)
    assert pooled.targets == pytest.approx([11, 24])
    assert pooled.target_weights == pytest.approx([3 / 4, 1 / 4])
    assert (pooled.rows.tolist(), pooled.actions.tolist()) == ([0, 0], [[5], [6]])
    assert pooled.advantages == pytest.approx([2.5, -5])
    assert pooled.variance == pytest.approx(np.var([1, -4, 6]))
    assert pooled.weights == pytest.approx([2 / 3, 1 / 3])


def test_it_learns_an_average_cost_model_and_repeats():
    def train(steps):
        settings = {"num_envs": 256, "evaluations": 1}
        return sb3.train(
            "LostSales-v0", algo="ppo_long", steps=steps, settings=settings, lead_time=1
        )

    agent, score, _ = train(400_000)
    assert score.gap < 0.01 and agent.gamma == 1
    assert train(12_000).score.value == train(12_000).score.value
    with pytest.raises(PolicyError, match="differences of value"):
        critic_error(agent.get_env(), agent)


def test_a_loaded_agent_can_go_on_learning(tmp_path):
    agent = agent_for(inv_envs.make_model("TwoMarket-v0", horizon=2), pairing=0.5).learn(512)
    agent.save(tmp_path / "agent.zip")
    loaded = sb3.PooledPPO.load(tmp_path / "agent.zip", env=agent.get_env())
    env = gym.make("TwoMarket-v0", horizon=2, normalize=True)
    assert (loaded.pairing, loaded.gamma) == (0.5, agent.gamma)
    assert exact.evaluate(env, loaded).value == exact.evaluate(env, agent).value
    assert loaded.learn(256, reset_num_timesteps=False).num_timesteps == 768


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_steps", [1, 8])
def test_a_batch_need_not_divide_a_rollout(n_steps):
    agent = agent_for(inv_envs.make_model("TwoMarket-v0"), n_steps=n_steps, batch_size=1_000)
    assert agent.learn(256).batch_size == 1_000


def test_the_learning_rate_is_lowered_only_while_the_policy_moves_too_far():
    def final_rate(target_kl, rollouts=5):
        model = inv_envs.make_model("TwoMarket-v0")
        agent = agent_for(model, target_kl=target_kl, decay=False, learning_rate=0.01)
        return agent.learn(rollouts * 256).policy.optimizer.param_groups[0]["lr"]

    assert final_rate(None) == final_rate(100) == pytest.approx(0.01)
    assert final_rate(1e-12, 7) == pytest.approx(final_rate(1e-12) * BRAKE**2)


def test_a_callback_can_stop_it():
    agent = agent_for(inv_envs.make_model("TwoMarket-v0"))
    agent.learn(10_000, ConvertCallback(lambda *_: agent.num_timesteps < 96))
    assert agent.num_timesteps == 96


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ordinal": False}, "ordinal=true"),
        ({"explore": 0}, "explore"),
        ({"pairing": 2}, "pairing"),
        ({"target_kl": 0}, "target_kl"),
        ({"n_epochs": 0}, "n_epochs"),
        ({"batch_size": 0}, "batch_size"),
    ],
)
def test_a_bad_setting_is_named(change, message):
    with pytest.raises(InputError, match=message):
        agent_for(inv_envs.make_model("TwoMarket-v0"), **change)


def test_a_wrapper_is_refused_and_not_skipped():
    recipe = baselines.recipe("", "ppo_long").changed(SMALL)
    env = VecMonitor(training_env(inv_envs.make_model("TwoMarket-v0"), recipe))
    with pytest.raises(InputError, match="With wrappers, use PPO"):
        agent_on(env, recipe, 0)


def by_hand(env_id="TwoMarket-v0", keywords=None, **arguments):
    envs = sb3.make_vec_env(env_id, 16, **{"horizon": 2, "normalize": True, **(keywords or {})})
    network = {"heads": sb3.heads_for(envs.env.encoding.action)}
    return sb3.PooledPPO(sb3.OrdinalPolicy, envs, policy_kwargs=network, seed=0, **arguments)


def test_each_of_ppos_arguments_is_taken_or_refused_by_name(tmp_path):
    taken = inspect.signature(sb3.PooledPPO).parameters
    for name in inspect.signature(PPO).parameters.keys() - taken.keys():
        with pytest.raises(InputError, match=f"{name}=.*use PPO"):
            by_hand(**{name: 7})
    agent = by_hand(tensorboard_log=str(tmp_path), stats_window_size=3, use_sde=False).learn(256)
    assert list(tmp_path.rglob("events*")) and len(agent.ep_info_buffer) == 3


def test_a_callback_is_shown_the_steps_that_ppo_would_show():
    agent, twin = (by_hand(keywords={"info": True}) for _ in range(2))
    twin.get_env().reset()
    compared = []

    def compare(shown, _):
        observations, rewards, dones, infos = twin.get_env().step(shown["actions"])
        np.testing.assert_equal(
            (shown["new_obs"], shown["rewards"], shown["dones"], list(shown["infos"])),
            (observations, rewards, dones, infos),
        )
        compared.append(shown["n_steps"])
        return True

    agent.learn(256, ConvertCallback(compare))
    assert compared == list(range(16))
    assert agent.learn(4096, StopTrainingOnMaxEpisodes(2)).num_timesteps == 64


def test_it_takes_integer_observations_and_refuses_continuous_actions():
    assert by_hand(keywords={"normalize": False}).learn(256).num_timesteps == 256
    for actions in ("continuous", "flat"):
        with pytest.raises(InputError, match='actions="discrete"'):
            by_hand(keywords={"actions": actions}).learn(256)


def test_each_load_goes_on_alike_on_the_cpu(tmp_path, monkeypatch):
    path = tmp_path / "agent.zip"
    by_hand().learn(256).save(path)

    def with_a_gpu(device):  # torch's meta device stands in
        return torch.device("cpu" if device == "cpu" else "meta")

    monkeypatch.setattr(base_class, "get_device", with_a_gpu)
    first, second = (
        load(path, by_hand().get_env()).learn(512).policy.action_net.weight
        for load in (sb3.PooledPPO.load, sb3.load_agent)
    )
    assert torch.equal(first, second)
    with pytest.raises(InputError, match="only on the CPU"):
        by_hand(device="cuda").learn(256)
