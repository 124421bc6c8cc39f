"""Wrappers are applied, ignored or simulated, and the user's own objects are left as they were."""

import pickle
import threading
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces, wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import baselines
import exact
import inv_envs
from baselines.sb3 import GapCallback, make_vec_env
from inv_envs import PolicyError
from inv_envs._loops.counting import count_steps
from tests.contract.cases import every_id
from tests.exact._wrappers.stacks import Logged
from tests.instances import MODULES

ENV_ID = "TwoMarket-v0"
SMALL = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0}


def make(**keywords):
    return gym.make(ENV_ID, **{"horizon": 4, **keywords})


def rule(observation):
    return np.array([max(12 - int(observation[1]), 0), 5])


def doubled(env):
    return wrappers.TransformObservation(env, lambda o: 2 * o, None)


def halving(observation):
    return rule(observation // 2)


@pytest.fixture(scope="module")
def value():
    return exact.evaluate(make(), rule).value


def rollouts(env, policy, episodes=1500):
    """The mean of the env's own discounted money, and its standard error."""
    totals = []
    for seed in range(episodes):
        (observation, _), is_over = env.reset(seed=seed), False
        while not is_over:
            observation, _, terminated, truncated, _ = env.step(policy(observation))
            is_over = terminated or truncated
        totals.append(env.unwrapped.earned)
    return np.mean(totals), np.std(totals) / np.sqrt(episodes)


@pytest.mark.slow
@every_id
def test_every_model_is_scored_through_wrappers(env_id):
    env = gym.make(env_id, **list(MODULES[env_id].VARIANTS.values())[-1], actions="continuous")
    best = exact.solve(env)
    wrapped = Logged(wrappers.TransformAction(doubled(env), lambda action: -action, None))
    undoing = exact.batched(lambda observations: -best.policy(observations // 2))
    assert exact.evaluate(wrapped, undoing).value == exact.evaluate(env, best.policy).value
    short = {"episodes": 3, "steps": 20}
    simulated = exact.simulate(wrapped, undoing, **short).mean
    assert simulated == pytest.approx(exact.simulate(env, best.policy, **short).mean)


class OrderUpTo(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = spaces.Discrete(20)

    def action(self, level):
        return np.array([np.clip(level - self.unwrapped.state[1], 0, 12), 5])


def test_an_action_wrapper_may_read_the_state(value):
    env = OrderUpTo(make())
    assert exact.evaluate(env, lambda _: 12).value == value
    certain = exact.randomised(lambda _: np.arange(20) == 12)
    assert exact.evaluate(env, certain).value == value
    assert exact.evaluate(env, exact.solve(env).policy).gap == pytest.approx(0, abs=1e-12)


def test_observations_may_be_dictionaries_or_tensors(value):
    space = spaces.Dict(all=make().observation_space)
    named = wrappers.TransformObservation(make(), lambda o: {"all": o}, space)
    assert exact.evaluate(named, lambda o: rule(o["all"])).value == value
    assert exact.evaluate(named, exact.batched(lambda o: [*map(rule, o["all"])])).value == value
    tensors = wrappers.TransformObservation(make(), torch.as_tensor, None)
    assert exact.evaluate(tensors, lambda o: rule(o.numpy())).value == value


def test_answers_may_be_tensors(value):
    def tensor(observation):
        return torch.tensor(rule(observation), dtype=torch.float32, requires_grad=True) * 1

    forms = [
        tensor,
        lambda observation: list(tensor(observation)),
        exact.batched(lambda rows: torch.stack([tensor(row) for row in rows])),
        exact.randomised(lambda o: {tuple(rule(o)): torch.ones((), requires_grad=True)}),
    ]
    for form in forms:
        assert exact.evaluate(make(), form).value == value
        assert exact.simulate(make(), form, 5) == pytest.approx(exact.simulate(make(), rule, 5))


@pytest.mark.parametrize("mode", ["sync", "async", "vector_entry_point"])
def test_gymnasiums_vector_envs_and_their_wrappers(mode, value):
    inside = {"wrappers": [doubled]} if mode != "vector_entry_point" else {}
    with closing(gym.make_vec(ENV_ID, 2, mode, horizon=4, **inside)) as envs:
        if not inside:
            envs = wrappers.vector.TransformObservation(envs, lambda o: 2 * o)
        envs = wrappers.vector.NormalizeReward(wrappers.vector.FlattenObservation(envs))
        assert exact.evaluate(envs, halving).value == value
        assert exact.simulate(envs, halving, 5) == exact.simulate(make(), rule, 5)


def test_copies_whose_wrappers_differ_are_refused():
    makers = [
        lambda k=k: wrappers.TransformObservation(make(), lambda o: k * o, None) for k in (1, 2)
    ]
    with pytest.raises(PolicyError, match="Pass the one that you mean"):
        exact.evaluate(DummyVecEnv(makers), rule)


def test_the_users_episode_logs_and_budget_are_untouched(tmp_path, value):
    with (tmp_path / "log").open("w") as file:
        logged = Logged(doubled(make()), file)
        logged.lock = threading.Lock()
        env = Monitor(logged, str(tmp_path), allow_early_resets=False)
        env.reset(seed=0)
        env.step([12, 5])
        before = env.unwrapped.state, [path.read_text() for path in sorted(tmp_path.iterdir())]
        with count_steps() as meter:
            assert exact.evaluate(env, halving).value == value
        assert exact.simulate(env, halving, 5) == exact.simulate(make(), rule, 5)
        after = env.unwrapped.state, [path.read_text() for path in sorted(tmp_path.iterdir())]
        env.close()
    assert (after, len(logged.rewards), len(env.rewards), meter.steps) == (before, 1, 1, 0)


class EndsWhenRich(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, *rest = self.env.step(action)
        return observation, reward, terminated or observation.tolist() == [2, 5], *rest


class StartsStocked(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options={"state": [4, 9]})


class TiresOfRepeats(gym.ActionWrapper):
    """Only a policy that repeats itself wakes it, as random actions almost never do."""

    def reset(self, **keywords):
        self.seen = []
        return super().reset(**keywords)

    def action(self, action):
        self.seen.append(tuple(action))
        return [0, 0] if self.seen == [(12, 5)] * 3 else action


@pytest.mark.parametrize(
    "wrap",
    [
        EndsWhenRich,
        StartsStocked,
        TiresOfRepeats,
        lambda env: wrappers.StickyAction(env, 0.5),
        lambda env: wrappers.MaxAndSkipObservation(env, 2),
        lambda env: wrappers.TimeLimit(env, 2),
        lambda env: wrappers.TimeLimit(doubled(env), 2),
    ],
)
def test_what_changes_the_problem_is_refused_and_simulated(wrap):
    env = wrap(make())
    with pytest.raises(PolicyError, match="exact.simulate"):
        exact.evaluate(env, rule)
    estimate, (mean, error) = exact.simulate(env, rule, 1500), rollouts(env, rule)
    assert abs(estimate.mean - mean) < 5 * error


def test_a_policy_of_the_states_is_never_misread():
    best = exact.solve(make()).policy
    capped = wrappers.TransformAction(make(), lambda action: np.minimum(action, 9), None)
    for env in (doubled(make()), capped):
        for score in (exact.evaluate, exact.simulate):
            with pytest.raises(PolicyError, match="is for the env beneath it"):
                score(env, best)
    stacked, sticky = wrappers.FrameStackObservation(make(), 2), wrappers.StickyAction(make(), 0.5)
    assert exact.simulate(stacked, best, 9) == pytest.approx(exact.simulate(make(), best, 9))
    assert exact.simulate(sticky, best, 9) == exact.simulate(sticky, lambda o: best(o), 9)


@pytest.mark.parametrize("policy", [lambda _: 4, exact.batched(lambda rows: [4] * len(rows))])
def test_a_short_time_limit_ends_an_unending_episode(policy):
    env = Monitor(gym.make("LostSales-v0", max_episode_steps=30))
    with pytest.warns(UserWarning, match="shorter episodes"):
        estimate = exact.simulate(env, policy, 4)
    assert estimate == exact.simulate("LostSales-v0", policy, 4, steps=30)


def test_a_recurrent_agent_is_simulated_behind_a_vector_wrapper():
    known = {"horizon": 4, "discount": 1.0, "primary_demand": {"kind": "constant", "value": 50}}
    envs = VecFrameStack(make_vec_env(ENV_ID, 2, **known), 2)
    agent = RecurrentPPO("MlpLstmPolicy", envs, seed=0, policy_kwargs={"lstm_hidden_size": 4})
    played, _ = evaluate_policy(agent, envs, 2, warn=False)
    for env in (envs, make(**known)):
        assert exact.simulate(env, agent, 2).mean == pytest.approx(played)


def test_masks_in_another_process_are_obeyed(tmp_path, value):
    def masked():
        def mask(env):
            return np.arange(13 * 49) == 49 * rule(env.unwrapped.state)[0] + 5

        return Monitor(ActionMasker(make(actions="flat"), mask), str(tmp_path))

    with closing(SubprocVecEnv([masked], "fork")) as envs:
        agent, gaps = MaskablePPO("MlpPolicy", envs, **SMALL), GapCallback(every=8)
        agent.learn(8, callback=gaps)
    assert gaps.curve[-1].value == value
    with pytest.warns(UserWarning, match="closed"):
        assert exact.evaluate(masked(), agent).value == value


def test_wrappers_that_contradict_the_agents_own_are_refused():
    agent = PPO("MlpPolicy", doubled(make()), seed=0)
    tripled = wrappers.TransformObservation(make(), lambda o: 3 * o, None)
    with pytest.raises(PolicyError, match="does something else.*agent.policy"):
        exact.evaluate(tripled, agent)
    expected = exact.evaluate(make(), lambda o: agent.predict(3 * o, deterministic=True)[0])
    assert exact.evaluate(tripled, agent.policy).value == expected.value


def test_fractions_in_an_integer_space_are_warned_of():
    env = wrappers.TransformObservation(make(), lambda o: o / 3, None)
    agent = PPO("MlpPolicy", env, seed=0)
    with pytest.warns(UserWarning, match="normalize=True"):
        got = exact.evaluate(env, agent).value
    assert got == exact.evaluate(make(), lambda o: agent.predict(o // 3, None, None, True)[0]).value


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_an_agent_without_statistics_needs_none(algorithm, normalize, tmp_path):
    keywords = {"actions": "flat", "normalize": normalize}
    settings = SMALL if algorithm is PPO else {"buffer_size": 100}
    plain = make_vec_env(ENV_ID, 2, horizon=4, **keywords)
    for envs in (plain, VecNormalize(plain, norm_obs=False)):
        agent = algorithm("MlpPolicy", envs, **settings).learn(16)
        agent.save(tmp_path / "agent.zip")
        for other in (make(**keywords), make(holding_cost=1, **keywords)):
            expected = exact.evaluate(other, agent.policy).value
            for env in (None, envs):
                loaded = algorithm.load(tmp_path / "agent.zip", env)
                assert exact.evaluate(other, loaded).value == expected


def test_a_table_is_written_from_any_encoding(tmp_path):
    agent = PPO("MlpPolicy", make(actions="continuous", normalize=True), seed=0)
    exact.write_table(tmp_path / "policy.csv", make(), agent)
    table = exact.read_table(tmp_path / "policy.csv", make())
    assert exact.evaluate(make(), table).value == exact.evaluate(agent.get_env(), agent).value


def test_a_policy_has_stable_baselines_predict():
    env = make(discount=1.0)
    best = exact.solve(env)
    rewards, _ = evaluate_policy(best.policy, Monitor(env), 300, return_episode_rewards=True)
    assert abs(np.mean(rewards) - best.value) < 5 * np.std(rewards) / np.sqrt(300)


@every_id
def test_baselines_pickle(env_id):
    model = inv_envs.make_model(env_id, **list(MODULES[env_id].VARIANTS.values())[-1])
    for name in baselines.names(model):
        policy = baselines.make(name, model)
        again = pickle.loads(pickle.dumps(policy))
        assert exact.evaluate(model, again).value == exact.evaluate(model, policy).value
