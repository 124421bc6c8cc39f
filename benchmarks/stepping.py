"""The speed of stepping, as a multiple of Gymnasium's CartPole.

`measure` also runs on the first release, so it uses only what that release has.
"""

import itertools
import zlib
from collections.abc import Iterator
from statistics import median
from typing import Any, NamedTuple

import gymnasium as gym

import inv_envs
from benchmarks.release import on_release
from benchmarks.rows import Line, multiple, rate
from benchmarks.timing import Task, race, seconds

PEER = "CartPole-v1"
COPIES = 1024

PATIENCE = 0.15
"""The seconds after which one case of one env begins no more rounds."""


class Case(NamedTuple):
    """One way of using an env, and the multiple of CartPole's speed that it should reach."""

    name: str
    target: float
    keywords: dict[str, Any]


class Plan(NamedTuple):
    """How to time one env, or one vector env.

    Attributes:
        copies: None for a single env.
        actions: How many are drawn beforehand, since sampling is slower than stepping. A vector
            env cycles through a few, which stay in the cache as an agent's fresh actions would.
        block: The calls of `step` in a timed block.
        cold: The blocks that are timed from a new env with empty tables.
        warm: The blocks that fill the tables before the other timings.
    """

    title: str
    copies: int | None
    actions: int
    block: int
    cold: int
    warm: int
    cases: list[Case]


_NORMALISED = {"normalize": True}
_CONTINUOUS = {"actions": "continuous", "normalize": True}
_FLAT = {"actions": "flat", "normalize": True}
_QUIET = {"info": False}

SINGLE = Plan(
    "One env", copies=None, actions=1000, block=500, cold=10, warm=400,
    cases=[
        Case("default", 1.2, {}),
        Case("normalised", 1.0, _NORMALISED),
        Case("continuous", 1.0, _CONTINUOUS),
        Case("flat", 1.0, _FLAT),
    ],
)  # fmt: skip
VECTOR = Plan(
    f"{COPIES:,} envs", copies=COPIES, actions=10, block=50, cold=2, warm=40,
    cases=[
        Case("default", 3.0, _QUIET),
        Case("default, info", 2.5, {}),
        Case("normalised", 2.0, _NORMALISED | _QUIET),
        Case("continuous", 2.0, _CONTINUOUS | _QUIET),
        Case("flat", 2.0, _FLAT | _QUIET),
    ],
)  # fmt: skip
PLANS = {"single": SINGLE, "vector": VECTOR}


