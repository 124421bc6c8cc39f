"""One run of the benchmark, in this process: learn under a track's rules, then score."""

import dataclasses
import functools
import heapq
import math
import time
import warnings
import zlib
from collections.abc import Callable
from typing import Any

import gymnasium as gym

import exact
import inv_envs
from baselines import tabular
from baselines._checkpoints import recording
from baselines._results import Result, heuristics_of, versions
from baselines._scoring import figures, final_score, rough_score
from baselines.benchmark import references
from baselines.benchmark._fairness import clipped_mean
from baselines.benchmark.instances import Instance
from baselines.benchmark.learners import Learner
from baselines.benchmark.tracks import Track
from baselines.recipes import Recipe
from inv_envs._loops.counting import Meter, StepLimitError, count_steps, uncounted
from inv_envs.families.definition import OUTSIDE

SIMULATION = {"episodes": 4_000, "steps": 6_000}
"""For an instance with no exact optimum. On lost sales, the standard error is about 0.05%."""

_FINGERPRINTS = 16
"""How many of a run's seeds its result keeps a fingerprint of."""


def run(
    learner: Learner | Recipe,
    instance: Instance,
    agent: str,
    seed: int,
    track: Track | None = None,
    *,
    brief: bool = False,
    curve: bool | None = None,
) -> tuple[Result, exact.Score | exact.GapEstimate | None]:
    """Train once, and score the final policy.

    Args:
        learner: A user's function, or a recipe.
        instance: What to learn.
        agent: The name in the result.
        seed: Passed to the learner.
        track: Its rules apply.
        brief: Leave out the gap curve and the heuristics, which can cost more than learning.
        curve: Whether checkpoints are scored; by default unless `brief`.

    Returns:
        The result, and the score or estimate behind it; None for a family or a simulation.

    Raises:
        StepLimitError: The learner overspent the track's budget. Its own errors pass through too.
    """
    rules = track or Track("", "", ())
    chosen: dict[str, Any] = {} if rules.families else {"preset": instance.preset}
    chosen |= learner.encoding
    env = gym.make(instance.env_id, **chosen)
    # Scoring takes new envs, whose episodes do not depend on the length that the learner chose.
    make_env = functools.partial(gym.make, instance.env_id, **chosen | {"time_limit": None})
    has_optimum = instance not in rules.published
    if has_optimum and not rules.families:
        exact.solve(env)  # refuses an oversized instance now, and not after the training
    known: dict[str, Any] = {"agent": agent, "seed": seed, "track": track and track.name}
    if isinstance(learner, Recipe):
        learn = _learner(learner)
        known["recipe"] = dataclasses.asdict(learner)
        is_watched = not (brief or rules.families) if curve is None else curve
    else:
        learn = functools.partial(learner.function, **learner.options)
        known |= {"recipe": learner.recipe, "options": learner.options}
        is_watched = not brief if curve is None else curve

    began = time.process_time()
    with count_steps(rules.step_limit) as meter:
        points = _Curve(make_env, rules, meter)
        with recording(points.record if is_watched and has_optimum else lambda policy: None):
            policy = learn(env, seed)
    known["cpu_seconds"] = time.process_time() - began - points.cpu_seconds
    if policy is None:
        raise inv_envs.InputError("The learner returned nothing. End it with `return policy`.")
    if isinstance(learner, Learner):
        prints = (zlib.crc32(str(each).encode()) for each in meter.seeds)
        known["streams"] = heapq.nsmallest(_FINGERPRINTS, prints)

    if not has_optimum:
        env = make_env()
        known |= _simulated(env, policy, meter.steps)
        return Result.of(exact.model_of(env), None, instance.preset, **known), None
    scores, policy_steps = _within_budget(make_env, policy, rules, meter.steps)
    known["steps"] = meter.steps + policy_steps
    if points.rows:
        points.add(known["steps"], scores)
        known |= {"curve": list(points.rows.values())}
        known |= {"curve_intervals": list(points.intervals.values())}
    if rules.families:
        return _on_members(instance, scores, known), None
    (score,) = scores
    if brief or (track and (stored := references.heuristics(track.name, instance))):
        known["heuristics"] = {} if brief else stored
    result = Result.of(score.solution.model, score, instance.preset, **known)
    return result, score


