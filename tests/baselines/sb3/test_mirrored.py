import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces

import baselines
import exact
import inv_envs
from baselines.sb3 import build_agent, load_agent, make_vec_env
from baselines.sb3._mirrored import MirroredBuffer, MirroredPPO

CHAIN = "SerialChain-v0"
SHORT = baselines.recipe(CHAIN, "ppo_long").changed({"num_envs": 64, "batch_size": 512})


def agent_for(preset=None, **changes):
    return build_agent(inv_envs.make_model(CHAIN, preset=preset), SHORT.changed(changes))


def test_one_setting_serves_every_chain_and_the_track():
    recipe = baselines.recipe(CHAIN, "ppo_long")
    for _, preset in baselines.TRACKS["scale"].instances:
        assert baselines.recipe(CHAIN, "ppo_long", preset, "scale") == recipe


def test_it_starts_by_shipping_each_fields_scale():
    agent = agent_for("stages_16")
    actions, _ = agent.predict(agent.env.reset(), deterministic=True)
    assert (actions == 5).all()


def test_a_pair_explores_in_opposite_directions_with_the_law_that_is_scored():
    agent = agent_for("stages_2")
    seen = torch.from_numpy(agent.env.reset()[:1]).repeat(20_000, 1)
    with torch.no_grad():
        actions, _, log_probs = agent.policy(seen)
    assert np.corrcoef(actions[::2, 0], actions[1::2, 0])[0, 1] < -0.95
    usual = (actions == 5).all(dim=1)
    chance = log_probs[usual][0].exp().item()
    assert usual.float().mean().item() == pytest.approx(chance, abs=0.006)


def test_a_baseline_holds_the_other_pairs_and_a_batch_holds_whole_groups():
    buffer = MirroredBuffer(1, spaces.Box(0, 9, (1,)), spaces.Discrete(9), n_envs=8, group_size=4)
    rewards, zeros = np.array([1.0, 3, 6, 10, 0, 0, 4, 4]), torch.zeros(8)
    buffer.add(np.arange(8.0)[:, None], np.zeros(8), rewards, np.ones(8), zeros, zeros)
    buffer.compute_returns_and_advantage(zeros, np.ones(8))
    assert buffer.advantages[0].tolist() == [-7, -5, 4, 8, -4, -4, 4, 4]
    batches = sorted(batch.observations[:, 0].tolist() for batch in buffer.get(4))
    assert batches == [[0, 1, 2, 3], [4, 5, 6, 7]]


def test_it_learns_and_goes_on_after_it_is_saved(tmp_path):
    env, agent = gym.make(CHAIN, normalize=True), agent_for()
    before = exact.estimate_gap(env, agent).gap
    agent.learn(100_000).save(tmp_path / "agent.zip")
    after = exact.estimate_gap(env, agent).gap
    assert after < before / 3
    loaded = load_agent(tmp_path / "agent.zip", make_vec_env(CHAIN, 1, normalize=True))
    assert type(loaded) is MirroredPPO and exact.estimate_gap(env, loaded).gap == after
    assert loaded.policy.width == agent.policy.width < 0
    assert loaded.learn(32).num_timesteps == 32


@pytest.mark.parametrize(
    "changes", [{"group_size": 2}, {"actions": "continuous"}, {"normalize": False}]
)
def test_settings_that_it_cannot_honour_are_refused(changes):
    with pytest.raises(inv_envs.InputError, match="MirroredPPO needs"):
        agent_for(**changes)
