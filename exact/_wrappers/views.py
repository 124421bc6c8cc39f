"""An env as a policy meets it behind wrappers, which are run on one state at a time."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from exact._wrappers.runner import WrapperError, WrapperRunner
from exact._wrappers.trials import TrialError, Turn, check_memoryless, trial
from exact.engine._rules import Lottery, Rule
from exact.policies._batches import row, same, stack
from exact.policies._unwrapping import Stack, Unwrapped, names_of
from exact.policies._views import EnvView, Player, scratch_env, state_player
from inv_envs.arrays import Ints
from inv_envs.errors import PolicyError


class WrappedView(EnvView):
    """An encoding behind wrappers.

    Args:
        env: Gives the model, the encoding and, by default, the wrappers.
        stacks: Another env's wrappers, to use in their place.
        statistics: Wrappers whose normalisers' statistics are to be used.
        masked: The policy takes action masks.
    """

    def __init__(
        self,
        env: Unwrapped,
        stacks: Sequence[Stack] | None = None,
        statistics: Stack | None = None,
        *,
        masked: bool = False,
    ) -> None:
        super().__init__(env, masked=masked)
        self.stack, *self._others = stacks or env.stacks
        self.statistics = statistics or self.stack
        self.is_plain = not self.stack.active

    @cached_property
    def runner(self) -> WrapperRunner:
        return WrapperRunner(self.env, self.stack, self.statistics)

    @cached_property
    def turns(self) -> list[Turn]:
        """A whole trial with random actions. Raises `TrialError` if a wrapper forbids one."""
        return trial(self.runner, masked=self.masked)

    def turns_of(self, player: Player) -> list[Turn]:
        """A whole trial of a policy. Raises `TrialError` if it or a wrapper fails."""
        return trial(self.runner, player, masked=self.masked)

    @cached_property
    def sample_turns(self) -> list[Turn]:
        """That trial, as far as it got. It can show a fault, but not that there is none."""
        try:
            return self.turns
        except TrialError as error:
            return error.turns

    @property
    def sample_observations(self) -> list[Any]:  # type: ignore[override]
        return [turn.observation for turn in self.sample_turns]

    @property
    def spaces(self) -> tuple[Any, Any]:
        return self.runner.observation_space, self.runner.action_space

    def observe(self, states: Ints) -> Any:
        return self.normalized(stack(self.runner.observations_in(states)))

    def each(self, states: Ints) -> list[Any]:
        return [self.normalized(seen) for seen in self.runner.observations_in(states)]

    def masks(self, states: Ints) -> np.ndarray:
        return np.array(self.runner.masks_in(states))

    def decode(self, states: Ints, answers: Any) -> Ints:
        if not isinstance(answers, list):
            answers = [row(answers, index) for index in range(len(states))]
        return self.runner.actions_for(states, answers)

    def check(self, player: Player | None = None) -> None:
        """Try the wrappers with random actions, and with the policy's, which alone may wake them.

        Raises:
            WrapperError: They have memory or chance, or change the dynamics.
            TrialError: The policy's trial did not finish or, with no policy, the random one.
        """
        self._check_turns(self.sample_turns)
        if player is None:
            turns = self.turns
        else:
            turns = self.turns_of(player)
            self._check_turns(turns)
        for other in self._others:
            copy = WrapperRunner(self.env, other, self.statistics)
            self._check_copy(copy, self.sample_turns[:8] + turns[:8])

    @cached_property
    def has_memory(self) -> bool:
        """Whether random actions show memory, chance or other dynamics. False proves nothing."""
        try:
            self._check_turns(self.sample_turns)
        except WrapperError:
            return True
        return False

    def _check_turns(self, turns: list[Turn]) -> None:
        check_memoryless(self.runner, turns, scratch_env(self.env))

    def _check_copy(self, other: WrapperRunner, turns: list[Turn]) -> None:
        states = np.array([turn.state for turn in turns])
        answers = [turn.answer for turn in turns]
        observations = [turn.observation for turn in turns]
        is_seen = all(map(same, other.observations_in(states), observations))
        if not is_seen or not same(
            other.actions_for(states, answers), self.decode(states, answers)
        ):
            raise PolicyError(
                "The copies in this vector env have wrappers that differ. Pass the one that you "
                "mean, and for an agent, agent.policy."
            )


def past_wrappers(rule: Rule, view: WrappedView) -> Rule:
    """A rule of the states, which raises wherever the wrappers would make a difference to it."""
    takes_its_actions = view.spaces[1] == view.encoding.action_space()
    view.check(state_player(rule, view, np.random.default_rng(0)) if takes_its_actions else None)

    def checked(states: Ints) -> Lottery:
        answer = Lottery.of(rule(states))
        check_fit(view, states[answer.owners], answer.actions)
        return answer

    return checked


def view_for_playing(rule: Rule, view: WrappedView) -> EnvView:
    """Where to play a rule of the states: behind the wrappers, unless they only recode actions."""
    is_skipped = view.spaces[1] != view.encoding.action_space() and not view.has_memory
    if is_skipped:
        view.check()
    runner = view.runner
    with runner.running():
        runner.reset(0)
    starts = [runner.core.state, *(turn.state for turn in view.sample_turns if turn.is_first)]
    states = np.unique(starts, axis=0)
    owners, actions, _ = Lottery.of(rule(states))
    check_fit(view, states[owners], actions, must_pass=not is_skipped)
    return EnvView(view.env) if is_skipped else view


def check_fit(view: WrappedView, states: Ints, actions: Ints, *, must_pass: bool = False) -> None:
    """Raise if it is unclear whether a rule of the states is meant to go through the wrappers.

    A wrapper with spaces of its own is plainly for some other policy, and is skipped unless the
    actions `must_pass`. One that keeps the spaces and changes the numbers could be meant for both.
    """
    encoding = view.encoding
    observation_space, action_space = view.spaces
    fits = True
    if observation_space == encoding.observation_space():
        fits = same(stack(view.runner.observations_in(states)), encoding.observe(states))
    if fits and (must_pass or action_space == encoding.action_space()):
        try:
            fits = np.array_equal(view.decode(states, encoding.encode(actions)), actions)
        except WrapperError:
            if not must_pass:
                raise
        except Exception:
            fits = False
    if not fits:
        raise PolicyError(
            f"The wrapper {names_of(view.stack)} changes observations or actions, but this policy "
            "is for the env beneath it. Pass that env to score the policy as it is. To send it "
            "through the wrapper, write it as a function of the wrapper's observation."
        )
