"""The time to solve an instance and to score a network."""

import math
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import baselines
import exact
import inv_envs
from benchmarks.rows import Line, duration, megabytes
from benchmarks.timing import in_new_process, peak_resident, race
from exact.solver import forget
from inv_envs.noise import on_lattice

PEER_TARGET = 10.0
SOLVE_SECONDS = 1.0
EVALUATE_SECONDS = {"MultiSourcing-v0": 15.0}
USUAL_EVALUATE_SECONDS = 2.0

LARGE = "MakeToStockBackorders-v0", "three_classes"
LARGE_SECONDS, LARGE_BYTES = 30.0, 1e9


def fresh_model(env_id: str, **keywords: Any) -> Any:
    """A model, made with no optimum and no rounded law left from an earlier run."""
    forget()
    on_lattice.cache_clear()
    return inv_envs.make_model(env_id, **keywords)


def solve_afresh(env_id: str, **keywords: Any) -> float:
    return exact.solve(fresh_model(env_id, **keywords), max_size=1e12).value


def quantecon(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """exact.solve beside QuantEcon's sparse DiscreteDP, matrix building included."""
    from benchmarks.peer import SOLVERS

    for env_id in filter(SOLVERS.__contains__, env_ids):
        tasks = partial(solve_afresh, env_id), partial(_solve_by_peer, env_id)
        value, peer_value = (task() for task in tasks)
        ours, theirs = race(*tasks, rounds=rounds)
        cells = {
            "Env": env_id,
            "Value": f"{value:.9g}",
            "QuantEcon's value": f"{peer_value:.9g}",
            "Ours": duration(ours),
            "QuantEcon": duration(theirs),
            "Ratio": f"{theirs / ours:.1f}x",
            "Target": f"{PEER_TARGET:g}x",
        }
        agree = math.isclose(value, peer_value, rel_tol=1e-9)
        yield Line(cells, agree and theirs / ours >= PEER_TARGET)


def solve(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """exact.solve of each default, from its keywords."""
    for env_id in env_ids:
        (taken,) = race(partial(solve_afresh, env_id), rounds=rounds, patience=0.3)
        cells = {"Env": env_id, "Time": duration(taken), "Target": duration(SOLVE_SECONDS)}
        yield Line(cells, taken < SOLVE_SECONDS)


def evaluate(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """exact.evaluate of untrained SB3 networks, solving included. Judged on the slower."""
    import torch
    from stable_baselines3 import PPO

    from baselines.sb3 import build_agent, make_vec_env

    torch.set_num_threads(1)
    for env_id in env_ids:
        model = inv_envs.make_model(env_id)
        agents = {
            "MlpPolicy": PPO(
                "MlpPolicy", make_vec_env(model, normalize=True), seed=0, device="cpu"
            ),
            "Recipe's network": build_agent(model, baselines.recipe(env_id)),
        }
        cells, times = {"Env": env_id}, []
        for name, agent in agents.items():
            times += race(partial(_score_afresh, agent), rounds=rounds, patience=0.3)
            cells[name] = duration(times[-1])
        target = EVALUATE_SECONDS.get(env_id, USUAL_EVALUATE_SECONDS)
        yield Line(cells | {"Target": duration(target)}, max(times) < target)


def large(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """exact.solve of the largest preset, once, in a new process."""
    if LARGE[0] in env_ids:
        taken, memory, value = in_new_process(solve_preset, *LARGE)
        cells = {
            "Instance": " ".join(LARGE),
            "Value": f"{value:.9g}",
            "Time": duration(taken),
            "Peak memory": megabytes(memory),
            "Target": f"{LARGE_SECONDS:g} s, {megabytes(LARGE_BYTES)}",
        }
        yield Line(cells, taken < LARGE_SECONDS and memory < LARGE_BYTES)


def solve_preset(env_id: str, preset: str) -> tuple[float, int, float]:
    """The time, the whole process's peak memory, and the value."""
    exact.solve(env_id)  # compiles
    start = time.process_time()
    value = exact.solve(inv_envs.make_model(env_id, preset=preset)).value
    return time.process_time() - start, peak_resident(), value


def _solve_by_peer(env_id: str) -> float:
    from benchmarks.peer import SOLVERS

    return SOLVERS[env_id](fresh_model(env_id))


def _score_afresh(agent: Any) -> None:
    forget()
    exact.evaluate(agent.get_env(), agent)
