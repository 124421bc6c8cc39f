"""The words that every table and figure of a report shares."""

import math
from collections.abc import Iterable, Mapping

from baselines._results import Result
from baselines.benchmark.instances import Instance
from baselines.benchmark.scores import SuiteScore
from train.shared.formatting import percent

HEURISTICS, READS = "best heuristics", "read the model"
"""The row for each instance's best heuristic, and what stands for its algorithm."""

LABELLED_HEURISTICS = f"{HEURISTICS} ({READS})"


def algorithm_of(runs: Iterable[Result]) -> str:
    return " or ".join(dict.fromkeys(run.algorithm for run in runs if run.algorithm))


def labelled(agent: str, runs: list[Result]) -> str:
    """A recipe's key with its algorithm, since one key can stand for several. A user's as it is."""
    is_recipe = any("algorithm" in run.recipe for run in runs)
    return f"{agent} ({algorithm_of(runs)})" if is_recipe else agent


def estimated(gap: float, ends: Mapping[str, float] | None, decimals: int = 2) -> str:
    """A gap. If `ends` holds the `low` and `high` of an interval, it is marked and has that too."""
    if not ends or "low" not in ends:
        return percent(gap, decimals)
    if gap >= 1:
        decimals = 0
    shown, low, high = (percent(float(x), decimals) for x in (gap, ends["low"], ends["high"]))
    return f"est. {shown} ({low} to {high})"


def median_gap(score: SuiteScore, instance: Instance) -> str:
    """An agent's median gap on an instance, where a failed run counts as the worst."""
    runs = score.on([instance])
    if not runs.gaps:
        return "not run"
    if math.isinf(gap := runs.gaps[instance]):
        return "failed"
    ends = {end: runs._at(end).gaps[instance] for end in ("low", "high")}
    return estimated(gap, ends if ends["low"] < ends["high"] else None)
