"""A recipe as a learner: from an env and a seed to a trained agent."""

import dataclasses
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

import exact
from baselines._checkpoints import checkpoint
from baselines.recipes import Recipe
from baselines.sb3.agents import agent_on, training_env
from baselines.sb3.callbacks import EntropyDecay, GapCallback
from baselines.tabular import action_grid
from inv_envs.checks import Integer
from inv_envs.families.definition import _family_of

SEED = Integer(at_least=0, at_most=2**32 - 1)


class _Checkpoints(BaseCallback):
    """Gives a benchmark run the points of its curve. The run adds the final one itself."""

    def __init__(self, policy: Any, recipe: Recipe) -> None:
        super().__init__()
        self._policy, self._end = policy, recipe.steps
        self._every = self._due = -(-recipe.steps // recipe.evaluations)

    def _on_step(self) -> bool:
        if self._due <= self.num_timesteps < self._end:
            checkpoint(self._policy)
            self._due = self._every * (1 + self.num_timesteps // self._every)
        return True


def gaps_for(recipe: Recipe) -> GapCallback:
    """The callback that draws a recipe's gap curve."""
    return GapCallback(every=-(-recipe.steps // recipe.evaluations))


def fit(
    agent: BaseAlgorithm,
    recipe: Recipe,
    callbacks: Sequence[BaseCallback] = (),
    logs: Path | None = None,
) -> None:
    """Train an agent for its recipe's steps, with TensorBoard's files in `logs` if it is given."""
    agent.set_logger(Logger(None, [] if logs is None else [TensorBoardOutputFormat(str(logs))]))
    is_on_policy = hasattr(agent, "gae_lambda")
    decay = [EntropyDecay(recipe.entropy_decay)] if is_on_policy else []
    try:  # off-policy learners count the log interval in episodes
        interval = 1 if is_on_policy else recipe.num_envs
        agent.learn(recipe.steps, [*callbacks, *decay], log_interval=interval)
    finally:
        agent.logger.close()


def learn(env: Any, seed: int, recipe: Recipe, curve: list[Any] | None = None) -> Any:
    """The final policy of a recipe, on an env that has the recipe's encoding.

    Args:
        env: From `gym.make`. Training takes place on copies of it.
        seed: The same seed gives the same agent.
        recipe: Its hyperparameter `grid`, if any, makes the agent choose among that many actions;
            see `action_grid`. Such an agent adds nothing to `curve`.
        curve: If given, the points of the gap curve are added to it.
    """
    settings, encoding = dict(recipe.hyperparameters), env.unwrapped.encoding
    most, recipe = settings.pop("grid", None), dataclasses.replace(recipe, hyperparameters=settings)
    with one_thread():
        envs: VecEnv = training_env(_family_of(env.unwrapped) or encoding.model, recipe)
        if most is not None:
            actions = encoding.encode(action_grid(encoding.model, most))
            envs, curve = _OnGrid(envs, actions - encoding.zero_based_actions()[1]), None
        agent, gaps = agent_on(envs, recipe, SEED("seed", seed)), gaps_for(recipe)
        policy: Any = agent
        if most is not None:
            policy = exact.batched(lambda seen: actions[agent.predict(seen, deterministic=True)[0]])
        fit(agent, recipe, [_Checkpoints(policy, recipe) if curve is None else gaps])
    if curve is not None:
        curve += gaps.curve
    return policy


class _OnGrid(VecEnvWrapper):
    def __init__(self, envs: VecEnv, actions: np.ndarray) -> None:
        super().__init__(envs, action_space=spaces.Discrete(len(actions)))
        self._listed = actions

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self._listed[actions])

    def step_wait(self) -> Any:
        return self.venv.step_wait()

    def reset(self) -> Any:
        return self.venv.reset()


@contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small run no faster on more threads, and one thread repeats exactly."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
