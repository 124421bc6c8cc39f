"""Whether a folder's run is the one that a job asks for."""

import dataclasses
import json
import math
import warnings
from pathlib import Path
from typing import Any

import exact
import inv_envs
from baselines._results import Result
from baselines.benchmark.jobs import Job
from baselines.recipes import Recipe
from inv_envs.errors import InputError
from inv_envs.files import dumps

_REMEDY = "Choose another --out or --name (in Python, `out` or `name`)."


def stored_results(jobs: list[Job], folder: Path) -> list[Result | None]:
    """Each job's result, if the folder holds it.

    Raises:
        InputError: The folder has another run in the place of one of these.

    Warns:
        UserWarning: Some of what decided the runs that are reused cannot be compared.
    """
    found = [_stored(job, folder / job.file_name) for job in jobs]
    reused = [(job, result) for job, result in zip(jobs, found, strict=True) if result]
    if any(job.learner and job.learner.file is None for job, _ in reused):
        unknown = f"whether the function named {reused[0][0].algo} has changed"
    elif any(job.learner or result.model_source for job, result in reused):
        unknown = "whether any data or library that your code reads has changed"
    else:
        return found
    warnings.warn(
        f"Reusing {len(reused)} of the runs in {folder}. There is no way to tell {unknown} since "
        f"they were made. If it has, their gaps are stale. {_REMEDY}",
        stacklevel=2,
    )
    return found


def _stored(job: Job, path: Path) -> Result | None:
    if not path.exists():
        return None
    result = Result.read(path)
    if difference := _other_learner(job, result) or _other_model(job, result):
        raise InputError(f"{path} {difference}. {_REMEDY}")
    return result


def _other_learner(job: Job, result: Result) -> str | None:
    wanted, stored = job.stored_recipe, result.recipe
    if result.agent != job.algo:
        return f"is a run of {result.agent}"
    if not stored:  # releases before 0.3 kept nothing of a function
        stored = wanted if job.learner and job.learner.file is None else {}
    if "algorithm" in stored:  # an earlier release knew fewer settings
        stored = _as_stored(dataclasses.asdict(Recipe(stored["algorithm"], 1))) | stored
    if stored.keys() != wanted.keys() or stored.get("learner") != wanted.get("learner"):
        return "comes from another learner of this name"
    if stored.get("code") != wanted.get("code"):
        return f"comes from an earlier version of {wanted['learner']}"
    options = _as_stored(job.learner.options if job.learner else {})
    for name, value in (stored | {"options": result.options}).items():
        if value != (asked := (wanted | {"options": options})[name]):
            return f"was trained with {name}={value}, and this sweep asks for {asked}"
    return None


def _other_model(job: Job, result: Result) -> str | None:
    env_id, preset = job.instance
    if (result.env_id, result.preset) != job.instance or result.changes:
        return f"is of another instance than {job.instance}"
    source = None if job.track else inv_envs.pack_model(env_id)
    if source is None and result.model_source is None:
        return None
    if _as_stored(source) != result.model_source:
        return f"was made with code for {env_id} that is not known to be today's"
    model = inv_envs.make_model(env_id, preset=preset)
    is_same = _as_stored(model.keywords()) == result.keywords
    if not (is_same and math.isclose(exact.solve(model).value, result.optimal_value)):
        return f"comes from an earlier version of {env_id}"
    return None


def _as_stored(value: Any) -> Any:
    return json.loads(dumps(value))
