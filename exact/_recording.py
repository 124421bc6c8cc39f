"""`exact.RecordRegret`: the loss of each decision, while an agent learns."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, VectorEnv, VectorWrapper

from exact.policies._batches import plain
from exact.policies._unwrapping import take_apart
from exact.solution import Solution
from exact.solver import solve
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import InputError


class RecordRegret(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Adds `info["regret"]`: what the last decision lost against the best one, in money.

    The loss is V* - Q*, undiscounted. It is for measuring, and never for the learner, to which it
    would give the optimum away.

    Args:
        env: An env, a vector env or a Stable-Baselines3 `VecEnv`, with any wrappers.

    Raises:
        InputError: The copies run in other processes. Wrap each copy in place of the whole.
        TooLargeError: The optimum is out of reach.
    """

    only_watches = True

    def __new__(cls, env: Any = None) -> Any:
        sb3 = sys.modules.get("stable_baselines3.common.vec_env")
        if sb3 is not None and isinstance(env, sb3.VecEnv):
            return _for_sb3(sb3.VecEnvWrapper)(env)
        return _ForVectors(env) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        if not isinstance(env, gym.Env):
            raise InputError(f"RecordRegret wraps an env, as gym.make gives it, and not {env!r}.")
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._pricer = _Pricer(env)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        with self._pricer.watching() as losses:
            observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, {**info, "regret": float(losses[0])}


class _ForVectors(VectorWrapper):
    only_watches = True

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._pricer = _Pricer(env)

    def step(self, actions: Any) -> Any:
        with self._pricer.watching() as losses:
            *results, info = self.env.step(actions)
        if isinstance(info, list):  # beneath is DictInfoToList
            return *results, _with_regrets(info, losses)
        return *results, {**info, "regret": losses, "_regret": np.ones(len(losses), dtype=bool)}


def _for_sb3(base: Any) -> Any:
    """The same as a subclass of `VecEnvWrapper`, which cannot be imported without torch."""

    class RecordRegret(base):
        only_watches = True

        def __init__(self, venv: Any) -> None:
            super().__init__(venv)
            self._pricer = _Pricer(venv)

        def reset(self) -> Any:
            return self.venv.reset()

        def step_wait(self) -> Any:
            with self._pricer.watching() as losses:
                *results, infos = self.venv.step_wait()
            return *results, _with_regrets(infos, losses)

    return RecordRegret


def _with_regrets(infos: Any, losses: Floats) -> list[dict[str, Any]]:
    return [{**info, "regret": loss} for info, loss in zip(infos, losses.tolist(), strict=True)]


class _Pricer:
    """Prices the actions that reach the env itself, whatever the wrappers between make of them."""

    def __init__(self, env: Any) -> None:
        found = take_apart(env)
        container = found.stacks[0].container
        if isinstance(container, AsyncVectorEnv) or hasattr(container, "remotes"):
            raise InputError(
                "The copies of this vector env run in other processes. Wrap each of them, as in "
                "gym.make_vec(..., wrappers=[exact.RecordRegret])."
            )
        self._solution = Solution(found.encoding, solve(found.encoding.model).optimum)
        self._cores = [stack.core for stack in found.stacks if stack.core is not None]
        self._vector: Any = None if self._cores else container

    @contextmanager
    def watching(self) -> Iterator[Floats]:
        """Gives an array that, after the block, holds what each copy lost within it."""
        seen: list[tuple[Any, Ints, Ints]] = []
        losses = np.zeros(len(self._cores) or self._vector.num_envs)
        with ExitStack() as stack:
            if self._vector is not None:
                stack.enter_context(_through(self._vector.batch, partial(self._step_all, seen)))
            for number, core in enumerate(self._cores):
                stack.enter_context(_through(core, partial(self._step_one, seen, number)))
            yield losses
        if seen:
            copies, states, actions = map(np.concatenate, zip(*seen, strict=True))
            np.add.at(losses, copies, self._solution._losses(states, actions))

    def _step_one(self, seen: list[Any], number: int, step: Any, action: Any) -> Any:
        state = self._cores[number].state
        result = step(action)
        decoded = self._solution.encoding.decode([np.ravel(plain(action))])
        seen.append(([number], np.array([state]), decoded))
        return result

    def _step_all(self, seen: list[Any], step: Any, actions: Ints, *args: Any) -> Any:
        copies = np.flatnonzero(~self._vector.batch.ended)
        states = self._vector.batch.states[copies]
        result = step(actions, *args)
        seen.append((copies, states, np.asarray(actions, np.int64)[copies]))
        return result


@contextmanager
def _through(env: Any, function: Callable[..., Any]) -> Iterator[None]:
    """Within the block, `env.step(...)` calls `function(the real step, ...)`."""
    outer = vars(env).get("step")
    env.step = partial(function, env.step)
    try:
        yield
    finally:
        del env.step
        if outer is not None:
            env.step = outer