class _Curve:
    """A run's points by their steps, and the CPU time that they took."""

    def __init__(self, make_env: Any, rules: Track, meter: Meter) -> None:
        self._make_env, self._rules, self._meter = make_env, rules, meter
        self.rows: dict[int, list[float]] = {}
        self.intervals: dict[int, list[float]] = {}
        self.cpu_seconds = 0.0

    def record(self, policy: Any) -> None:
        began, steps = time.process_time(), self._meter.steps
        try:
            # A half-trained policy is expected to meet bounds, and a warning would tell of its gap.
            with uncounted(), warnings.catch_warnings(action="ignore"):
                self.add(steps, _scores(rough_score, self._make_env, policy, self._rules))
        except inv_envs.InvEnvsError as error:
            warnings.warn(f"The curve has no point at step {steps:,}. {error}", stacklevel=3)
        self.cpu_seconds += time.process_time() - began

    def add(self, steps: int, scores: list[Any]) -> None:
        gap, *interval = _overall([figures(score) for score in scores]).values()
        money = [scores[0].value, scores[0].regret] if len(scores) == 1 else [math.nan] * 2
        self.rows[steps] = [steps, *money, gap]
        self.intervals.pop(steps, None)
        if interval:
            self.intervals[steps] = [steps, *interval]


def _learner(recipe: Recipe) -> Callable[[Any, int], Any]:
    if recipe.algorithm == "QLearning":
        settings = {"steps": recipe.steps, "num_envs": recipe.num_envs, **recipe.hyperparameters}
        return functools.partial(tabular.q_learning, checkpoints=recipe.evaluations, **settings)
    from baselines.sb3 import learning

    return functools.partial(learning.learn, recipe=recipe)


def _scores(score: Callable[..., Any], make_env: Any, policy: Any, rules: Track) -> list[Any]:
    """The policy's one score, or one for each of a family's test members."""
    if not rules.families:
        return [score(make_env(), policy, estimated=rules.estimated)]
    return [score(make_env(member=each), policy) for each in make_env().unwrapped.family.test]


def _within_budget(make_env: Any, policy: Any, rules: Track, spent: int) -> tuple[list[Any], int]:
    """The final scores, and the steps that the policy took in envs of its own, as planners do."""
    limit = rules.step_limit
    try:
        with count_steps(limit and limit - spent) as meter:
            return _scores(final_score, make_env, policy, rules), meter.steps
    except inv_envs.InvEnvsError:
        if meter.refusal is None:
            raise
    raise StepLimitError(
        f"The budget is {limit:,} env steps. Learning took {spent:,}, and the policy took more "
        "than the rest while it was scored. Its steps count too: look less far ahead."
    )


def _simulated(env: Any, policy: Any, spent: int) -> dict[str, Any]:
    """The policy's value, and the run's steps with any that the policy took in envs of its own."""
    with count_steps() as meter:
        found = exact.simulate(env, policy, **SIMULATION)
    policy_steps = max(meter.steps - SIMULATION["episodes"] * SIMULATION["steps"], 0)
    steps = spent + policy_steps
    return {"value": found.mean, "standard_error": found.standard_error, "steps": steps}


def _overall(members: list[dict[str, Any]]) -> dict[str, float]:
    """The `gap` of one score or of a family's members, with `low` and `high` if it is estimated.

    A family's is the geometric mean over its test members inside the ranges. The same mean of
    their intervals' ends gives an interval that errs on the wide side.
    """
    inside = members[:-OUTSIDE] or members
    names = ("gap", "low", "high") if any("low" in each for each in inside) else ("gap",)
    if len(members) == 1:
        return {name: members[0][name] for name in names}
    return {name: clipped_mean([each.get(name, each["gap"]) for each in inside]) for name in names}


def _on_members(instance: Instance, scores: list[Any], known: dict[str, Any]) -> Result:
    members = []
    for number, score in enumerate(scores):
        others = heuristics_of(score.solution.model)
        best = min(others, key=lambda name: others[name]["regret"], default=None)
        members.append(
            {
                "outside": number >= len(scores) - OUTSIDE,
                **{name: each for name, each in figures(score).items() if name != "regret"},
                "heuristic": best,
                "heuristic_gap": math.nan if best is None else others[best]["gap"],
            }
        )
    overall = _overall(members)
    known["gap"] = overall.pop("gap")
    if overall:
        known["estimate"] = overall | {"episodes": sum(getattr(s, "episodes", 0) for s in scores)}
    return Result(env_id=instance.env_id, members=members, versions=versions(), **known)
