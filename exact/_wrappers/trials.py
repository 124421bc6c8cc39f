"""Trial episodes, which show whether wrappers are a function of the current state and no more."""

import copy
from typing import Any, NamedTuple

import numpy as np

from exact._wrappers.runner import WrapperError, WrapperRunner, refusal
from exact.policies._batches import same, shown, snapshot
from exact.policies._unwrapping import names_of
from exact.policies._views import Player
from inv_envs._envs.env import InventoryEnv
from inv_envs.arrays import Point
from inv_envs.errors import InputError, PolicyError

STEPS = 200
"""A trial has whole episodes, until it has at least this many steps."""

LONGEST = 1200
"""The most steps of one episode."""


class Turn(NamedTuple):
    """One step through the wrappers. `actions`, `earned` and `money` are of the env beneath."""

    is_first: bool
    state: Point
    observation: Any
    masks: Any
    answer: Any
    actions: list[Any]
    earned: float
    money: float
    reward: float
    is_cut: bool


class TrialError(PolicyError):
    """A trial did not finish, so it is no evidence for the wrappers. It got as far as `turns`."""

    turns: list[Turn]


def trial(rig: WrapperRunner, player: Player | None = None, *, masked: bool = False) -> list[Turn]:
    """Play a policy, or else random actions. Trials of the same wrappers are the same.

    Raises:
        TrialError: The policy or a wrapper failed.
    """
    space = copy.deepcopy(rig.action_space)
    space.seed(0)
    choose = player or (lambda observation, masks: space.sample())
    length = min(rig.encoding.model.criterion.time_limit or LONGEST, LONGEST)
    turns: list[Turn] = []
    observation = None
    try:
        with rig.running():
            while len(turns) < STEPS:
                observation = rig.reset(None if turns else 0)
                for step in range(length):
                    turn, observation, has_ended = _play(rig, choose, observation, masked, step)
                    turns.append(turn)
                    if has_ended:
                        break
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        names = names_of(rig.stack)
        failure = TrialError(
            f"The policy or the wrapper {names} failed on the observation {shown(observation)}. "
            f"{cause}"
            if player is not None
            else f"The wrapper {names} failed in a trial with random actions ({cause}), so nothing "
            "shows that it leaves the problem as it is. Pass the env beneath it."
        )
        failure.turns = turns
        raise failure from error
    return turns


def _play(
    runner: WrapperRunner, player: Player, observation: Any, masked: bool, step: int
) -> tuple[Turn, Any, bool]:
    """One turn, the next observation, and whether the episode has ended."""
    model = runner.encoding.model
    state = runner.core.state
    seen = snapshot(observation)
    masks = runner.masks() if masked else None
    earlier_moves = len(runner.moves) if step else 0
    answer = snapshot(player(observation, snapshot(masks)))
    observation, reward, terminated, truncated = runner.step(snapshot(answer))
    is_over = model.clock is not None and runner.core.state[model.clock] == 0
    is_finite = model.criterion.time_limit is None
    turn = Turn(
        is_first=step == 0,
        state=state,
        observation=seen,
        masks=masks,
        answer=answer,
        actions=[move.action for move in runner.moves[earlier_moves:]],
        earned=runner.core.earned,
        money=runner.money,
        reward=reward,
        is_cut=is_over != (terminated or (truncated and is_finite)),
    )
    return turn, observation, terminated or truncated or is_over


def check_memoryless(rig: WrapperRunner, turns: list[Turn], twin: InventoryEnv) -> None:
    """Raise `WrapperError` unless the wrappers only translated, state by state, in these turns.

    Args:
        twin: A plain copy of the env. It replays the actions, and must have the same episodes.
    """
    if not turns:
        return
    if any(len(turn.actions) != 1 for turn in turns):
        raise refusal(rig.stack, "one action is not one step of the env")
    if any(turn.is_cut for turn in turns):
        raise refusal(rig.stack, "episodes do not end where the model's do")
    for index, turn in enumerate(turns):
        if turn.is_first:
            twin.reset(seed=None if index else 0)
        is_same = twin.state == tuple(turn.state)
        if is_same:
            twin.step(turn.actions[0])
        if not is_same or twin.earned != turn.earned:
            raise refusal(rig.stack, "chance or the env's own course is altered")

    turns = turns[::-1]  # in another order, so that no counter or cycle repeats itself
    states = np.array([turn.state for turn in turns])
    try:
        is_seen = all(map(same, rig.observations_in(states), [t.observation for t in turns]))
        if turns[0].masks is not None:
            is_seen &= all(map(same, rig.masks_in(states), [turn.masks for turn in turns]))
        done = rig.actions_for(states, [turn.answer for turn in turns])
    except WrapperError:
        raise
    except Exception as error:
        raise refusal(rig.stack, f"it fails if an episode starts midway ({error!r})") from error
    is_done = np.array_equal(done, rig.decode([turn.actions[0] for turn in turns]))
    if not is_seen or not is_done:
        what = "what an action does" if is_seen else "what a policy sees"
        cause = f"{what} depends on more than the current state"
        raise refusal(rig.stack, cause, remedy="exact.estimate_gap or exact.simulate")


def agree(turns: list[Turn], others: list[Turn]) -> bool:
    """Whether two trials showed the same things, and did the same with the same answers."""

    def facts(turn: Turn) -> tuple[Any, ...]:
        masks = () if turn.masks is None else turn.masks
        return turn.observation, masks, turn.answer, tuple(turn.actions), turn.is_cut

    if not turns or len(turns) != len(others):
        return False
    return all(map(same, map(facts, turns), map(facts, others)))
