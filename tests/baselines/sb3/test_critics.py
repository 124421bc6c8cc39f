"""The critic's error is measured against what the critic was learning, or not at all."""

import io

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from baselines import sb3
from baselines.sb3.critics import critic_error
from inv_envs import PolicyError

ENV_ID, COPIES = "TwoMarket-v0", 20_000
SMALL = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0}
RECIPE = {"num_envs": 4, "n_steps": 4, "batch_size": 16, "evaluations": 1}


def envs(count=1, **keywords):
    return sb3.make_vec_env(ENV_ID, count, **{"horizon": 3, "normalize": True, **keywords})


def sampled_bias(agent, actions):
    """The critic's mean error in money, from returns of the sampled policy, and its noise."""
    played, steps = envs(COPIES, actions=actions, discount=1.0), []
    played.seed(0)
    observations = played.reset()
    for _ in range(3):
        masks = {"action_masks": played.action_masks()} if type(agent) is MaskablePPO else {}
        guesses = agent.policy.predict_values(torch.as_tensor(observations)).detach().numpy()[:, 0]
        observations, rewards, _, _ = played.step(agent.predict(observations, **masks)[0])
        steps.append((guesses, rewards))
    returns, errors = 0.0, 0.0
    for guesses, rewards in reversed(steps):
        returns = rewards + agent.gamma * returns
        errors += (guesses - returns) * played.env.encoding.reward_scale / 3
    return errors.mean(), errors.std() / np.sqrt(COPIES)


@pytest.mark.parametrize(
    ("kind", "actions"),
    [
        (PPO, "discrete"),
        (PPO, "flat"),
        (PPO, "continuous"),
        (MaskablePPO, "discrete"),
        ("ordinal", "discrete"),
    ],
)
def test_the_truth_is_the_sampled_policys_discounted_return(kind, actions):
    if kind == "ordinal":
        settings = {**RECIPE, "gamma": 0.5, "hurdle": ["produce"]}
        agent = sb3.train(ENV_ID, steps=16, settings=settings, horizon=3, discount=1.0).agent
    else:
        agent = kind("MlpPolicy", envs(actions=actions, discount=1.0), gamma=0.5, **SMALL)
        with torch.no_grad():
            agent.policy.action_net.weight *= 100
    found, (bias, noise) = critic_error(agent.get_env(), agent), sampled_bias(agent, actions)
    assert abs(found.bias - bias) < 4 * noise < found.error / 10
    assert found.error > abs(found.bias)


def test_a_fixed_reward_scale_is_undone():
    def error(factor):
        env = gym.make("TwoMarketFlat-v0", horizon=2)
        agent = PPO("MlpPolicy", gym.wrappers.TransformReward(env, lambda r: factor * r), seed=0)
        with torch.no_grad():
            agent.policy.value_net.weight *= factor
        return critic_error(env, agent)

    assert error(8) == pytest.approx(error(1))


def test_the_callback_logs_it(tmp_path):
    agent, gaps = (
        PPO("MlpPolicy", envs(horizon=2), tensorboard_log=tmp_path, **SMALL),
        sb3.GapCallback(),
    )
    agent.learn(8, callback=gaps)
    assert gaps.critic_curve[8] == critic_error(envs(horizon=2), agent) and gaps.critic_note is None
    assert b"exact/critic_error" in next(tmp_path.rglob("events*")).read_bytes()


@pytest.mark.parametrize(
    ("make", "why"),
    [
        (lambda: PPO("MlpPolicy", VecNormalize(envs()), **SMALL), "scale of the rewards"),
        (lambda: PPO("MlpPolicy", envs(holding_cost=1), **SMALL), "another instance"),
        (lambda: DQN("MlpPolicy", envs(actions="flat"), buffer_size=9), "DQN has no critic"),
        (lambda: PPO("MlpPolicy", envs(actions="continuous"), use_sde=True, **SMALL), "listed"),
        (
            lambda: PPO(
                "MlpPolicy",
                gym.wrappers.NormalizeReward(gym.make(ENV_ID, horizon=3, normalize=True)),
                **SMALL,
            ),
            "NormalizeReward changes the rewards",
        ),
    ],
)
def test_unlike_things_are_not_compared(make, why):
    agent = make()
    env = envs(actions=agent.get_env().get_attr("encoding")[0].actions)
    gaps = sb3.GapCallback(env, every=8, critic=True)
    with pytest.warns(UserWarning, match=why):
        agent.learn(8, callback=gaps)
    assert gaps.curve and not gaps.critic_curve and why in gaps.critic_note


def test_by_default_it_keeps_to_a_budget():
    agent, gaps = PPO("MlpPolicy", envs(horizon=12), **SMALL), sb3.GapCallback(every=8)
    agent.learn(8, callback=gaps)
    assert not gaps.critic_curve and "critic=True" in gaps.critic_note


@pytest.mark.parametrize(
    "make",
    [
        lambda: PPO("MlpPolicy", VecFrameStack(envs(), 2)),
        lambda: RecurrentPPO("MlpLstmPolicy", envs(), policy_kwargs={"lstm_hidden_size": 4}),
    ],
)
def test_a_critic_with_memory_is_not_measured(make):
    agent = make()
    with pytest.raises(PolicyError, match="current state"):
        critic_error(agent.get_env(), agent)


@pytest.mark.parametrize("count", [1, 3, 6])
def test_a_recipes_agent_resumes_on_any_number_of_envs(count):
    file = io.BytesIO()
    sb3.train(ENV_ID, steps=16, settings=RECIPE, horizon=3).agent.save(file)
    file.seek(0)
    agent = PPO.load(file, envs(count))
    before = agent.policy.parameters_to_vector()
    after = agent.learn(8 * count).policy.parameters_to_vector()
    assert np.isfinite(after).all() and (after != before).any()


@pytest.mark.filterwarnings("ignore")
def test_the_chances_are_worked_out_on_the_networks_device():
    envs = sb3.make_vec_env("TwoMarket-v0", 2, normalize=True, horizon=2)
    network = {"heads": sb3.heads_for(envs.env.encoding.action, ["produce"])}
    agent = PPO(sb3.OrdinalPolicy, envs, policy_kwargs=network, device=torch.device("meta"))
    with pytest.raises(NotImplementedError, match="meta tensor"):  # unlike a GPU, it holds no data
        critic_error(envs, agent)
