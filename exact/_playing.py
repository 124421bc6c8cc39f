"""Playing seeded episodes with any policy, for `simulate` and `estimate_gap`."""

import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from exact._adapting import as_player
from exact._sampling import EstimateWarning
from exact.engine._lookahead import discounts
from exact.engine._rules import Lottery
from exact.policies._batches import shown
from exact.policies._unwrapping import take_apart
from exact.policies.agents import is_recurrent
from exact.policies.functions import FunctionRule, is_agent
from exact.progress import progress
from inv_envs._loops.batch import Batch
from inv_envs._loops.binding import can_tabulate
from inv_envs._loops.counting import StepLimitError, uncounted
from inv_envs.arrays import Floats, Ints
from inv_envs.checks import Integer
from inv_envs.errors import InputError, PolicyError


class Round(NamedTuple):
    """Step number `step` of several episodes, with a row for each."""

    step: int
    episodes: Ints
    states: Ints
    actions: Ints
    rewards: Floats
    weights: Floats
    """The discount from the start of the episode."""


class Episode(NamedTuple):
    """One episode, as the env beneath the wrappers had it."""

    moves: list[Any]
    earned: float


class Game:
    """A policy in an env, ready to play. Setting it up does not call the policy.

    Args:
        env, policy, episodes, seed: As for `simulate`.
        counted: The steps are charged to a learner's budget. Any that the policy takes in envs of
            its own are charged either way.

    Attributes:
        calls: The decisions that the policy has been asked for.
        unreadable: Its replies that `AsText` could not read.
        is_over: Every episode that was played side by side ran its clock down.
    """

    def __init__(self, env: Any, policy: Any, episodes: int, seed: int, *, counted: bool) -> None:
        episodes = Integer(at_least=2)("episodes", episodes)
        seed = Integer(at_least=0)("seed", seed)
        # Neighbouring seeds must not share episodes, as seed, seed + 1, ... would make them.
        self.seeds = np.random.SeedSequence(seed).generate_state(episodes + 1, np.uint64).tolist()
        self.rng = np.random.default_rng(self.seeds.pop())
        self.env = take_apart(env)
        self.model = self.env.encoding.model
        self.view, self._player, self._rule = as_player(policy, self.env, self.rng)
        self._restart = getattr(self._player if is_agent(policy) else policy, "reset", lambda: None)
        self._is_counted = counted
        self.is_recurrent = is_agent(policy) and is_recurrent(policy)
        self.calls = 0
        self.unreadable = 0
        self.is_over = False

    @property
    def can_play_at_once(self) -> bool:
        takes_batches = self._rule is not None or self.is_recurrent
        return takes_batches and self.view.is_plain and can_tabulate(self.model)

    def all_at_once(self, steps: int) -> Iterator[Round]:
        """Play every episode side by side, for at most this many steps."""
        model, count = self.model, len(self.seeds)
        batch = Batch(model, count)
        batch.seed(self.seeds)
        running = np.ones(count, dtype=bool)
        batch.restart(running)
        weights = np.ones(count)
        actions = np.tile([field.low for field in model.action_fields], (count, 1))
        for step in progress(iter(range(steps)), "Playing"):
            before = batch.states.copy()
            which = np.flatnonzero(running)
            actions[which] = self._decide(before, which)
            self.calls += len(which)
            with nullcontext() if self._is_counted else uncounted():
                rewards, terminated, *_ = batch.step(actions)
            yield Round(step, which, before[which], actions[which], rewards[which], weights[which])
            weights *= discounts(model, before, batch.states)
            running &= ~terminated
            self.is_over = not running.any()
            if self.is_over:
                break
        if isinstance(self._rule, FunctionRule):
            self._rule.warn_if_rows_interact(np.unique(before[which], axis=0))

    def one_by_one(self, steps: int, most_calls: int | None = None) -> list[Episode]:
        """Play the episodes in turn, through the wrappers.

        With `most_calls`, no episode begins unless it is likely to fit, and one that then does not
        is left out.
        """
        runner = self.view.runner
        played = []
        usual = min(steps, self.model.episode_steps or steps)
        with runner.running(counted=self._is_counted):
            unreadable = self._unreadable_so_far()
            for seed in progress(self.seeds, "Playing"):
                if most_calls is not None and self.calls + usual > most_calls:
                    break
                observation = runner.reset(seed)
                self._restart()
                is_over = False
                while not is_over and self.calls != most_calls:
                    observation, is_over = self._turn(observation)
                    is_over |= len(runner.moves) >= steps
                if is_over:
                    played.append(Episode(runner.moves, runner.core.earned))
            self.unreadable = self._unreadable_so_far() - unreadable
        if self.unreadable:
            warnings.warn(
                f"{self.unreadable:,} of the {self.calls:,} replies could not be read, and were "
                "played as the default action that the rules state.",
                EstimateWarning,
                stacklevel=4,
            )
        return played

    def _unreadable_so_far(self) -> int:
        try:
            return int(self.view.runner.attribute("unreadable"))
        except AttributeError:
            return 0

    def _decide(self, states: Ints, which: Ints) -> Ints:
        """The actions in the episodes `which`."""
        if self._rule is None:  # a recurrent agent, whose memory has a row for every episode
            masks = self.view.masks(states) if self.view.masked else None
            answers = self._player(self.view.encoding.observe(states), masks)
            return self.view.decode(states, answers)[which]
        answer = self._rule(states[which])
        return answer.sample(self.rng) if isinstance(answer, Lottery) else answer

    def _turn(self, observation: Any) -> tuple[Any, bool]:
        """Ask for one decision. Returns the next observation, and whether the episode is over."""
        runner = self.view.runner
        self.calls += 1
        try:
            answer = self._player(observation, runner.masks() if self.view.masked else None)
            observation, _, terminated, truncated = runner.step(answer)
        except (PolicyError, StepLimitError):
            raise
        except (Exception, SystemExit) as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise PolicyError(
                f"The policy failed on the observation {shown(observation)}. {kind}{error}"
            ) from error
        return observation, bool(terminated or truncated)
