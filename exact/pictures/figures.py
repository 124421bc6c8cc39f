"""Pictures of policies and of learning. Each is a matplotlib `Figure`, made without pyplot.

matplotlib is loaded when the first picture is drawn.
"""

import io
import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from exact._gap_estimate import GapEstimate
from exact._stages import regret_by_stage
from exact.engine.chain import explore
from exact.evaluation import Score
from exact.pictures.levels import over_time
from exact.pictures.maps import Grid, _time_name, views_of
from exact.solution import Solution
from exact.visits import Visits
from inv_envs.errors import InputError, TooLargeError
from inv_envs.files import check_free, write_atomic
from inv_envs.files.text import PathLike
from inv_envs.registry import id_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
PANEL_WIDTH, PANEL_HEIGHT = 4.0, 3.0

RARE = 1e-3
"""A cell counts as visited if it gets over this share of an even spread of the visits."""

SMALLEST_GAP = 1e-6
"""A log scale has no zero, so smaller gaps are drawn here."""


def policy_figure(solution: Solution, *, fields: Sequence[str] | None = None) -> "Figure":
    """The optimal policy: a panel for each of the model's views, or a supply chain's levels.

    Args:
        solution: From `exact.solve`.
        fields: One or two state fields for the axes. By default they are those that the model
            names, or else those that the decision depends on most.

    Raises:
        InputError: A field is not the model's.
    """
    from exact.pictures import _stages, panels

    model, rule = solution.model, solution.optimum.rule
    title = f"{id_of(model)}: the optimal policy"
    if solution.optimum.stages is not None and fields is None:
        return _stages.levels_figure(title, solution.optimum.stages.levels)
    visits = _optimal_visits(solution)
    grids = [Grid(model, view, [visits]) for view in views_of(model, visits, [rule], fields)]
    size = max(len(grids), 1.35) * (PANEL_WIDTH + 0.3), PANEL_HEIGHT + 0.7
    figure = panels.new_figure(*size, title)
    for axes, grid in zip(figure.subplots(1, len(grids), squeeze=False)[0], grids, strict=True):
        decisions = grid.decisions(rule)
        if len(grid.axes) == 1:
            panels.decision_curves(axes, grid, {"optimal": decisions}, _labels(grid, visits))
        else:
            panels.decision_maps([axes], grid, [decisions], _labels(grid, visits))
            panels.stamp(axes, decisions, _always(grid, decisions, visits))
        panels.dress(axes, _title(grid), _slice(grid))
    return figure


def comparison_figure(
    score: Score | GapEstimate, name: str = "learned", *, fields: Sequence[str] | None = None
) -> "Figure":
    """A policy beside the optimal one, its levels over time, and where it loses the money.

    A decision that never changes under either policy is stated in words, and gets no map. An
    estimate's maps show the decisions that were seen, beside the best ones in the same states.
    A supply chain is drawn by stage and period.

    Args:
        score: From `exact.evaluate` or `exact.estimate_gap`.
        name: What the figure calls the policy.
        fields: As for `policy_figure`.

    Raises:
        InputError: A field is not the model's.
    """
    from exact.pictures import _stages, panels

    model, optimum = score.solution.model, score.solution.optimum
    names = "this policy" if name == "optimal" else name, "optimal"
    title = f"{id_of(model)}, {names[0]}: {_verdict(score)}"
    if optimum.stages is not None and fields is None:
        return _stages.regret_figure(title, names[0], regret_by_stage(score))

    own = score.common
    if isinstance(score, Score):
        best, rules = score.optimal.common, [score.rule, optimum.rule]
    else:
        best = Visits(own.states, optimum.rule(own.states), own.weights, 0 * own.losses)
        rules = [optimum.rule]
    is_exact = isinstance(score, Score)
    both = own, best
    grids = [Grid(model, view, [best, own]) for view in views_of(model, best, rules, fields)]
    maps = {
        grid: list(map(grid.decisions, rules) if is_exact else map(grid.mean_decisions, both))
        for grid in grids
    }
    words = {grid: list(map(partial(_always, grid), maps[grid], both)) for grid in grids}
    grids = [grid for grid in grids if len(grid.axes) == 1 or not all(words[grid])] or grids[-1:]
    notes = [
        f"{_title(grid)}: {mine} under {names[0]}, and {optimal} under the optimal policy."
        for grid, (mine, optimal) in words.items()
        if grid not in grids
    ]
    levels = dict(list(over_time(score).items())[:3])

    rows = len(grids) + bool(levels)
    figure = panels.new_figure(3 * PANEL_WIDTH, rows * PANEL_HEIGHT + 0.8, title)
    cells = figure.add_gridspec(rows, 3)
    if levels:
        places = cells[0, :].subgridspec(1, len(levels))
        counts = _time_name(next(field for field in model.state_fields if field.clock))
        for i, (level, series) in enumerate(levels.items()):
            axes = figure.add_subplot(places[i])
            panels.levels_over_time(axes, dict(zip(names, series, strict=True)), counts)
            note = "the level that each policy keeps to; no line if none"
            panels.dress(axes, level.replace("_", " ").capitalize(), note)
    planes = [(grid.view.x, grid.view.y, grid.categories) for grid in grids]
    for number, grid in enumerate(grids):
        row, decisions, labels = number + bool(levels), maps[grid], _labels(grid, best)
        shown = _slice(grid) if is_exact else "the mean where decisions were seen"
        if len(grid.axes) == 1:
            axes = figure.add_subplot(cells[row, :2])
            panels.decision_curves(axes, grid, dict(zip(names, decisions, strict=True)), labels)
            panels.dress(axes, _title(grid), shown)
        else:
            pair = [figure.add_subplot(cells[row, column]) for column in range(2)]
            visited = [_is_visited(grid, grid.in_slice(each)) for each in both if is_exact]
            panels.decision_maps(pair, grid, decisions, labels, visited)
            for i, axes in enumerate(pair):
                panels.dress(axes, f"{_title(grid)}: {names[i]}", shown)
                panels.stamp(axes, decisions[i], words[grid][i])
            if is_exact:
                notes.append("The black line surrounds the states that each policy visits.")
        repeats = planes[:number].count(planes[number])
        _draw_losses(figure.add_subplot(cells[row, 2]), grid, own, repeats)
    notes.append("Regret is the money lost against the optimal policy.")
    panels.footnote(figure, "\n".join(dict.fromkeys(notes)))
    return figure


