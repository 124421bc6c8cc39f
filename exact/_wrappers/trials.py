"""Trial episodes, which show whether wrappers are a function of the current state and no more."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from exact._wrappers.batches import same, snapshot
from exact._wrappers.runner import Rig, WrapperError, refusal
from inv_envs._envs.env import InventoryEnv
from inv_envs.arrays import Point

STEPS = 200
"""A trial has whole episodes, until it has at least this many steps."""

LONGEST = 1200
"""The most steps of one episode."""

Player = Callable[[Any, Any], Any]
"""From an observation and the masks or None, to an answer."""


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


def trial(rig: Rig, player: Player | None = None, *, masked: bool = False) -> list[Turn]:
    """Play a policy, or else random actions. Trials of the same wrappers are the same.

    An error ends the trial: a random action may be one that a wrapper forbids, and a policy's
    errors are reported when it is scored.
    """
    space, model, turns = copy.deepcopy(rig.action_space), rig.encoding.model, list[Turn]()
    space.seed(0)
    length = min(model.criterion.time_limit or LONGEST, LONGEST)
    with rig.running():
        try:
            while len(turns) < STEPS:
                observation = rig.reset(None if turns else 0)
                for step in range(length):
                    state, masks = rig.core.state, rig.masks() if masked else None
                    seen, known = snapshot(observation), len(rig.moves) if step else 0
                    answer = snapshot(player(observation, masks)) if player else space.sample()
                    observation, reward, terminated, truncated = rig.step(snapshot(answer))
                    is_over = model.clock is not None and rig.core.state[model.clock] == 0
                    is_finite = model.criterion.time_limit is None
                    is_cut = is_over != (terminated or (truncated and is_finite))
                    actions, earned = [action for action, _ in rig.moves[known:]], rig.core.earned
                    facts = seen, masks, answer, actions, earned, rig.money, reward, is_cut
                    turns.append(Turn(step == 0, state, *facts))
                    if terminated or truncated or is_over:
                        break
        except (Exception, SystemExit):
            pass
    return turns


def check_memoryless(rig: Rig, turns: list[Turn], twin: InventoryEnv) -> None:
    """Raise `WrapperError` unless the wrappers only translated, state by state, in this trial.

    Args:
        twin: A plain copy of the env. It replays the actions, and must have the same episodes.
    """
    if not turns:
        return
    if any(len(turn.actions) != 1 for turn in turns):
        raise refusal(rig.stack, "one action is not one step of the env")
    if any(turn.is_cut for turn in turns):
        raise refusal(rig.stack, "episodes do not end where the model's do")
    with rig.running():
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
        is_seen = all(map(same, rig.see(states), [turn.observation for turn in turns]))
        if turns[0].masks is not None:
            is_seen &= all(map(same, rig.see(states, masked=True), [t.masks for t in turns]))
        done = rig.do(states, [turn.answer for turn in turns])
    except WrapperError:
        raise
    except Exception as error:
        raise refusal(rig.stack, f"it fails if an episode starts midway ({error!r})") from error
    if not is_seen:
        raise refusal(rig.stack, "what a policy sees depends on more than the current state")
    if not np.array_equal(done, rig.decode([turn.actions[0] for turn in turns])):
        raise refusal(rig.stack, "what an action does depends on more than the current state")


def agree(turns: list[Turn], others: list[Turn]) -> bool:
    """Whether two trials showed the same things, and did the same with the same answers."""

    def facts(turn: Turn) -> tuple[Any, ...]:
        masks = () if turn.masks is None else turn.masks
        return turn.observation, masks, turn.answer, tuple(turn.actions), turn.is_cut

    return len(turns) == len(others) and all(map(same, map(facts, turns), map(facts, others)))
