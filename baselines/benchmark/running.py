"""One run of the benchmark, in this process: learn under a track's rules, then score."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import exact
import inv_envs
from baselines import tabular
from baselines._results import Result, heuristics_of, versions
from baselines.benchmark import references
from baselines.benchmark.instances import Instance
from baselines.benchmark.learners import Learner
from baselines.benchmark.scores import LEAST_GAP, MOST_GAP
from baselines.benchmark.tracks import Track
from baselines.recipes import Recipe
from inv_envs._loops.counting import count_steps
from inv_envs.families.definition import OUTSIDE

SIMULATION = {"episodes": 4_000, "steps": 6_000}
"""For an instance with no exact optimum. On lost sales, the standard error is about 0.05%."""


def run(
    learner: Learner | Recipe,
    instance: Instance,
    agent: str,
    seed: int,
    track: Track | None = None,
    *,
    brief: bool = False,
) -> tuple[Result, exact.Score | None]:
    """Train once, and score the final policy.

    Args:
        learner: A user's function, or a recipe.
        instance: What to learn.
        agent: The name in the result.
        seed: Passed to the learner.
        track: Its rules apply.
        brief: Leave out the gap curve and the heuristics, which can cost more than learning.

    Returns:
        The result, and the score behind it; None for a family or a simulated instance.

    Raises:
        StepLimitError: The learner overspent the track's budget. Its own errors pass through too.
    """
    is_family = track is not None and track.families
    is_simulated = track is not None and instance in track.published
    chosen: dict[str, Any] = {} if is_family else {"preset": instance.preset}
    make_env = functools.partial(gym.make, instance.env_id, **chosen, **learner.encoding)
    env, curve = make_env(), list[Any]()
    if not (is_family or is_simulated):
        exact.solve(env)  # refuses an oversized instance now, and not after the training
    if isinstance(learner, Recipe):
        is_watched = not (brief or is_family or is_simulated)
        learn, recipe = (
            _learner(learner, curve if is_watched else None),
            dataclasses.asdict(learner),
        )
    else:
        learn, recipe = learner.function, learner.recipe

    began = time.process_time()
    with count_steps(track.step_limit if track else None) as meter:
        policy = learn(env, seed)
    known: dict[str, Any] = {"cpu_seconds": time.process_time() - began, "steps": meter.steps}
    known |= {"agent": agent, "seed": seed, "track": track and track.name, "recipe": recipe}
    if policy is None:
        raise inv_envs.InputError("The learner returned nothing. End it with `return policy`.")

    if is_family:
        return _on_members(instance, make_env, policy, known), None
    # A fresh env, since the learner may have closed or changed its own.
    model = exact.model_of(env := make_env())
    if is_simulated:
        found = exact.simulate(env, policy, **SIMULATION)
        known |= {"value": found.mean, "standard_error": found.standard_error}
        return Result.of(model, None, instance.preset, **known), None
    score = exact.evaluate(env, policy)
    if brief or (track and (stored := references.heuristics(track.name, instance))):
        known["heuristics"] = {} if brief else stored
    known["curve"] = [list(point) for point in curve]
    return Result.of(model, score, instance.preset, **known), score


def _learner(recipe: Recipe, curve: list[Any] | None) -> Callable[[Any, int], Any]:
    if recipe.algorithm == "QLearning":
        settings = {"steps": recipe.steps, "num_envs": recipe.num_envs, **recipe.hyperparameters}
        return functools.partial(tabular.q_learning, **settings)
    from baselines.sb3 import learning

    return functools.partial(learning.learn, recipe=recipe, curve=curve)


def _on_members(instance: Instance, make_env: Any, policy: Any, known: dict[str, Any]) -> Result:
    """A family's gap is the geometric mean over its test members inside the ranges."""
    test, members = make_env().unwrapped.family.test, []
    for number, keywords in enumerate(test):
        score = exact.evaluate(make_env(member=keywords), policy)
        others = heuristics_of(score.solution.model)
        best = min(others, key=lambda name: others[name]["regret"], default=None)
        members.append(
            {
                "outside": number >= len(test) - OUTSIDE,
                "gap": score.gap,
                "heuristic": best,
                "heuristic_gap": math.nan if best is None else others[best]["gap"],
            }
        )
    inside = np.clip([each["gap"] for each in members if not each["outside"]], LEAST_GAP, MOST_GAP)
    gap = float(np.exp(np.nanmean(np.log(inside))))
    return Result(env_id=instance.env_id, gap=gap, members=members, versions=versions(), **known)
