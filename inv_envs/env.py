"""The one Gymnasium env, which runs any model."""

from functools import cached_property
from operator import le
from typing import Any

import gymnasium as gym
import numpy as np

from inv_envs import render
from inv_envs.arrays import Bools, Point
from inv_envs.checks import COUNT, Choice, OrNone
from inv_envs.encoding import Encoding
from inv_envs.errors import InputError
from inv_envs.model import Model
from inv_envs.noise import Noise
from inv_envs.registry import make_model

RENDER_MODES = ["ansi", "rgb_array"]


class InventoryEnv(gym.Env[np.ndarray, Any]):
    """A model as an env. It runs the transition as plain Python, so nothing is compiled.

    Args:
        model: An env id, a model class or a model.
        actions: "discrete", "continuous" or "flat".
        normalize: Observe scaled float32 features, and scale the rewards.
        time_limit: The steps after which an unending model is truncated. A finite horizon
            ignores it.
        keywords: `preset`, and the model's keywords.

    Attributes:
        gamma: The discount factor that a learner should use.
        state: The current state, with every field of the model.
        earned: The episode's discounted reward so far, in money whatever the encoding.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        model: str | type[Model] | Model,
        *,
        actions: str = "discrete",
        normalize: bool = False,
        time_limit: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        self.model = make_model(model, **keywords)
        self.encoding = Encoding(self.model, actions, normalize)
        self.observation_space = self.encoding.observation_space()
        self.action_space = self.encoding.action_space()
        self.gamma = self.model.criterion.gamma
        self.time_limit = choose_time_limit(self.model, time_limit)
        self.render_mode = OrNone(Choice(*RENDER_MODES))("render_mode", render_mode)

        self.state: Point = ()
        self.earned = 0.0
        self._weight = 1.0
        self._elapsed = 0
        self._history: list[render.Move] = []
        self._laws: dict[int, Noise] = {}

        # A step is a few microseconds, so the usual cases skip the batch methods of the encoding.
        state, action = self.encoding.state, self.encoding.action
        self._discount = self.model.criterion.discount
        self._observed = None if len(state.columns) == state.width else np.array(state.columns)
        self._action_low, self._action_high = action.low.tolist(), action.high.tolist()
        self._absent_actions = (0,) * (action.width - len(action.columns))
        self._plain_actions = actions == "discrete" and action.columns[-1] < len(action.columns)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode; `options={"state": [...]}` starts it there, in lattice steps."""
        super().reset(seed=seed)
        if options and "state" in options:
            self.state = tuple(Encoding(self.model).states_of([options["state"]])[0].tolist())
        else:
            self.state = self._start.draw(self.np_random)
        self.earned, self._weight, self._elapsed = 0.0, 1.0, 0
        self._history = []
        return self._observe(self.state), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        model, state = self.model, self.state
        clock = model.clock
        if not state or (clock is not None and state[clock] == 0):
            raise gym.error.ResetNeeded("No episode is running. Call reset() before step().")
        decision = self._decode(action)
        index = model.noise_index(state, decision)
        law = self._laws.get(index) or self._laws.setdefault(index, model.noise(index))
        after, reward, details = model.transition(state, decision, law.draw(self.np_random))

        reward = float(reward)
        info = dict(zip(model.info_names, map(float, details)))  # noqa: B905
        self.state = after
        self.earned += self._weight * reward
        self._elapsed += 1
        if clock is None or after[clock] != state[clock]:
            self._weight *= self._discount
        if self.render_mode is not None:
            self._history.append(render.Move(state, decision, reward, info))
        terminated = clock is not None and bool(after[clock] == 0)
        truncated = self.time_limit is not None and self._elapsed >= self.time_limit
        return (
            self._observe(after),
            reward / self.encoding.reward_scale,
            terminated,
            truncated,
            info,
        )

    def action_masks(self) -> Bools:
        """Which actions are worth trying now, in sb3-contrib's form."""
        if not self.state:
            raise gym.error.ResetNeeded("Call reset() before action_masks().")
        if type(self.model).action_range is Model.action_range:
            ends: Any = np.array([[f.low, f.high] for f in self.model.action_fields]).T
        else:
            ends = self.model.action_range(self.state)
        return self.encoding.masks(np.array([ends[0]]), np.array([ends[1]]))[0]

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if not self.state:
            raise gym.error.ResetNeeded("Call reset() before render().")
        draw = render.as_text if self.render_mode == "ansi" else render.as_image
        return draw(self.encoding, self._history, self.state)

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "_laws": {}}
        state.pop("_start", None)
        return state

    @cached_property
    def _start(self) -> Noise:
        return self.model.start

    def _observe(self, state: Point) -> np.ndarray:
        whole = np.array(state, np.int64)
        if self.encoding.normalize:
            return self.encoding.observe(whole[None])[0]
        return whole if self._observed is None else whole[self._observed]

    def _decode(self, action: Any) -> Point:
        if self._plain_actions:
            kind = type(action)
            if kind is int or kind is np.int64:
                if (
                    len(self._action_low) == 1
                    and self._action_low[0] <= action <= self._action_high[0]
                ):
                    return (int(action), *self._absent_actions)
            elif kind is np.ndarray and action.ndim == 1 and action.dtype.kind == "i":
                values = action.tolist()
                if (
                    len(values) == len(self._action_low)
                    and all(map(le, self._action_low, values))
                    and all(map(le, values, self._action_high))
                ):
                    return (*values, *self._absent_actions)
        return tuple(self.encoding.decode([action])[0].tolist())


def choose_time_limit(model: Model, asked: int | None) -> int | None:
    """The step at which an episode is truncated; None for a finite horizon."""
    asked = OrNone(COUNT)("time_limit", asked)
    default = model.criterion.time_limit
    if default is None and model.clock is None:
        raise InputError(
            f"{type(model).__name__} is Finite, so it needs a countdown() state field."
        )
    return None if default is None else asked or default
