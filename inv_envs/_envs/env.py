"""The one Gymnasium env, which runs any model."""

import warnings
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from inv_envs._checking.checking import ensure_checked, stepper
from inv_envs._encoding.encoding import Encoding
from inv_envs._encoding.scalar import ScalarEncoding
from inv_envs._envs import callers, render
from inv_envs._envs.options import check_options, whole_state
from inv_envs._loops.counting import METERS, charge, note_seeds
from inv_envs._model.built_in import is_built_in
from inv_envs._model.model import ENV_KEYWORDS, Model
from inv_envs.arrays import Bools, Point
from inv_envs.checks import COUNT, Choice, OrNone
from inv_envs.errors import InputError
from inv_envs.registry import AnyModel, encoding_of, make_model

RENDER_MODES = ["ansi", "rgb_array"]

_ATTRIBUTES = {"gamma", "time_limit", "render_mode", "earned", "batch", "num_envs", "family"}
"""What the envs assign to themselves, even if a model has a keyword of the same name."""

STAND_IN: ContextVar[tuple[Any, Any]] = ContextVar("stand_in", default=(None, None))
"""An env whose wrappers this thread is scoring, and the copy that is stepped in its place."""


class HasEncoding:
    """The model and the encoding of an env. Its spaces and tables come from them, so they stay."""

    _encoding: Encoding

    is_family = False
    """Whether it meets another instance at each reset."""

    def __setattr__(self, name: str, value: Any) -> None:
        if "_encoding" in vars(self) and not hasattr(self, name):
            self._check_new_attribute(name)
        if name == "spec" and value is not None:
            self._replace_files_by_tables(value.kwargs)
        super().__setattr__(name, value)

    def _replace_files_by_tables(self, keywords: dict[str, Any]) -> None:
        """An env made from the spec must not read a file of sales again, which may have changed."""
        for name in keywords.keys() & self.model.__dataclass_fields__.keys():
            laws = keywords[name] if isinstance(keywords[name], list | tuple) else [keywords[name]]
            if any(isinstance(law, Mapping) and law.get("kind") == "sales" for law in laws):
                keywords[name] = self.model.keywords()[name]

    def _check_new_attribute(self, name: str) -> None:
        """A keyword that is assigned would read back as changed, and change nothing."""
        is_keyword = name in self.model.__dataclass_fields__ or name in ENV_KEYWORDS
        if not is_keyword or name in _ATTRIBUTES:
            return
        message = (
            f"Assigning {name} to an env does not change it. Make another env, as in "
            f"gym.make(id, {name}=...)."
        )
        if is_built_in(type(self)):
            raise InputError(message)
        warnings.warn(message, stacklevel=3)  # a subclass may have its own use for the name

    @property
    def model(self) -> Model:
        """The instance that the env runs."""
        return self._encoding.model

    @model.setter
    def model(self, value: Model) -> None:
        _refuse_assignment("model")

    @property
    def encoding(self) -> Encoding:
        """How states and actions appear in the env's spaces."""
        return self._encoding

    @encoding.setter
    def encoding(self, value: Encoding) -> None:
        _refuse_assignment("encoding")


