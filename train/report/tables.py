"""Rows and rankings as tables of text, and as data for --json."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from baselines.benchmark._fairness import heuristic_score
from baselines.benchmark.references import Ranking
from baselines.benchmark.tracks import TRACKS
from train.report._labels import HEURISTICS, READS, algorithm_of, estimated, labelled
from train.report.charts import short_percent
from train.report.leaderboard import Row
from train.shared.formatting import money, percent


class Table(NamedTuple):
    """A column whose name starts with ">" holds numbers."""

    columns: list[str]
    rows: list[Sequence[str]]
    title: str = ""


def of_rows(rows: list[Row]) -> Iterator[Table]:
    """A table for each kind of row: on one instance, on a family, or simulated."""
    exact = [row for row in rows if not (row.typical.members or row.published)]
    families = [row for row in rows if row.typical.members]
    for table in (_exact(exact), of_families(families), of_simulated(rows)):
        if table.rows:
            yield table


def _exact(rows: list[Row]) -> Table:
    cells: list[Sequence[str]] = [
        (
            *(row.instance, row.agent, row.typical.algorithm, str(len(row.runs))),
            estimated(row.gap.median, row._estimate),
            " to ".join(percent(gap, 2) for gap in (row.gap.low, row.gap.high)),
            money(row.regret.median, row.runs[0].optimal_value),
        )
        for row in rows
    ]
    columns = ["Instance", "Agent", "Algorithm", ">Seeds", ">Median gap", ">Range", ">Regret"]
    return Table(columns, cells)


def of_families(rows: list[Row]) -> Table:
    """Median gaps on the test members, inside the ranges and outside them."""
    cells: list[Sequence[str]] = [
        (
            *(row.typical.env_id, labelled(row.agent, row.runs), str(len(row.runs))),
            *(
                percent(row.members(figure, outside=outside), 2)
                for outside in (False, True)
                for figure in ("gap", "heuristic_gap")
            ),
        )
        for row in rows
    ]
    sides = [">Inside", ">Best heuristic", ">Outside", ">Best heuristic"]
    title = "Median gaps on the test members"
    for row in filter(lambda row: row._estimate, rows):
        title += f". {row.agent} on {row.instance}: {estimated(row.gap.median, row._estimate)}"
    return Table(["Family", "Agent", ">Seeds", *sides], cells, title)


def of_simulated(rows: list[Row]) -> Table:
    """The median run's cost beside the least that has been published."""
    cells: list[Sequence[str]] = []
    for row in filter(lambda row: row.published, rows):
        run, best = row.typical, min(row.published.values())
        cost = f"{-run.value:.3f} +- {run.standard_error:.3f}"
        agent = labelled(row.agent, row.runs)
        cells.append((run.preset, agent, cost, f"{best:.3f}", f"{-run.value / best - 1:+.2%}"))
    columns = ["Instance", "Agent", ">Simulated cost", ">Best published", ">Difference"]
    return Table(columns, cells, "No exact optimum, so in no score")


def summary(ranking: Ranking) -> dict[str, Any]:
    """A ranking as plain data. `beats` is the best of the user's agents against each other one."""
    track = TRACKS[ranking.track]
    mine = next((each for each in ranking.standings if not each.is_reference), None)
    shown = {each.name for each in ranking.standings if each.is_reference}
    return {
        "track": track.name,
        "instances": [str(instance) for instance in ranking.instances],
        "references_not_run": [name for name in track.agents if name not in shown],
        "compared": mine and mine.name,
        "heuristics": heuristic_score(track.name, ranking.instances),
        "agents": [
            {
                "place": place,
                "agent": each.name,
                "algorithm": algorithm_of(each.runs.results),
                "estimated": each.runs._is_estimated,
                "reference": each.is_reference,
                "whole": each.runs.is_whole,
                "runs": len(each.runs.results) + len(each.runs.failures),
                "failed": len(each.runs.failures),
                "score": each.runs.score,
                "interval": each.runs.interval,
                "beats": None
                if mine is None or mine is each
                else mine.runs.beats(each.runs)._asdict(),
            }
            for place, each in enumerate(ranking.standings, 1)
        ],
    }


def of_ranking(ranking: dict[str, Any]) -> Table:
    """A `summary`, for the terminal."""
    track = TRACKS[ranking["track"]]
    title = f"Track {track.name}"
    if len(ranking["instances"]) < len(track.scored):
        part = f"{len(ranking['instances'])} of its {len(track.scored)} instances"
        title += f", on {part}: not the track's score"
    elif not all(agent["whole"] for agent in ranking["agents"]):
        title += f", on fewer than its {len(track.seeds)} seeds: not the track's score"
    if ranking["references_not_run"]:
        title += f" (references not run: {', '.join(ranking['references_not_run'])})"
    cells: list[Sequence[str]] = []
    for agent in ranking["agents"]:
        name = f"{agent['agent']} (reference)" if agent["reference"] else agent["agent"]
        runs = f"{agent['runs']} ({agent['failed']} failed)" if agent["failed"] else agent["runs"]
        figures = _score(agent["score"], agent["estimated"]), interval(agent["interval"])
        beats = chance(**agent["beats"]) if agent["beats"] else ""
        cells.append((str(agent["place"]), name, agent["algorithm"], str(runs), *figures, beats))
    if best := ranking["heuristics"]:
        ends = best["interval"]
        figures = _score(best["score"], bool(ends)), interval(ends) if ends else "exact"
        above = sum(agent["score"] < best["score"] for agent in ranking["agents"])
        cells.insert(above, ("", HEURISTICS, READS, "", *figures, ""))
    columns = [">Place", "Agent", "Algorithm", ">Runs", ">Score", ">95% interval"]
    return Table([*columns, f">Chance that {ranking['compared']} does better"], cells, title)


def _score(score: float, is_estimated: bool) -> str:
    return f"est. {short_percent(score)}" if is_estimated else short_percent(score)


def interval(ends: Sequence[float]) -> str:
    """A score's interval in words."""
    return "needs two seeds" if math.isnan(ends[0]) else " to ".join(map(short_percent, ends))


def chance(probability: float, interval: Sequence[float]) -> str:
    """A probability of improvement in words."""
    spread = "" if math.isnan(interval[0]) else " ({:.0%} to {:.0%})".format(*interval)
    return f"{probability:.0%}{spread}"
