"""What a reader needs beside a ranking: the best heuristics, and whether runs are independent."""

import itertools
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from baselines._results import Result
from baselines.benchmark.instances import Instance
from baselines.benchmark.references import reference
from baselines.benchmark.scores import LEAST_GAP, MOST_GAP


def best_heuristics(track: str) -> dict[Instance, dict[str, Any]]:
    """Each instance's best heuristic in the references: its `name`, `gap`, and any interval.

    On a family, each test member inside the ranges has its own best heuristic.
    """
    found = {}
    for score in reference(track, partial=True).values():
        for run in score.results:
            instance, known = Instance(run.env_id, run.preset), run.heuristics
            if gaps := [each["heuristic_gap"] for each in run.members if not each["outside"]]:
                found[instance] = {"name": "each member's", "gap": clipped_mean(gaps)}
            elif known:  # a tie goes to the paper's
                name = min(known, key=lambda n: (round(known[n]["gap"], 9), known[n]["ours"]))
                found[instance] = {"name": name, **known[name]}
    return found


def heuristic_score(track: str, instances: Iterable[Instance]) -> dict[str, Any] | None:
    """The `score` of the best heuristics, and its `interval` if they are estimated.

    None if the references lack the heuristics of one of the instances.
    """
    known = best_heuristics(track)
    best = [known.get(each, {}) for each in instances]
    if not all(best):
        return None
    score, low, high = (
        clipped_mean([each.get(name, each["gap"]) for each in best])
        for name in ("gap", "low", "high")
    )
    return {"score": score, "interval": (low, high) if low < high else None}


def warn_of_shared_streams(results: Iterable[Result]) -> None:
    """Warn once for each agent whose runs on one instance met mostly the same demands."""
    runs: dict[tuple[Any, ...], list[Result]] = {}
    for run in results:
        runs.setdefault((run.agent, run.track, run.env_id, run.preset), []).append(run)
    sharing = {
        one.agent: (min(one.seed, other.seed), max(one.seed, other.seed))
        for same in runs.values()
        for one, other in itertools.combinations(same, 2)
        if one.seed != other.seed and 2 * len({*one.streams} & {*other.streams}) > len(one.streams)
    }
    for agent, (first, second) in sharing.items():
        warnings.warn(
            f"The runs of {agent} on seeds {first} and {second} met mostly the same demands, so "
            "they are not independent and their interval is too narrow. Copy i of a vector env "
            "gets the stream seed + i, from its reset or from your library. Begin your learner "
            "with seed = int(np.random.default_rng(seed).integers(2**31)).",
            stacklevel=2,
        )


def clipped_mean(gaps: list[float | None]) -> float:
    """The geometric mean of gaps that are clipped as in a score."""
    clipped = np.clip(np.array(gaps, dtype=float), LEAST_GAP, MOST_GAP)
    return float(np.exp(np.nanmean(np.log(clipped))))
