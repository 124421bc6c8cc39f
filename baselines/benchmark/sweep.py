"""A sweep: many training runs, each saved as it finishes, on local cores or a Dask cluster."""

import base64
import contextlib
import functools
import json
import os
import traceback
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from pathlib import Path
from typing import Any, NamedTuple

from baselines._results import Result, picture
from baselines.benchmark._fairness import warn_of_shared_streams
from baselines.benchmark._logs import copied_to
from baselines.benchmark._reuse import stored_results
from baselines.benchmark.cluster import on_cluster
from baselines.benchmark.instances import Instance
from baselines.benchmark.jobs import Job
from baselines.benchmark.learners import Learner
from baselines.benchmark.scores import SuiteScore
from baselines.benchmark.tracks import track_named
from baselines.recipes import canonical
from inv_envs._compiler.blame import explain
from inv_envs.errors import InvEnvsError
from inv_envs.files import read_text, write_atomic

COMPARED = tuple(map(Instance, ("TwoMarket-v0", "LostSales-v0", "PriorityDemand-v0")))
RIVALS = ("a2c", "dqn", "sac", "maskable_ppo", "untuned_ppo")
"""A sweep that names nothing also runs these recipes, on the `COMPARED` instances."""

FAILED = ".failed.txt"
"""A failed run leaves its error in a file with this ending, until it succeeds."""

_Finished = Generator[tuple[Job, Callable[[], tuple[Result, bytes]]], None, None]


class Outcome(NamedTuple):
    """A job's result, or the cause of its failure in one line. `resumed`: it was done before."""

    job: Job
    result: Result | None
    error: str = ""
    resumed: bool = False


class Failure(NamedTuple):
    """What the file of a failed run says. Its first line names the run, and its last the cause."""

    instance: Instance
    agent: str
    seed: int
    track: str | None
    cause: str

    @classmethod
    def read(cls, path: Path) -> "Failure | None":
        """None if the file does not name its run, as those of release 0.1 do not."""
        lines = read_text(path).strip().splitlines()
        with contextlib.suppress(IndexError, KeyError, TypeError, ValueError):
            run = json.loads(lines[0])
            return cls(
                Instance(*run["instance"]), run["agent"], run["seed"], run["track"], lines[-1]
            )
        return None


def plan(
    instances: Iterable[Instance],
    algos: Iterable[str],
    seeds: Iterable[int],
    settings: dict[str, Any],
    track: str | None = None,
    learner: Learner | None = None,
) -> list[Job]:
    """Every combination, seed by seed.

    Args:
        instances: By default those of the track, or of `core`.
        algos: Names of recipes, by default `ppo`; or the one name that a learner goes by.
        seeds: By default those of the track, or of `core`.
        settings: Changes to the recipes.
        track: Its rules apply to every run.
        learner: A user's function, in place of recipes.
    """
    rules, instances, algos = track_named(track or "core"), list(instances), list(algos)
    names = algos if learner else [canonical(algo, track) for algo in algos or ["ppo"]]
    pairs = [(instance, name) for instance in instances or rules.instances for name in names]
    if not (instances or algos or track):
        pairs += [(instance, name) for instance in COMPARED for name in RIVALS]
    return [
        Job(instance, name, seed, settings, track, learner)
        for seed in dict.fromkeys(seeds) or rules.seeds
        for instance, name in dict.fromkeys(pairs)
    ]


def sweep(
    jobs: list[Job], folder: Path | None, workers: int | None = None, scheduler: str | None = None
) -> Iterator[Outcome]:
    """Yield the runs that the folder already holds, then run the rest and yield each as it ends.

    Args:
        jobs: From `plan`.
        folder: Where results are saved, if anywhere, each beside a log of what its run printed.
        workers: The local processes at once, by default one per core. With 0, the runs take
            place in this process.
        scheduler: The address of a Dask scheduler, whose workers then take the runs.

    Raises:
        InputError: The folder holds one of these runs from another learner, recipe or model.
    """
    for outcome, _ in sweep_with_errors(jobs, folder, workers, scheduler):
        yield outcome


