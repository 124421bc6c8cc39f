"""One training run, from a recipe to a scored agent."""

import dataclasses
import json
import time
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from os import PathLike
from typing import Any, NamedTuple

from stable_baselines3.common.base_class import BaseAlgorithm

import exact
from baselines import recipes
from baselines._results import Result
from baselines.sb3.agents import build_agent
from baselines.sb3.callbacks import ProgressCallback
from baselines.sb3.learning import SEED, fit, gaps_for, one_thread
from baselines.sb3.runs import fill_folder
from inv_envs._model.model import Model
from inv_envs.errors import InputError
from inv_envs.files import atomic_folder
from inv_envs.registry import id_of, make_model


class Trained(NamedTuple):
    """What `train` returns."""

    agent: BaseAlgorithm
    score: exact.Score | None
    """Of the final policy; None if its gap is estimated, as `result.estimate` then shows."""
    result: Result


def train(
    env_id: Any,
    *,
    algo: str | None = None,
    seed: int = 0,
    steps: int | None = None,
    out: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    preset: str | None = None,
    **keywords: Any,
) -> Trained:
    """Train on one thread with the env's recipe, and score the final policy.

    Args:
        env_id: An id, a model's file or class, a model, or an env. Of an env, only the instance
            is used: the recipe chooses the encoding, and `exact.evaluate(agent.get_env(), agent)`
            scores the agent again.
        algo: One of `baselines.recipes.algorithms()`.
        seed: On one machine, the same seed gives the same agent.
        steps: Replaces the recipe's. It is rounded up to whole rollouts.
        out: A new folder for the run. It appears, whole, only when the run has finished.
        settings: Changes to the recipe, such as `{"learning_rate": 1e-3, "num_envs": 256}`.
        preset: A named instance.
        keywords: The model's.

    Returns:
        The agent, its exact score if it can have one, and the run as plain data.

    Raises:
        InputError: An argument is not valid, or the instance is too large to solve.
    """
    seed = SEED("seed", seed)
    model, preset = _instance(env_id, preset, keywords)
    changes = {**(settings or {}), **({} if steps is None else {"steps": steps})}
    recipe = recipes.recipe(id_of(model), algo, preset).changed(changes)
    if out is not None:
        _check_storable(model.keywords() | recipe.hyperparameters)
    began = time.process_time()
    exact.solve(model)  # refuses an oversized instance now, and not after the training
    with one_thread(), nullcontext() if out is None else atomic_folder(out) as folder:
        agent = build_agent(model, recipe, seed)
        gaps = gaps_for(recipe)
        fit(agent, recipe, [gaps, ProgressCallback(gaps)], folder and folder / "tensorboard")
        result = Result.of(
            model,
            gaps.score or gaps.estimate,
            preset,
            agent=recipes.canonical(algo),
            seed=seed,
            steps=agent.num_timesteps,
            cpu_seconds=time.process_time() - began,
            recipe=dataclasses.asdict(recipe),
            curve=[list(point) for point in gaps.curve],
            curve_intervals=[[steps, *ends] for steps, ends in gaps.intervals.items()],
        )
        if folder is not None:
            fill_folder(folder, agent, result, gaps.score or gaps.estimate)
    return Trained(agent, gaps.score, result)


def _instance(given: Any, preset: str | None, keywords: dict[str, Any]) -> tuple[Model, str | None]:
    """The model to train on, and its preset. That of an env or a model is found by comparing."""
    if isinstance(given, str | PathLike | type | Mapping):
        return make_model(given, preset=preset, **keywords), preset
    if preset is not None:
        raise InputError("An env or a model is an instance already. Give a preset with an id.")
    model = make_model(exact.model_of(given), **keywords)
    with warnings.catch_warnings(action="ignore"):  # the user did not ask for these presets
        same = (name for name in ("default", *model.presets) if type(model).make(name) == model)
        return model, next(same, None)


def _check_storable(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        try:
            json.dumps(value)
        except TypeError:
            raise InputError(
                f"A run folder holds plain data, which {name} is not. Give a distribution as a "
                '{"kind": ...} dictionary, or leave out `out` and save the agent yourself.'
            ) from None
