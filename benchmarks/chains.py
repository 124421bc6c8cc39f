"""SerialChain-v0 beside the InvManagement env of or-gym-inventory, on a chain of the same size."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.rows import Line, multiple, rate
from benchmarks.timing import Task, race

ENV_ID = "SerialChain-v0"
PEER = "or_gym_inventory:or_gym_inventory/InvManagementBacklog-v0"

SAME_SIZE: dict[str, Any] = {
    "horizon": 30,
    "lead_times": [4, 6, 11],
    "holding_costs": [0.15, 0.1, 0.05],
    "demand": {"kind": "poisson", "mean": 20},
    "initial_stock": [100, 100, 200],
    "initial_pipeline": 0,
}
"""The peer's defaults. Its lead times of 3, 5 and 10 leave out the period of shipping."""

EPISODES = 30
"""In a timed block, with their resets."""

TARGETS = {1: 5, 1024: 500}
"""For so many copies, the multiple of the peer's steps a second."""


def chains(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """A three-stage chain beside or-gym-inventory's, under random shipments and with info."""
    if ENV_ID not in env_ids:
        return
    if find_spec("or_gym_inventory") is None:
        yield Line({"Not run": "This needs or-gym-inventory, which the bench extra installs."})
        return
    steps = EPISODES * SAME_SIZE["horizon"]
    # The peer has no vector env. Gymnasium's would step its copies in turn, no faster than one.
    peer = _episodes(gym.make(PEER, disable_env_checker=True).unwrapped, ())
    for copies, target in TARGETS.items():
        if copies == 1:
            task = _episodes(gym.make(ENV_ID, **SAME_SIZE), ())
        else:
            task = _episodes(gym.make_vec(ENV_ID, copies, **SAME_SIZE), (copies,))
        ours, theirs = race(task, peer, rounds=rounds)
        ratio = copies * theirs / ours
        cells = {
            "Copies": f"{copies:,}",
            "Steps a second": rate(copies * steps / ours),
            "InvManagement, unwrapped": rate(steps / theirs),
            "Beside it": multiple(ratio),
            "Target": f"{target}x",
        }
        yield Line(cells, ratio >= target, "chains")


def _episodes(env: Any, batch: tuple[int, ...]) -> Task:
    """Whole episodes of random shipments, whose mean is the mean demand."""
    shape = SAME_SIZE["horizon"], *batch, len(SAME_SIZE["lead_times"])
    shipments = list(np.random.default_rng(0).integers(0, 41, shape))
    env.reset(seed=0)

    def play() -> None:
        for _ in range(EPISODES):
            env.reset()
            for action in shipments:
                env.step(action)

    return play