def single(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """One env through gym.make, beside CartPole and the first release."""
    return _lines("single", env_ids, rounds)


def vector(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """gym.make_vec with 1,024 copies, beside CartPole's vector env and the first release."""
    return _lines("vector", env_ids, rounds)


def measure(name: str, env_ids: list[str], rounds: int, has_tables: bool) -> list[Any]:
    """For each env and case, its speeds as multiples of CartPole's.

    A result holds "warm" and "rate" (steps a second). Unless this is the first release, which has
    no tables, it also holds "cold" and "bare" (beside CartPole without wrappers).
    """
    plan = PLANS[name]
    results: list[Any] = []
    peer = _Stepper(plan, PEER, Case("", 0, {}))
    bare = peer  # CartPole's vector env has no wrappers
    if plan.copies is None and has_tables:
        bare = _Stepper(plan, PEER, Case("", 0, {}), unwrapped=True)
    for env_id in env_ids:
        if env_id not in inv_envs.ids():  # the first release lacks it
            results.append([None] * len(plan.cases))
            continue
        cold = [_cold(plan, env_id, case, peer) if has_tables else None for case in plan.cases]
        steppers = [_Stepper(plan, env_id, case) for case in plan.cases]
        if has_tables:
            _warm_up(plan, steppers)
        found = []
        for stepper, first in zip(steppers, cold, strict=True):
            each, bare_each, peer_each = _per_call([stepper, bare, peer], rounds)
            speeds = {
                "warm": peer_each / each,
                "bare": bare_each / each,
                "cold": first,
                "rate": (plan.copies or 1) / each,
            }
            found.append(speeds)
        results.append(found)
    return results


class _Stepper:
    """An env and its random actions. Calling it takes one block of steps, resets included."""

    def __init__(self, plan: Plan, env_id: str, case: Case, unwrapped: bool = False) -> None:
        env: Any
        if plan.copies is None:
            env = gym.make(env_id, **case.keywords)
        else:
            env = gym.make_vec(env_id, plan.copies, "vector_entry_point", **case.keywords)
        # Cases share their tables, so with one seed each would find another's episodes in them.
        seed = zlib.crc32(case.name.encode())
        env.reset(seed=seed)
        env.action_space.seed(seed)
        drawn = [env.action_space.sample() for _ in range(plan.actions)]
        self.calls = plan.block
        self.actions = itertools.cycle(drawn)
        self.env, self.case = env.unwrapped if unwrapped else env, case
        self._is_single = plan.copies is None

    def __call__(self) -> None:
        env, is_single = self.env, self._is_single
        for action in itertools.islice(self.actions, self.calls):
            _, _, terminated, truncated, _ = env.step(action)
            if is_single and (terminated or truncated):
                env.reset()


def _per_call(steppers: list[_Stepper], rounds: int) -> list[float]:
    """The typical time of one call of each env's `step`."""
    distinct = list(dict.fromkeys(steppers))
    times = race(*distinct, rounds=rounds, patience=PATIENCE)
    return [times[distinct.index(stepper)] / stepper.calls for stepper in steppers]


def _cold(plan: Plan, env_id: str, case: Case, peer: _Stepper) -> float:
    """The speed of a new env's first steps, with its loops compiled but its tables empty."""
    from inv_envs._encoding.lookup import Lookup

    if plan.copies is not None:
        _Stepper(plan._replace(actions=1, block=1), env_id, case)()
    Lookup.forget()
    stepper = _Stepper(plan, env_id, case)
    tasks: list[Task] = [stepper, peer] * plan.cold
    times = list(map(seconds, tasks))
    return sum(times[1::2]) / peer.calls / (sum(times[::2]) / stepper.calls)


def _warm_up(plan: Plan, steppers: list[_Stepper]) -> None:
    """The normalised cases share their tables, so they share the work of filling them."""
    sharing = sum("normalize" in stepper.case.keywords for stepper in steppers)
    for stepper in steppers:
        shares = "normalize" in stepper.case.keywords
        for _ in range(plan.warm // (sharing if shares else 10)):
            stepper()


def _lines(name: str, env_ids: list[str], rounds: int) -> Iterator[Line]:
    plan, ours = PLANS[name], measure(name, env_ids, rounds, has_tables=True)
    released = on_release(measure, name, env_ids, min(rounds, 3), False)
    for env_id, results in zip(env_ids, ours, strict=True):
        speeds = (multiple(result["warm"]) for result in results)
        names = (case.name for case in plan.cases)
        yield Line({"Env": env_id, **dict(zip(names, speeds, strict=True))})
    for column, case in enumerate(plan.cases):
        before = released and [results[column] for results in released]
        yield _summary(plan, case, [results[column] for results in ours], before)


def _summary(plan: Plan, case: Case, results: list[Any], released: list[Any] | None) -> Line:
    """One case over all the envs."""
    reached = sum(result["warm"] >= case.target for result in results)
    pairs = zip(results, released or (), strict=False)
    gains = [ours["warm"] / theirs["warm"] for ours, theirs in pairs if theirs]

    def spread(key: str) -> str:
        return _spread([result[key] for result in results])

    cells = {
        "Case": f"{plan.title}, {case.name}",
        "Steps a second": rate(median(result["rate"] for result in results)),
        "Beside CartPole": spread("warm"),
        "Beside bare CartPole": spread("bare"),
        "Cold": spread("cold"),
        "Beside the first release": _spread(gains),
        "Target": f"{case.target:g}x",
        "Envs on target": f"{reached} of {len(results)}",
    }
    return Line(cells, reached == len(results), "stepping")


def _spread(ratios: list[float]) -> str:
    """The median over the envs, then the lowest and the highest."""
    if not ratios:
        return "not run"
    return f"{multiple(median(ratios))} ({multiple(min(ratios))[:-1]}-{multiple(max(ratios))[:-1]})"
