"""The time to solve an instance and to score a network."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import baselines
import exact
import inv_envs
from benchmarks.rows import Line, duration, solving_line
from benchmarks.timing import race
from exact.solver import forget
from inv_envs._model.noise import on_lattice

PEER_TARGET = 10.0
SOLVE_SECONDS = 1.0
EVALUATE_SECONDS = 2.0


def fresh_model(env_id: str, **keywords: Any) -> Any:
    """A model, made with no optimum and no rounded law left from an earlier run."""
    forget()
    on_lattice.cache_clear()  # type: ignore[attr-defined]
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
        agree = math.isclose(value, peer_value, rel_tol=1e-9)
        beside = f"{theirs / ours:.1f}x QuantEcon ({duration(theirs)})"
        beside += "" if agree else f", whose value is {peer_value:.12g}, not {value:.12g}"
        met = agree and theirs / ours >= PEER_TARGET
        yield solving_line(f"Solve {env_id}", ours, None, beside, f"{PEER_TARGET:g}x", met)


def solve(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """exact.solve of each default, from its keywords."""
    times = {}
    for env_id in env_ids:
        (times[env_id],) = race(partial(solve_afresh, env_id), rounds=rounds, patience=0.3)
        yield Line({"Env": env_id, "Time": duration(times[env_id])})
    yield _slowest("Solve a default instance", times, SOLVE_SECONDS)


def evaluate(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """exact.evaluate of untrained SB3 networks, solving included. Judged on the slower."""
    import torch
    from stable_baselines3 import PPO

    from baselines.sb3 import build_agent, make_vec_env

    torch.set_num_threads(1)
    slower = {}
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
        slower[env_id] = max(times)
        yield Line(cells)
    yield _slowest("Solve it, and score an untrained network", slower, EVALUATE_SECONDS)


def _slowest(work: str, times: dict[str, float], limit: float) -> Line:
    env_id = max(times, key=times.__getitem__)
    work = f"{work}: the slowest, {env_id}"
    return solving_line(work, times[env_id], None, "", duration(limit), times[env_id] < limit)


def _solve_by_peer(env_id: str) -> float:
    from benchmarks.peer import SOLVERS

    return SOLVERS[env_id](fresh_model(env_id))


def _score_afresh(agent: Any) -> None:
    forget()
    exact.evaluate(agent.get_env(), agent)