def gap_figure(
    curves: Mapping[str, Any],
    references: Mapping[str, float] | None = None,
    title: str = "",
    *,
    estimated: bool = False,
) -> "Figure":
    """Gaps against training steps, on a log scale.

    Args:
        curves: For each name, its `(steps, gap)` pairs, or a list of such curves, one per seed.
            Several are drawn as their median, in a band from the least to the greatest.
        references: Gaps to mark as level lines, such as the heuristics'.
        title: Of the figure.
        estimated: The gaps come from `estimate_gap`, and are not exact.
    """
    from matplotlib import ticker

    from exact.pictures import panels

    figure = panels.new_figure(6.8, 3.7, title)
    axes = figure.subplots()
    lines, extremes = {}, []
    for i, (name, given) in enumerate(curves.items()):
        colour = panels.SERIES[i % len(panels.SERIES)]
        steps, (low, middle, high) = _band(given)
        (lines[name],) = axes.plot(steps, middle, "o-", c=colour, ms=4, markevery=slice(-1, None))
        axes.fill_between(steps, low, high, color=colour, alpha=0.2, lw=0)
        extremes += [*low, *high]
    marked = {name: gap for name, gap in (references or {}).items() if gap > SMALLEST_GAP}
    for i, (name, gap) in enumerate(marked.items()):
        dashes = ("--", ":", "-.", (0, (8, 2)))[i % 4]
        lines[name] = axes.axhline(gap, color=panels.MUTED, lw=1, ls=dashes)

    drawn = np.concatenate([extremes, *(line.get_ydata() for line in axes.lines)])
    drawn = np.log10(drawn[np.isfinite(drawn)]) if np.isfinite(drawn).any() else np.array([-2, -1])
    axes.set_ylim(10 ** (min(drawn.min() - 0.3, drawn.max() - 1.7)), 10 ** (drawn.max() + 0.3))
    axes.set(
        yscale="log", xlabel="training steps", ylabel="estimated gap" if estimated else "exact gap"
    )
    axes.set_xlim(left=0)
    axes.yaxis.set_major_formatter(lambda gap, _: f"{100 * gap:,.10g}%")
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    axes.grid(axis="y", color=panels.RULE, lw=0.5)
    panels.dress(axes, "")
    if lines:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        panels.legend(axes, list(lines.values()), list(lines), **place)
    return figure


def check_path(path: PathLike, *, overwrite: bool = False) -> None:
    """Raise now if `save` would refuse this path."""
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"A picture's name must end in {' or '.join(FORMATS)}, unlike {path}.")
    check_free(path, overwrite=overwrite)


def save(figure: "Figure", path: PathLike, *, overwrite: bool = False) -> None:
    """Write a figure atomically, in the format that its name ends in.

    Args:
        figure: Any matplotlib figure.
        path: Ends in .png, .svg or .pdf.
        overwrite: Replace a file that exists.

    Raises:
        InputError: The name has another ending, or the file exists.
    """
    check_path(path, overwrite=overwrite)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=Path(path).suffix[1:].lower())
    write_atomic(path, buffer.getvalue(), overwrite=overwrite)


