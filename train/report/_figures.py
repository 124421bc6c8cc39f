"""A ranking's figures, at the width of a paper's page. matplotlib is loaded when one is drawn."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

import inv_envs
from baselines._results import Result
from baselines.benchmark._fairness import best_heuristics, heuristic_score
from baselines.benchmark.references import Ranking, Standing
from baselines.benchmark.scores import LEAST_GAP
from baselines.benchmark.tracks import TRACKS
from inv_envs.arrays import Floats
from train.report._labels import LABELLED_HEURISTICS, labelled
from train.report.charts import _colours, _thresholds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 6.5
_HEURISTIC: dict[str, Any] = {"color": "#66727f", "ls": "--", "lw": 1}


def curves(ranking: Ranking) -> "Figure":
    """For each instance, each agent's median gap against its steps, in a band over its seeds."""
    columns = 4 if len(ranking.instances) > 18 else min(len(ranking.instances), 3)
    rows = math.ceil(len(ranking.instances) / columns)
    figure = _figure((3.0 if columns == 1 else 1.45 * rows + 0.6) + 0.1 * len(ranking.standings))
    heuristics, lines = best_heuristics(ranking.track), {}
    for place, instance in enumerate(ranking.instances, 1):
        axes, ends = figure.add_subplot(rows, columns, place), []
        for standing, name, style in _styled(ranking):
            if runs := standing.runs.on([instance]).results:
                steps, low, middle, high = _band(runs)
                (lines[name],) = axes.plot(steps, middle, "o-", ms=3, markevery=[-1], **style)
                axes.fill_between(steps, low, high, color=style["color"], alpha=0.18, lw=0)
                axes.vlines(steps[-1], low[-1], high[-1], color=style["color"], lw=0.8)
                ends.append(steps[-1])
        if instance in heuristics:
            lines[LABELLED_HEURISTICS] = _draw_heuristic(axes, heuristics[instance]["gap"])
        if ends and max(ends) > 10 * min(ends) > 0:
            axes.set_xscale("log")
            axes.set_xlim(left=min(axes.get_xlim()[0], min(ends) / 10))
        else:
            axes.set_xlim(0, 1.05 * max([*ends, 1]))
            axes.locator_params("x", nbins=4)
        axes.xaxis.set_major_formatter(lambda steps, _: _brief(steps))
        _dress(axes, "y")
        title = str(instance).replace(":", "\n") if columns > 1 else str(instance)
        size = min(8, 600 / columns / max(map(len, title.splitlines())))
        axes.set_title(title, loc="left", fontsize=size, parse_math=False)
        axes.set_ylabel(_kind(ranking) if (place - 1) % columns == 0 else "")
        axes.set_xlabel("env steps" if place > len(ranking.instances) - columns else "")
    return _with_legend(figure, lines)


