"""Over random wrappers, vector envs and ways of reloading, `evaluate` agrees with a plain rollout,
or it refuses and its advice leads to the rollout's value.

Each case has its own known demands, so that one episode is the exact value. The networks are
scaled up, so that any wrong input changes their actions.
"""

import io
import random
import warnings
from contextlib import ExitStack, closing

import gymnasium as gym
import pytest
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

import exact
from baselines.sb3 import make_vec_env
from inv_envs import PolicyError
from tests.exact._wrappers.stacks import STATELESS, VECTOR, WITH_MEMORY

ENV_ID = "TwoMarketContinuous-v0"
SINGLE = STATELESS | WITH_MEMORY
HANDOVERS = ["live", "bare env", "new env", "policy", "loaded", "loaded onto it", "loaded, new env"]
HANDOVERS += ["loaded onto a new env", "loaded, single env"]


class Case:
    def __init__(self, seed, closer):
        draw, self.closer = random.Random(seed), closer
        demands = [{"kind": "constant", "value": 10 * draw.randrange(9)} for _ in range(6)]
        self.keywords = {"horizon": 6, "discount": 1.0, "primary_demand": demands}
        self.kind = draw.choice(["dummy", "dummy", "subprocess", "native"])
        names = [*STATELESS, *STATELESS, *WITH_MEMORY]
        count = 0 if self.kind == "native" else draw.randrange(4)
        self.singles = list(dict.fromkeys(draw.choices(names, k=count)))
        self.vectors = draw.sample(list(VECTOR), draw.choice([0, 0, 1, 1, 2]))
        self.handover, self.algorithm = HANDOVERS[seed % len(HANDOVERS)], draw.choice([PPO, SAC])
        if len(self.vectors) > 1 and self.vectors[1] == "VecFrameStack":
            self.algorithm = PPO  # a replay buffer would get VecNormalize's unstacked originals
        self.has_memory = bool({*self.singles, *self.vectors} & {*WITH_MEMORY, "VecFrameStack"})

    def __repr__(self):
        return (
            f"{self.algorithm.__name__} {self.handover} {self.kind} {self.singles} {self.vectors}"
        )

    def bare(self):
        return gym.make(ENV_ID, **self.keywords)

    def maker(self):
        keywords, names = self.keywords, self.singles

        def make():
            env = gym.wrappers.RecordEpisodeStatistics(gym.make(ENV_ID, **keywords), 1, "money")
            for name in names:
                env = SINGLE[name](env)
            return env

        return make

    def envs(self):
        if self.kind == "native":
            envs = VecMonitor(make_vec_env(ENV_ID, 2, **self.keywords))
        elif self.kind == "dummy":
            envs = DummyVecEnv([self.maker()] * 2)
        else:
            envs = self.closer.enter_context(closing(SubprocVecEnv([self.maker()], "fork")))
        for name in self.vectors:
            envs = VECTOR[name](envs)
        return envs

    def train(self, envs):
        small = {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
        settings = small if self.algorithm is PPO else {"buffer_size": 100}
        network = {"net_arch": [16]}
        agent = self.algorithm("MlpPolicy", envs, seed=0, policy_kwargs=network, **settings)
        agent.learn(16)
        with torch.no_grad():
            if self.algorithm is PPO:
                agent.policy.action_net.weight *= 60
        return agent

    def hand_over(self, envs, agent):
        """The arguments of `evaluate`."""
        file = io.BytesIO()
        agent.save(file)
        file.seek(0)
        load = self.algorithm.load
        # Nothing in a file tells of a wrapper that keeps the spaces, so the user must supply it.
        single = self.maker() if "halved" not in self.vectors else self.envs
        return {
            "live": lambda: (envs, agent),
            "bare env": lambda: (self.bare(), agent),
            "new env": lambda: (self.envs(), agent),
            "policy": lambda: (envs, agent.policy),
            "loaded": lambda: (envs, load(file)),
            "loaded onto it": lambda: (self.bare(), load(file, envs)),
            "loaded, new env": lambda: (self.envs(), load(file)),
            "loaded onto a new env": lambda: (envs, load(file, self.envs())),
            "loaded, single env": lambda: (single(), load(file)),
        }[self.handover]()

    def rollout(self, envs, agent):
        """The money of one episode of the first copy, played as the libraries' guides play it."""
        if "normalised" in self.singles:
            envs.env_method("set_wrapper_attr", "update_running_mean", False)
        layer = envs
        while hasattr(layer, "venv"):
            layer.training, layer = False, layer.venv
        observations, dones = envs.reset(), [False]
        while not dones[0]:
            observations, _, dones, infos = envs.step(
                agent.predict(observations, None, None, True)[0]
            )
        scale = self.bare().unwrapped.encoding.reward_scale
        return scale * infos[0].get("money", infos[0].get("episode"))["r"]


def follow_advice(env, policy, trained_on):
    """The value, and the advice that was needed to get it."""
    score, taken = lambda *given: exact.evaluate(*given).value, []
    while True:
        try:
            return score(env, policy), taken
        except PolicyError as error:
            message = str(error)
        if "exact.simulate" in message:
            advice, score = "simulate", lambda *given: exact.simulate(*given, episodes=2).mean
        else:
            assert "VecNormalize.load" in message or "wrappers that it was trained on" in message
            advice, env = "restore", trained_on
        assert advice not in taken, message
        taken.append(advice)


def check(seed):
    with ExitStack() as closer, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case = Case(seed, closer)
        envs = case.envs()
        agent = case.train(envs)
        value, advice = follow_advice(*case.hand_over(envs, agent), envs)
        assert value == pytest.approx(case.rollout(envs, agent), rel=1e-5, abs=0.01), case
        assert ("simulate" in advice) == case.has_memory, case
        if not case.handover.startswith("loaded, "):
            assert "restore" not in advice, case


@pytest.mark.parametrize("seed", range(27))
def test_evaluate_agrees_with_a_rollout_or_its_advice_does(seed):
    check(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(27, 300))
def test_the_same_on_many_more_stacks(seed):
    check(seed)
