"""`report --export`: the tables as CSV and LaTeX, and the figures as PDF."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from baselines.benchmark._fairness import best_heuristics
from baselines.benchmark.instances import Instance
from baselines.benchmark.references import Ranking, Standing, rankings
from baselines.benchmark.scores import SuiteScore
from baselines.benchmark.tracks import TRACKS
from exact import pictures
from inv_envs.files import check_free, write_atomic, write_csv
from train.report import _figures, _latex, tables
from train.report._labels import (
    HEURISTICS,
    LABELLED_HEURISTICS,
    READS,
    estimated,
    labelled,
    median_gap,
)
from train.report.leaderboard import Collection, rank

_SCORE = (
    "A score is the geometric mean of the gaps, each clipped to between 0.001% and 100%. Its "
    "interval is a bootstrap over the seeds."
)

_CAPTIONS = {
    "curves": (
        "Median gaps against env steps. A band spans the seeds, and the intervals of any "
        "estimates. An agent with no curve has only its final point."
    ),
    "profile": "The performance profile. A failed run is within no gap.",
    "intervals": "The scores.",
    "stages": "The gap against the number of stages. A bar spans the intervals of the runs.",
}


def export(found: Collection, folder: Path, *, references: bool, overwrite: bool) -> list[Path]:
    """Write the files of each track that the user ran, or with `references` of every track.

    Raises:
        InputError: One of the files exists, and `overwrite` is false. Nothing is then written.
    """
    import matplotlib

    files, captions = dict[str, Any](), dict[str, str]()
    for stem, ranking, is_ranked in _parts(found, references):
        for name, content, caption in _contents(ranking, is_ranked):
            files[f"{stem}-{name}"] = content
            if caption:
                captions[f"{stem}-{name}"] = caption
    if (costs := tables.of_simulated(rank(found.results))).rows:
        files["simulated.csv"] = [[name.lstrip(">") for name in costs.columns], *costs.rows]
        files["simulated.tex"], captions["simulated.tex"] = _latex.tabular(costs), costs.title
    files["all.tex"] = _latex.document(captions)
    for name in files:
        check_free(folder / name, overwrite=overwrite)
    for name, content in files.items():
        if name.endswith(".pdf"):
            with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
                pictures.save(content, folder / name, overwrite=overwrite)
        else:
            write = write_csv if name.endswith(".csv") else write_atomic
            write(folder / name, content, overwrite=overwrite)
    return [folder / name for name in files]


def _parts(found: Collection, references: bool) -> Iterator[tuple[str, Ranking, bool]]:
    """Each ranking with the stem of its files' names, and then the runs that are on no track."""
    ranked, count = found.rankings(), Counter[str]()
    if references:
        ranked += [r for t in TRACKS if all(own.track != t for own in ranked) for r in rankings(t)]
    for ranking in ranked:
        count[ranking.track] += 1
        number = count[ranking.track]
        yield ranking.track if number == 1 else f"{ranking.track}{number}", ranking, True

    shown = {id(run) for each in ranked for one in each.standings for run in one.runs.results}
    left = [run for run in found.results if id(run) not in shown and not math.isnan(run.gap)]
    others: dict[str, SuiteScore] = {}
    for row in rank(left):  # an instance goes by its row's name, which has any changed keywords
        runs = [replace(run, env_id=row.instance, preset="default") for run in row.runs]
        others.setdefault(row.agent, SuiteScore()).results += runs
    if others:
        instances = tuple(dict.fromkeys(each for runs in others.values() for each in runs.gaps))
        standings = [Standing(name, runs, False) for name, runs in others.items()]
        yield "other", Ranking("core", instances, standings), False


def _contents(ranking: Ranking, is_ranked: bool) -> Iterator[tuple[str, Any, str]]:
    """The end of each file's name, its content, and its caption in `all.tex`."""
    figures: dict[str, Any] = {"curves": _figures.curves(ranking)}
    if is_ranked:
        summary = tables.summary(ranking)
        table = tables.of_ranking(summary)
        table = tables.Table(table.columns[:-1], [row[:-1] for row in table.rows], table.title)
        yield "ranking.csv", _ranking_rows(summary), ""
        yield "ranking.tex", _latex.tabular(table), f"{table.title}. {_SCORE}"
        figures |= {name: getattr(_figures, name)(ranking) for name in list(_CAPTIONS)[1:]}
    table = _gaps_table(ranking)
    yield "gaps.csv", _gap_rows(ranking), ""
    yield "gaps.tex", _latex.tabular(table), table.title
    for name, figure in figures.items():
        if figure is not None:
            yield f"{name}.pdf", figure, _CAPTIONS[name]


def _ranking_rows(summary: dict[str, Any]) -> Iterator[list[Any]]:
    """Gaps are fractions here, with every digit."""
    names = ["place", "agent", "algorithm", "reference", "whole", "runs", "failed", "estimated"]
    chances = ["compared_with", "chance_it_does_better", "chance_low", "chance_high"]
    yield [*names, "score", "low", "high", *chances]
    for agent in summary["agents"]:
        row = [*(agent[name] for name in names), agent["score"], *agent["interval"]]
        beats = agent["beats"]
        yield (
            [*row, summary["compared"], beats["probability"], *beats["interval"]]
            if beats
            else [*row, *[None] * 4]
        )
    if best := summary["heuristics"]:
        about = [None, HEURISTICS, READS, True, None, None, None, bool(best["interval"])]
        yield [*about, best["score"], *(best["interval"] or [None] * 2), *[None] * 4]


def _gap_rows(ranking: Ranking) -> Iterator[list[Any]]:
    """One row for each run. `low` and `high` are filled in if its gap is estimated."""
    figures = ["gap", "regret", "steps", "cpu_seconds"]
    yield ["instance", "agent", "algorithm", "reference", "seed", *figures, "low", "high", "error"]
    for name, runs, is_reference in ranking.standings:
        for run in runs.results:
            about = [str(Instance(run.env_id, run.preset)), name, run.algorithm, is_reference]
            ends = [(run.estimate or {}).get(end) for end in ("low", "high")]
            yield [*about, run.seed, *(getattr(run, each) for each in figures), *ends, None]
        for (instance, seed), error in runs.failures.items():
            yield [str(instance), name, None, is_reference, seed, *[None] * 6, str(error)]


def _gaps_table(ranking: Ranking) -> tables.Table:
    known = best_heuristics(ranking.track)
    cells: list[Any] = []
    for instance in ranking.instances:
        best = known.get(instance)
        medians = [median_gap(runs, instance) for _, runs, _ in ranking.standings]
        cells.append([str(instance), *medians, estimated(best["gap"], best) if best else ""])
    agents = [f">{labelled(name, runs.results)}" for name, runs, _ in ranking.standings]
    columns = ["Instance", *agents, f">{LABELLED_HEURISTICS}"]
    return tables.Table(columns, cells, "Median gaps over the seeds.")
