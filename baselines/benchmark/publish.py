"""python -m baselines.benchmark.publish [TRACK[:AGENT[:SEED[:ENV_ID[:PRESET]]]] ...] [options]

Makes the reference runs that the package's files lack, and saves each as it ends, so it can be
stopped and run again. A stored run whose recipe has since changed is made again.

Each part of a choice may list several names, or use a star: 'scale:ppo,ppo_long:0:*:stages_*'.
"""

import argparse
import functools
import math
import multiprocessing
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent import futures
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import inv_envs
from baselines._results import Result, heuristics_of
from baselines.benchmark import references, sweep
from baselines.benchmark.jobs import Job
from baselines.benchmark.scores import SuiteScore
from baselines.benchmark.tracks import TRACKS, track_named
from inv_envs._compiler.blame import explain

ABLATION = {
    "no_features": "the features, so that it sees only the scaled state",
    "no_hurdle": "the hurdle",
    "no_masks": "the masks",
    "no_groups": "the groups that share their random numbers",
    "no_soap": "the SOAP optimiser, with Adam in its place",
    "no_modes": "the copies that take the mode, so that all explore",
    "no_pairing": "the pairing, which takes a group's luck off the critic's targets",
    "no_reweighting": "the extra weight of rare observations",
    "no_pooling": "all of `PooledPPO`, with Stable-Baselines3's PPO in its place",
    "no_ordinal": "`PooledPPO` and the ordinal policy, with a softmax in its place",
}
"""Each variant of the `sample` track's PPO, and what it does without."""

ABLATION_SEEDS = (0, 1)

_WITH_CURVES = ("sample", "scale")
"""The tracks whose agents are published with curves. Elsewhere those cost more than learning."""


def jobs_of(track: str) -> list[Job]:
    """Every reference run of a track, agent by agent."""
    agents = track_named(track).agents
    jobs = [job for agent in agents for job in sweep.plan([], [agent], [], {}, track)]
    if track == "core":
        jobs += sweep.plan(sweep.COMPARED, sweep.RIVALS, [], {}, track)
    if track == "sample":
        jobs += sweep.plan([], ABLATION, ABLATION_SEEDS, {}, track)
    return jobs


def is_done(job: Job, scores: Mapping[str, SuiteScore]) -> bool:
    """Whether a job has failed, or has a result under today's recipe."""
    runs, wanted = scores.get(job.algo, SuiteScore()).on([job.instance]), job.stored_recipe
    recipes = [run.recipe for run in runs.results if run.seed == job.seed]
    is_current = any(
        all(recipe[name] == wanted.get(name) for name in recipe.keys() - {"evaluations"})
        for recipe in recipes  # the number of points on a curve is no matter
    )
    return is_current or (job.instance, job.seed) in runs.failures


def store(job: Job, run: Result | str, folder: Path) -> None:
    """Put a job's result or error into its track's file, in place of any earlier one."""
    assert job.track is not None
    path = folder / f"{job.track}.json"
    scores = references.read(path, job.track)
    own, key = scores.setdefault(job.algo, SuiteScore()), (*job.instance, job.seed)
    own.results = [old for old in own.results if (old.env_id, old.preset, old.seed) != key]
    own.failures.pop((job.instance, job.seed), None)
    if isinstance(run, str):
        own.failures[job.instance, job.seed] = Exception(run)
    else:
        own.results.append(run)
    references.write(path, scores)


def perform(job: Job, *, heuristics: bool | None = None) -> Result | str:
    """A job's result, or its error in one line. One run of each instance scores the heuristics."""
    has_curve = job.track in _WITH_CURVES and job.algo not in ABLATION
    try:
        result, _ = job.perform(brief=True, curve=has_curve)
    except Exception as error:
        return explain(error)
    if heuristics is None:
        heuristics = (job.algo, job.seed) == ("ppo", 0)
    if heuristics and not math.isnan(result.regret):
        model = inv_envs.make_model(result.env_id, preset=result.preset)
        is_estimated = track_named(job.track or "core").estimated
        result = replace(result, heuristics=heuristics_of(model, estimated=is_estimated))
    share = {key: value for key, value in result.structure.items() if key == "optimal_share"}
    return replace(result, structure=share)


def _news(run: Result) -> str:
    figure = f"value {run.value:.5g}" if math.isnan(run.gap) else f"gap {run.gap:.3%}"
    if run.estimate:
        figure += " (estimated: {low:.3%} to {high:.3%})".format(**run.estimate)
    return f"{figure} in {run.cpu_seconds:.0f} s"


def _missing(choices: Sequence[str], folder: Path, again: bool) -> Iterator[Job]:
    stored = functools.cache(lambda track: references.read(folder / f"{track}.json", track))
    for choice in choices or TRACKS:
        track, *parts = choice.split(":")
        jobs = [job for job in jobs_of(track) if _is_chosen(job, parts)]
        if not jobs:
            sys.exit(
                f"{choice} names no reference run. --list shows those to make; add --again for all."
            )
        yield from (job for job in jobs if again or not is_done(job, stored(track)))


def _is_chosen(job: Job, parts: list[str]) -> bool:
    pairs = zip((job.algo, str(job.seed), *job.instance), parts, strict=False)
    return all(any(fnmatchcase(name, each) for each in part.split(",")) for name, part in pairs)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("choices", nargs="*", help="Such as hard or sample:ppo; by default all.")
    parser.add_argument("--workers", type=int, help="Runs at once; by default one per core.")
    parser.add_argument("--folder", type=Path, default=references.FOLDER, help="Of the files.")
    parser.add_argument("--again", action="store_true", help="Replace the stored runs too.")
    parser.add_argument("--list", action="store_true", help="Only name the runs to make.")
    given = parser.parse_args(arguments)
    todo = {job.file_name: job for job in _missing(given.choices, given.folder, given.again)}
    print(f"{len(todo)} runs to make", *(todo if given.list else ()), sep="\n", flush=True)
    if given.list:
        return
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", INV_ENVS_PROGRESS="0")
    # A worker takes many runs, so that it imports torch and solves each instance only once.
    pool = futures.ProcessPoolExecutor(given.workers, multiprocessing.get_context("spawn"))
    running = {}
    try:
        for job in todo.values():
            known = references.heuristics(job.track or "core", job.instance, given.folder)
            running[pool.submit(perform, job, heuristics=not known)] = job
        for count, future in enumerate(futures.as_completed(running), 1):
            job, run = running[future], future.result()
            store(job, run, given.folder)
            news = run if isinstance(run, str) else _news(run)
            print(f"[{count}/{len(todo)}] {job.track}: {job}: {news}", flush=True)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


if __name__ == "__main__":
    main()