class InventoryEnv(HasEncoding, gym.Env[np.ndarray, Any]):
    """A model as an env. It runs the transition as plain Python, so nothing is compiled.

    Args:
        model: An env id, a model class or a model.
        actions: "discrete", "continuous" or "flat". By default it is "discrete", unless the id
            ends in Continuous or Flat.
        normalize: Observe scaled float32 features, and scale the rewards. It is off by default,
            except for those ids.
        time_limit: The steps after which an unending model is truncated, or -1 for never. A
            finite horizon ignores it.
        render_mode: None, "ansi" or "rgb_array".
        keywords: `preset`, and the model's keywords.

    Attributes:
        gamma: The discount factor that a learner should use.
        time_limit: The step at which an episode is truncated, or None for never.
        earned: The episode's discounted reward so far, in money whatever the encoding.

    Raises:
        InputError: If a keyword or its value is not valid.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    _is_counted = True
    """Whether its steps are charged to a learner's budget."""

    def __init__(
        self,
        model: AnyModel,
        *,
        actions: str | None = None,
        normalize: bool | None = None,
        time_limit: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        given: dict[str, Any] = {"actions": actions, "normalize": normalize}
        chosen = encoding_of(model) | {key: v for key, v in given.items() if v is not None}
        self._use(Encoding(make_model(model, **keywords), **chosen))
        self.observation_space = self.encoding.observation_space()
        self.action_space = self.encoding.action_space()
        self.gamma = self.model.criterion.gamma
        self.time_limit = choose_time_limit(self.model, time_limit)
        self.render_mode = OrNone(Choice(*RENDER_MODES))("render_mode", render_mode)
        self._has_default_limit = time_limit is None
        self._spec: EnvSpec | None = None

        self.earned = 0.0
        self._state: Point = ()
        self._weight = 1.0
        self._elapsed = 0
        self._history: list[render.Move] = []

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Starts a new stream of random numbers.
            options: `{"state": [...]}` starts the episode there, in lattice steps.

        Returns:
            The first observation, and an empty `info`.

        Raises:
            InputError: If an option is misspelt, or the state is not one of the model's.
        """
        if options is not None:
            check_options(options, ("state",))
        is_new_run = seed is not None or not self._state
        if is_new_run:
            callers.check_learner()
        if self._is_users:
            ensure_checked(self.model, look_inside=is_new_run)
        super().reset(seed=seed)
        if self._is_counted:
            note_seeds([seed])
        if options and "state" in options:
            self.state = options["state"]
        else:
            self._state = self._sampler(None)(self.np_random)
        vars(self).update(earned=0.0, _weight=1.0, _elapsed=0, _history=[])
        return self._observe(self._state), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Take one action: an array, a list or a number, as the action space describes it.

        Returns:
            The observation, the reward, whether the horizon is reached, whether the time limit is
            reached, and the values of the model's `info_names` in the paper's units.

        Raises:
            InputError: If the action is not in the space. The episode stays as it was.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        state, clock = self._state, self._clock
        if not state or (clock is not None and state[clock] == 0):
            raise gym.error.ResetNeeded("No episode is running. Call reset() before step().")
        decision = self._decode(action)
        if METERS and self._is_counted:
            charge(1)
        draw = self._sampler(self._noise_index(state, decision))
        noise = draw(self._np_random or self.np_random)
        after, reward, details = self._transition(state, decision, noise)

        reward = float(reward)
        info = dict(zip(self._info_names, map(float, details)))  # noqa: B905
        attributes = self.__dict__  # plain assignments would each call `__setattr__`
        attributes["_state"] = after
        attributes["earned"] += self._weight * reward
        attributes["_elapsed"] += 1
        if clock is None or after[clock] != state[clock]:
            attributes["_weight"] *= self._discount
        if self.render_mode is not None:
            self._history.append(render.Move(state, decision, reward, info))
        terminated = clock is not None and not after[clock]
        truncated = self.time_limit is not None and self._elapsed >= self.time_limit
        reward /= self._encoding.reward_scale
        return self._observe(after), reward, terminated, truncated, info

    def action_masks(self) -> Bools:
        """Which actions are worth trying now, in sb3-contrib's form.

        Raises:
            InputError: If the actions are continuous.
        """
        state = self.state
        if not state:
            raise gym.error.ResetNeeded("Call reset() before action_masks().")
        return self._mask(state).copy()

    def render(self) -> Any:
        """The last step as text, the episode as a picture, or None, as `render_mode` says."""
        if self.render_mode is None:
            return None
        if not self._state:
            raise gym.error.ResetNeeded("Call reset() before render().")
        draw = render.as_text if self.render_mode == "ansi" else render.as_image
        return draw(self.encoding, self._history, self._state)

    @property
    def state(self) -> Point:
        """The current state, with every field of the model. Assign it to move the episode there."""
        original, stand_in = STAND_IN.get()
        return stand_in._state if original is self else self._state

    @state.setter
    def state(self, value: Any) -> None:
        self._state = whole_state(self.model, value)

    @property
    def spec(self) -> EnvSpec | None:
        """How `gym.make` made the env."""
        return self._spec

    @spec.setter
    def spec(self, value: EnvSpec | None) -> None:
        # gym.make applies max_episode_steps with a wrapper, which can only shorten an episode.
        self._spec = value
        if self._has_default_limit:
            self.time_limit = lift_time_limit(self.time_limit, callers.max_episode_steps())
            if value is not None and self.time_limit is None and self._clock is None:
                value.kwargs["time_limit"] = -1  # a spec cannot hold max_episode_steps=-1

    def close(self) -> None:
        """Let go of the laws that the env has drawn from. It would build them again."""
        self._sampler.cache_clear()

    def __getstate__(self) -> dict[str, Any]:
        derived = "_decode", "_observe", "_mask", "_noise_index", "_transition", "_sampler"
        return {name: value for name, value in vars(self).items() if name not in derived}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._use(self._encoding)

    def _use(self, encoding: Encoding) -> None:
        """Run the model of this encoding from now on."""
        model = encoding.model
        self._encoding = encoding
        self._info_names = model.info_names
        self._clock = model.clock
        self._discount = model.criterion.discount
        scalar = self._scalar_for(encoding)
        self._decode, self._observe, self._mask = scalar.decode, scalar.observe, scalar.mask
        checked = stepper(model)
        self._is_users = checked is not model
        self._noise_index, self._transition = checked.noise_index, checked.transition
        self._sampler = cache(partial(_sampler, model))

    def _scalar_for(self, encoding: Encoding) -> ScalarEncoding:
        return ScalarEncoding(encoding)


def choose_time_limit(model: Model, asked: int | None) -> int | None:
    """The step at which an episode is truncated; None for a finite horizon, or if -1 is asked."""
    if means_no_limit(asked):
        return None
    asked = OrNone(COUNT)("time_limit", asked)
    default = model.criterion.time_limit
    if default is None and model.clock is None:
        raise InputError(
            f"{type(model).__name__} is Finite, so it needs a countdown() state field."
        )
    return None if default is None else asked or default


def means_no_limit(steps: Any) -> bool:
    """Whether a limit is Gymnasium's -1."""
    return isinstance(steps, int | np.integer) and int(steps) == -1


def lift_time_limit(default: int | None, max_episode_steps: int | None) -> int | None:
    """A model's default limit, raised to a longer `max_episode_steps` or removed by -1."""
    if default is None or max_episode_steps is None:
        return default
    return None if max_episode_steps == -1 else max(default, max_episode_steps)


def _sampler(model: Model, number: int | None) -> Callable[[np.random.Generator], Point]:
    """Draws from a law of the noise, or for None from the law of the start."""
    return (model.start if number is None else model.noise(number)).sampler()


def _refuse_assignment(name: str) -> NoReturn:
    raise InputError(
        f"An env's {name} cannot be replaced. Make another env, with gym.make and other keywords "
        "or with inv_envs.InventoryEnv(model)."
    )