def sweep_with_errors(
    jobs: list[Job], folder: Path | None, workers: int | None = None, scheduler: str | None = None
) -> Iterator[tuple[Outcome, Exception | None]]:
    """`sweep`, with the exception behind each failure."""
    held: list[Result | None] = [None] * len(jobs)
    if folder is not None:
        held = stored_results(jobs, folder)
        folder.mkdir(parents=True, exist_ok=True)
    results, left = [], []
    for job, result in zip(jobs, held, strict=True):
        if result is None:
            left.append(job)
        else:
            results.append(result)
            yield Outcome(job, result, resumed=True), None
    with contextlib.closing(_started(left, folder, workers, scheduler)) as finished:
        for job, collect in finished:
            try:
                result, drawn = collect()
            except Exception as error:
                text = str(error) if workers != 0 else traceback.format_exc() + explain(error)
                text = text.strip() or type(error).__name__
                if folder is not None:
                    _save_failure(job, folder / job.file_name, text)
                yield Outcome(job, None, text.splitlines()[-1]), error
                continue
            if folder is not None:
                _save(result, drawn, folder / job.file_name)
            results.append(result)
            yield Outcome(job, result), None
    warn_of_shared_streams(results)


def scores_of(outcomes: Iterable[Outcome]) -> dict[str, SuiteScore]:
    """The outcomes of one sweep, gathered by agent."""
    scores: dict[str, SuiteScore] = {}
    for job, result, error, _ in outcomes:
        found = scores.setdefault(job.algo, SuiteScore(track=job.track))
        if result is None:
            found.failures[job.instance, job.seed] = InvEnvsError(error)
        else:
            found.results.append(result)
    return scores


def _log(job: Job, folder: Path | None) -> Path | None:
    return folder and (folder / job.file_name).with_suffix(".log")


def _save(result: Result, drawn: bytes, path: Path) -> None:
    if not path.exists():  # another sweep into this folder may have been quicker
        if drawn:
            write_atomic(path.with_suffix(".png"), drawn, overwrite=True)
        result.write(path)
    path.with_suffix(FAILED).unlink(missing_ok=True)
    if (log := path.with_suffix(".log")).exists() and not log.stat().st_size:
        log.unlink()


def _save_failure(job: Job, path: Path, text: str) -> None:
    run = {"instance": job.instance, "agent": job.algo, "seed": job.seed, "track": job.track}
    write_atomic(path.with_suffix(FAILED), f"{json.dumps(run)}\n{text}\n", overwrite=True)


def _started(
    jobs: list[Job], folder: Path | None, workers: int | None, scheduler: str | None
) -> _Finished:
    """Each job as it ends, with a function that gives its result and picture, or raises."""

    def read(job: Job, collect: Callable[[], dict[str, Any]]) -> tuple[Result, bytes]:
        answer = collect()
        if answer.get("log") and (log := _log(job, folder)):
            write_atomic(log, answer["log"], overwrite=True)
        return Result.from_document(answer["result"]), base64.b64decode(answer["picture"])

    if workers == 0 or not jobs:
        yield from ((job, functools.partial(_here, job, folder)) for job in jobs)
        return
    answers: Any = on_cluster(jobs, scheduler) if scheduler else _locally(jobs, folder, workers)
    with contextlib.closing(answers):
        for job, collect in answers:
            yield job, functools.partial(read, job, collect)


def _here(job: Job, folder: Path | None) -> tuple[Result, bytes]:
    log = _log(job, folder)
    with copied_to(log) if log else contextlib.nullcontext():
        result, score = job.perform()
    return result, b"" if score is None or folder is None else picture(score, job.algo)


def _locally(
    jobs: list[Job], folder: Path | None, workers: int | None
) -> Iterator[tuple[Job, Callable[[], Any]]]:
    jobs[0].message()  # a learner or a model that cannot travel is refused once, and not per run
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = futures.ThreadPoolExecutor(workers or cores)
    try:
        running = {pool.submit(job.run, _log(job, folder)): job for job in jobs}
        for future in futures.as_completed(running):
            yield running[future], future.result
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
