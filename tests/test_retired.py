"""One call of each name that only the promise keeps alive, by the path that was released."""

import gymnasium as gym
import numpy as np

import inv_envs


def doubled():
    from exact.policies.wrappers import unwrap

    env = gym.make("TwoMarket-v0")
    return unwrap(gym.wrappers.TransformObservation(env, lambda seen: 2 * seen, None))


def test_views_rigs_and_lanes():
    from exact.policies.lanes import Lanes
    from exact.policies.rig import Rig
    from exact.policies.views import View

    env, states = doubled(), np.array([[3, 4]])
    rig = View(env).rig
    assert isinstance(rig, Rig) and rig.see(states)[0].tolist() == [6, 8]
    assert rig.do(states, [[12, 5]]).tolist() == [[12, 5]]
    lanes = Lanes(gym.make_vec("TwoMarket-v0", 2), rig, env.encoding.action_space())
    assert lanes.reset()[0].shape == (2, 2)


def test_swapping_attributes():
    from exact.policies.copies import Attributes, scratch, swapped

    wrapper = doubled().stacks[0].singles[-1]
    attributes: Attributes = scratch(wrapper, {}) | {"note": 1}
    with swapped([(wrapper, attributes)]):
        assert wrapper.note == 1
    assert "note" not in vars(wrapper)


def test_was_normalized():
    from stable_baselines3 import PPO

    from exact.policies.agents import was_normalized

    env = inv_envs.InventoryEnv("TwoMarket-v0")
    assert was_normalized(PPO("MlpPolicy", env), env.encoding) is False


def test_matching_plain_folders(tmp_path):
    from train.classroom.submissions import match_submissions, policy_file

    (folder := tmp_path / "Ann-Alpha").mkdir()
    (folder / "policy.py").write_text("def policy(observation):\n    return [1, 1]\n")
    found = match_submissions(tmp_path, ["ann-alpha", "bo"])
    assert found == {"ann-alpha": [folder], "bo": []}
    assert [*map(policy_file, found.values())] == [folder / "policy.py", None]


def test_looking_into_a_model():
    from inv_envs.compiling.binding import python_methods
    from inv_envs.own.playing import typical_reward

    from exact.solver import hook, size
    from inv_envs.jit import at, fingerprint, smaller, with_helpers
    from inv_envs.registry import companion

    model = inv_envs.make_model("TwoMarket-v0")
    assert companion(model, "exact.models").__name__ == "exact.models.two_market"
    assert python_methods(model) == (model.noise_index, model.transition)
    assert typical_reward(model) == inv_envs.Model.reward_scale.func(model)
    assert at in with_helpers(type(model).transition)
    assert fingerprint(at) != fingerprint(smaller)
    assert hook(model, "size", None)(model) == size(model)