def small_png(figure: "Figure") -> bytes:
    """A PNG with a palette, which is a third of the size, for pictures that are kept."""
    from PIL import Image

    drawn, packed = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, format="png", dpi=96)
    image = Image.open(drawn).convert("RGB").quantize(256, dither=Image.Dither.NONE)
    image.save(packed, format="png", optimize=True)
    return packed.getvalue()


def _band(given: Any) -> tuple[Any, Any]:
    """The steps of the longest curve, and the least, median and greatest gap at each."""
    listed = given if len(given) and np.ndim(given[0]) != 1 else [given]
    runs = [np.array(run, dtype=float).reshape(-1, 2) for run in listed if len(run)]
    if not runs:
        return [], ([], [], [])
    steps = max(runs, key=len)[:, 0]
    logs = [np.interp(steps, run[:, 0], np.log(run[:, 1].clip(SMALLEST_GAP))) for run in runs]
    return steps, np.exp(np.quantile(logs, [0, 0.5, 1], axis=0))


def _draw_losses(axes: Any, grid: Grid, visits: Visits, repeats: int) -> None:
    """The regret. If a row above shows that over the same axes, one of its two factors."""
    from exact.pictures import panels

    regrets = visits.weights * visits.losses
    regret, uses = grid.total(visits, regrets), grid.total(visits, visits.weights)
    if repeats == 0:
        share = regret.sum() / regrets.sum() if regrets.any() else 1.0
        note = "the money lost in each state"
        if len(grid.fixed) > len(grid.categories):
            note += ", summed over the other fields"
        if share < 0.99:
            note += f"; {share:.0%} is in view"
        panels.amounts(axes, grid, np.where(uses > 0, regret, np.nan), panels.LOSSES)
        panels.dress(axes, "Regret", note if regrets.any() else "none: every decision is optimal")
    elif repeats == 1:
        shares = np.where(uses > 0, uses / visits.weights.sum(), np.nan)
        panels.amounts(axes, grid, shares, panels.VISITS, is_share=True)
        panels.dress(axes, "Visits", "where the policy spends its time")
    else:
        each = regret / np.where(_is_visited(grid, visits), uses, np.nan)
        panels.amounts(axes, grid, each, panels.LOSSES)
        panels.dress(axes, "Loss per visit", "in money")


def _always(grid: Grid, decisions: Any, visits: Visits) -> str:
    """Such as "always 120", if a policy decides the same wherever it goes on a map, or else ""."""
    values = np.unique(decisions[_is_visited(grid, visits) & np.isfinite(decisions)])
    if len(values) != 1 or len(grid.fixed) > len(grid.categories):  # or a slice, which may mislead
        return ""
    return f"always {_labels(grid, visits).get(values[0], f'{values[0]:z.6g}')}"


def _verdict(score: Score | GapEstimate) -> str:
    """The gap and the regret. An estimate says that it is one, and has its interval."""
    if isinstance(score, Score):
        gap = "" if math.isnan(score.gap) else f"exact gap {score.gap:z.2%}, "
        return f"{gap}regret {_amount(float(score.common.weights @ score.common.losses))}"
    interval = f"{100 * score.confidence:g}% interval"
    if math.isnan(score.gap):
        low, high = map(_amount, score.regret_interval)
        return f"estimated regret {_amount(score.regret)} ({interval} {low} to {high})"
    return f"estimated gap {score.gap:.2%} ({interval} {score.low:.2%} to {score.high:.2%})"


def _is_visited(grid: Grid, visits: Visits) -> Any:
    uses = grid.total(visits, visits.weights)
    return uses > RARE * visits.weights.sum() / uses.size


def _optimal_visits(solution: Solution) -> Visits:
    """No visits, if there are too many to enumerate; the fields' scales then set the crop."""
    model, rule = solution.model, solution.optimum.rule
    try:
        return Score(solution, rule, explore(model, rule)).common
    except TooLargeError:
        fields = model.state_fields, model.action_fields
        states, actions = (np.empty((0, len(each)), dtype=np.int64) for each in fields)
        return Visits(states, actions, np.empty(0), np.empty(0))


def _labels(grid: Grid, visits: Visits) -> dict[float, str]:
    """Names for the values of a decision that is a labelled action field, or a yes or no."""
    for field in grid.model.action_fields:
        if field.labels and field.name == grid.view.title:
            return dict(enumerate(field.labels, field.low))
    sample = np.asarray(grid.view.decision(visits.states[:1], visits.actions[:1]))
    return {0: "no", 1: "yes"} if sample.dtype == bool else {}


def _title(grid: Grid) -> str:
    return (grid.view.title[:1].upper() + grid.view.title[1:]).replace("_", " ")


def _slice(grid: Grid) -> str:
    return ", ".join(f"{name.replace('_', ' ')} = {value}" for name, value in grid.fixed.items())


def _amount(money: float) -> str:
    return f"{money:,.0f}" if abs(money) >= 1000 else f"{money:z.4g}"
