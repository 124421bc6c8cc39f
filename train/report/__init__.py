"""The HTML report: one page that needs no other file and no network."""

import base64
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2

from baselines._results import Result
from baselines.benchmark.references import Ranking, rankings
from baselines.benchmark.tracks import TRACKS
from exact import pictures
from inv_envs.files import check_free
from train.report import _figures
from train.report._labels import estimated, labelled
from train.report.charts import chart, short_percent
from train.report.leaderboard import Collection, Row, rank
from train.shared import formatting

_MARK = '<meta name="generator" content="inv-envs report">'


def check_replaceable(path: Path, overwrite: bool) -> None:
    """An earlier report may be replaced without asking, since it can be made again."""
    is_report = path.is_file() and _MARK.encode() in path.read_bytes()[:500]
    check_free(path, overwrite=overwrite or is_report)


def render(found: Collection, shown: Sequence[Result] = ()) -> str:
    """The page: each track's ranking, and then every instance.

    Args:
        found: The user's runs, which are ranked among the references.
        shown: Reference runs to list in detail beside them.
    """
    rows = rank([*found.results, *(replace(r, agent=f"{r.agent} (reference)") for r in shown)])
    own = found.rankings()
    others = [each for t in TRACKS if t not in {r.track for r in own} for each in rankings(t)]
    loader = jinja2.PackageLoader(__name__, "templates")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(
        short=short_percent,
        percent=_percent,
        estimated=lambda gap, ends: estimated(math.nan if gap is None else gap, ends),
        labelled=labelled,
        levels=_levels,
        money=money,
        count=count,
        sortable=_sortable,
    )
    sections = [_section(found, list(same)) for _, same in groupby(rows, lambda row: row.instance)]
    return environment.get_template("page.html").render(
        charts=[chart(ranking) | {"stages": _stages(ranking)} for ranking in (*own, *others)],
        sections=[section for section in sections if section["is_exact"]],
        families=[row for row in rows if row.typical.members],
        simulated=[row for row in rows if row.published],
        failures=found.failures,
    )


def _stages(ranking: Ranking) -> str:
    figure = _figures.stages(ranking)
    return "" if figure is None else _inline(pictures.small_png(figure))


def _section(found: Collection, rows: list[Row]) -> dict[str, Any]:
    first = rows[0].typical
    curves = {
        row.agent: [[(point[0], point[3]) for point in run.curve] for run in row.runs if run.curve]
        for row in rows
        if row.typical.curve
    }
    heuristics = max((row.typical.heuristics for row in rows), key=len)
    ordered = sorted(heuristics.items(), key=lambda entry: entry[1]["regret"])
    nearest = {name: each["gap"] or 0 for name, each in ordered[:3]}
    drawn = b""
    if curves:
        is_estimated = any(run.curve_intervals for row in rows for run in row.runs)
        drawn = pictures.small_png(pictures.gap_figure(curves, nearest, estimated=is_estimated))
    maps = [found.picture(row.typical) for row in rows]
    return {
        "instance": rows[0].instance,
        "optimal_value": first.optimal_value,
        "is_exact": not (first.members or rows[0].published),
        "heuristic": ordered[0] if ordered else None,
        "heuristics": heuristics,
        "curves": _inline(drawn),
        "entries": [
            (row, path and _inline(path.read_bytes())) for row, path in zip(rows, maps, strict=True)
        ],
    }


def _inline(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}" if png else ""


def _percent(fraction: float | None, decimals: int) -> str:
    return formatting.percent(math.nan if fraction is None else fraction, decimals)


def _levels(value: Any) -> str:
    return formatting.levels(value).replace("inf", "\u221e")


def money(amount: float) -> str:
    """An amount, to three digits or to whole units."""
    if math.isnan(amount):
        return "n/a"
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{round(amount, 6):z.3g}"


def count(number: float) -> str:
    """A count, in millions if it is large."""
    if math.isnan(number):
        return "n/a"
    return f"{number / 1e6:.1f} M" if number >= 1e6 else f"{number:,.0f}"


def _sortable(number: float | None) -> str:
    return "Infinity" if number is None or math.isnan(number) else repr(number)