def profile(ranking: Ranking) -> "Figure":
    """The share of each agent's runs whose gap is within each threshold."""
    figure, lines = _figure(3.2), {}
    axes = figure.subplots()
    for standing, name, style in _styled(ranking):
        gaps = _thresholds(standing.runs)
        (lines[name],) = axes.step(gaps, standing.runs.profile(gaps), where="post", **style)
    axes.set(xlabel=_kind(ranking), ylabel="share of runs within this gap", ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter("{x:.0%}")
    _dress(axes, "x")
    return _with_legend(figure, lines)


def intervals(ranking: Ranking) -> "Figure":
    """Each agent's score in its 95% interval, and the score of the best heuristics."""
    figure = _figure(1.1 + 0.3 * len(ranking.standings))
    axes, names, lines = figure.subplots(), [], {}
    ends = [standing.runs.interval for standing in ranking.standings]
    for place, (standing, name, style) in enumerate(_styled(ranking)):
        axes.hlines(place, *ends[place], color=style["color"], lw=9, alpha=0.4)
        axes.plot(standing.runs.score, place, "|", ms=13, mew=2, color=style["color"])
        names.append(name)
    if best := heuristic_score(ranking.track, ranking.instances):
        lines[LABELLED_HEURISTICS] = axes.axvline(best["score"], **_HEURISTIC)
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    is_known = any(not math.isnan(low) for low, _ in ends)
    spread = "with its 95% interval" if is_known else "on one seed, which gives no interval"
    axes.set_xlabel(f"geometric mean of the {_kind(ranking)}s, {spread}")
    _dress(axes, "x")
    return _with_legend(figure, lines)


def stages(ranking: Ranking) -> "Figure | None":
    """The gap against the length of the chain; None if the ranking has no such chains."""
    chains = [each for each in ranking.instances if each.preset.startswith("stages_")]
    if ranking.track != "scale" or not chains:
        return None
    sizes = [len(inv_envs.make_model(id_, preset=preset).action_fields) for id_, preset in chains]
    figure, lines = _figure(3.6), {}
    axes = figure.subplots()

    def draw(name: str, points: list[Any], style: dict[str, Any]) -> None:
        low, middle, high = np.array(points, dtype=float).T
        (lines[name],) = axes.plot(sizes, middle, marker="o", ms=3, **style)
        axes.vlines(sizes, low, high, color=style["color"], lw=4, alpha=0.35)

    for standing, name, style in _styled(ranking):
        runs = [standing.runs.on([chain]).results for chain in chains]
        draw(name, [_band(each)[1:, -1] if each else [math.nan] * 3 for each in runs], style)
    known = best_heuristics(ranking.track)
    if all(chain in known for chain in chains):
        ends = [[known[chain][name] for name in ("low", "gap", "high")] for chain in chains]
        draw(LABELLED_HEURISTICS, ends, _HEURISTIC)
    axes.set_xscale("log", base=2)
    axes.set_xticks(sizes, map(str, sizes))
    axes.set(xlabel="stages", ylabel="median estimated gap")
    _dress(axes, "y")
    return _with_legend(figure, lines)


def _draw_heuristic(axes: Any, gap: float) -> Any:
    """A level line. A gap too small for the scale is said in words, at the foot of the panel."""
    if gap > LEAST_GAP:
        return axes.axhline(gap, **_HEURISTIC)
    axes.margins(y=0.18)
    words = f"best heuristic: under {LEAST_GAP:.3%}"
    axes.text(0.03, 0.03, words, transform=axes.transAxes, fontsize=6, color=_HEURISTIC["color"])
    return axes.plot([], [], **_HEURISTIC)[0]


def _band(runs: list[Result]) -> Floats:
    """Rows of steps, and of the least, median and greatest gap. Estimates span their intervals."""
    traces = []
    for run in runs:
        ends = {steps: pair for steps, *pair in run.curve_intervals}
        points = {row[0]: row[3] for row in run.curve} or {run.steps or 0: run.gap}
        if run.estimate:
            ends[max(points)] = [run.estimate["low"], run.estimate["high"]]
        rows = [[steps, gap, *ends.get(steps, [gap, gap])] for steps, gap in points.items()]
        traces.append(np.array(rows, dtype=float).T)
    longest = max(traces, key=lambda trace: trace.shape[1])
    steps = np.append(longest[0, :-1], max(trace[0, -1] for trace in traces))
    logs = [  # a run counts only from its own first point on
        [np.interp(steps, trace[0], row, left=np.nan) for row in np.log(trace[1:].clip(LEAST_GAP))]
        for trace in traces
    ]
    gaps, lows, highs = np.exp(logs).transpose(1, 0, 2)
    return np.array([steps, np.nanmin(lows, 0), np.nanmedian(gaps, 0), np.nanmax(highs, 0)])


def _styled(ranking: Ranking) -> Iterator[tuple[Standing, str, dict[str, Any]]]:
    """Each agent with its name in a legend, and its line. A user's own is bolder."""
    for standing, colour in zip(ranking.standings, _colours(ranking), strict=True):
        name = labelled(standing.name, standing.runs.results)
        yield standing, name, {"color": colour, "lw": 1 if standing.is_reference else 1.8}


def _kind(ranking: Ranking) -> str:
    has_estimates = any(standing.runs._is_estimated for standing in ranking.standings)
    return "estimated gap" if TRACKS[ranking.track].estimated or has_estimates else "gap"


def _brief(steps: float) -> str:
    return f"{steps / 1e6:g}M" if steps >= 1e6 else f"{steps / 1e3:g}k" if steps else "0"


def _figure(height: float) -> "Figure":
    from exact.pictures import panels

    figure = panels.new_figure(_WIDTH, height)
    figure.get_layout_engine().set(w_pad=0.04, h_pad=0.04)  # type: ignore[union-attr, call-arg]
    return figure


def _dress(axes: Any, gap_axis: str) -> None:
    """Put the gaps on a log scale in percent, in the look of the other pictures."""
    from matplotlib import ticker

    from exact.pictures import panels

    axes.set(**{f"{gap_axis}scale": "log"})
    axis = getattr(axes, f"{gap_axis}axis")
    low, high = axis.get_view_interval()
    if high < 5 * low:  # too narrow to hold two ticks
        axis.set_view_interval(low / 2, high * 2)
    subs = (1,) if high > 100 * low else (1, 3) if high > 20 * low else (1, 2, 5)
    axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=9))
    axis.set_major_formatter(lambda gap, _: f"{100 * gap:,.10g}%")
    axis.set_minor_formatter(ticker.NullFormatter())
    axis.grid(color=panels.RULE, lw=0.5)
    panels.dress(axes, "")
    axes.tick_params(labelsize=7.5, labelcolor=panels.INK)
    for label in (axes.xaxis.label, axes.yaxis.label):
        label.set(fontsize=8, color=panels.INK)


def _with_legend(figure: "Figure", lines: dict[str, Any]) -> "Figure":
    if lines:
        columns = max(1, min(3, 100 // (6 + max(map(len, lines)))))
        place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
        legend = figure.legend(lines.values(), lines, frameon=False, fontsize=7.5, **place)
        for entry in legend.get_texts():
            entry.set_parse_math(False)
    return figure
