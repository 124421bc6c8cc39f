"""One call that scores a learner from any library on a track."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from baselines._results import with_options
from baselines.benchmark.instances import SUITE, Instance
from baselines.benchmark.jobs import Job
from baselines.benchmark.learners import Learner
from baselines.benchmark.scores import SuiteScore
from baselines.benchmark.sweep import sweep_with_errors
from baselines.benchmark.tracks import track_named
from exact.progress import progress
from inv_envs.checks import Integer

__all__ = ["SUITE", "Instance", "SuiteScore", "score_suite"]


def score_suite(
    learn: Callable[..., Any],
    instances: Iterable[Any] | None = None,
    *,
    seeds: Iterable[int] | None = None,
    name: str | None = None,
    out: str | PathLike[str] | None = None,
    track: str | None = None,
    workers: int | None = None,
    options: Mapping[str, Any] | None = None,
    **encoding: Any,
) -> SuiteScore:
    """Train and score a learner on every instance. A run that fails does not stop the rest.

    Args:
        learn: Called as `learn(env, seed)` with a fresh env. It returns the final policy, in any
            form that `exact.evaluate` takes. For many copies, use `gym.make_vec(env.spec, n)`.
        instances: Such as `["LostSales-v0", "TwoMarket-v0:seasonal", "bakery.py"]`; by default
            all of the track's, or `SUITE`. With a track, they must be on it.
        seeds: By default the track's, or 0, 1 and 2.
        name: The agent's name in reports; by default the function's, with its options.
        out: A folder for `inv-envs report`. A function cannot be compared with an earlier one,
            so the runs that it holds are reused only if you give their `name`.
        track: One of `TRACKS`. A run that overspends its budget of steps fails.
        workers: Take this many runs at once, each in a process of its own. By default, or with 0,
            they take place in this process, one after another.
        options: Keywords for `learn`, as plain data. They are recorded with each result.
        encoding: The env keywords `actions`, `normalize` and `time_limit`.

    Returns:
        Every run's result or error, with their `score` and its `interval`.

    Raises:
        InputError: An argument is not valid. This is checked before any training.
    """
    learner = Learner(learn, encoding, options=dict(options or {}))
    rules = track_named(track or "core")
    workers = Integer(at_least=0)("workers", workers or 0)
    if instances is None:
        chosen = list(rules.instances)
    else:
        listed = [instances] if isinstance(instances, str | type | PathLike) else instances
        chosen = rules.pick(listed) if track else [Instance.parse(each) for each in listed]
    seeds = rules.seeds if seeds is None else [Integer(at_least=0)("seeds", s) for s in seeds]
    agent = name or with_options(str(getattr(learn, "__name__", "agent")), learner.options)
    jobs = [
        Job(instance, agent, seed, {}, track, learner)
        for instance in dict.fromkeys(chosen)
        for seed in dict.fromkeys(seeds)
    ]
    folder = None if out is None else Path(out)
    if folder is not None and not name:
        jobs = _under_a_free_name(jobs, folder)
    finished = sweep_with_errors(jobs, folder, workers)
    runs = {}
    for _, (outcome, error) in zip(progress(jobs, "Scoring"), finished, strict=True):
        runs[outcome.job.instance, outcome.job.seed] = outcome.result or error

    found = SuiteScore(track=track)
    for job in jobs:
        run = runs[job.instance, job.seed]
        if isinstance(run, Exception):
            found.failures[job.instance, job.seed] = run
        elif run is not None:
            found.results.append(run)
    return found


def _under_a_free_name(jobs: list[Job], folder: Path) -> list[Job]:
    """Two functions of one `__name__` may be different learners, as in the trials of a search."""
    renamed = jobs
    for number in itertools.count(2):
        if not any((folder / job.file_name).exists() for job in renamed):
            break
        renamed = [job._replace(algo=f"{job.algo} #{number}") for job in jobs]
    if renamed is not jobs:
        warnings.warn(
            f"{folder} already holds runs of {jobs[0].algo}, and there is no way to tell whether "
            f"this is the same function. So it is run afresh, as {renamed[0].algo}. To resume the "
            f"earlier runs instead, pass name={jobs[0].algo!r}.",
            stacklevel=3,
        )
    return renamed
