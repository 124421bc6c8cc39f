"""The pictures of a supply chain, whose states have too many fields for a map."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from exact._stages import RegretByStage
from exact.pictures import panels
from inv_envs.arrays import Floats

_POSITION = "A stage's position is all the stock at or below it, and on its way, less the backlog."


def levels_figure(title: str, levels: Floats) -> Figure:
    """The optimal level of each stage in each period."""
    figure = panels.new_figure(6.4, 4.2, title)
    axes = figure.subplots()
    _draw_stages(axes, [(levels, {"color": panels._OPTIMAL, "lw": 2.2})])
    panels.dress(axes, "Level to raise each position to", "where a line ends, nothing is shipped")
    panels.footnote(figure, _POSITION)
    return figure


def regret_figure(title: str, name: str, found: RegretByStage) -> Figure:
    """A policy's positions beside the optimal levels, and its regret by stage and period."""
    figure = panels.new_figure(12.4, 5.2, title)
    left, middle, right = figure.subplots(1, 3, width_ratios=(5, 4, 2.4))
    curves = {
        name: (found.positions, {"color": panels._POLICY, "lw": 1.6, "zorder": 3}),
        "best from the same states": (found.best_positions, {"color": panels._OPTIMAL, "lw": 1}),
        "optimal level": (found.levels, {"color": panels._OPTIMAL, "lw": 4.5, "alpha": 0.3}),
    }
    _draw_stages(left, curves.values())
    panels.dress(left, "Position after shipping", "the mean over the episodes")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.12), "ncols": 3}
    panels.legend(left, left.patches[:: len(found.levels)], list(curves), **place)

    stages, periods = found.regret.shape
    edges = np.arange(periods + 1) + 0.5, np.arange(stages + 1) + 0.5
    norm = panels._amounts_scale(found.regret)
    mesh = middle.pcolormesh(*edges, found.regret, cmap=panels.LOSSES, norm=norm)
    panels._colour_bar(middle, mesh)
    middle.set(xlabel="period", ylabel="stage")
    middle.xaxis.set_major_locator(panels._whole_ticks())
    panels.dress(middle, "Regret by stage and period", "the money lost by these decisions")

    numbers = np.arange(1, stages + 1)
    right.barh(numbers, found.totals, color=panels.LOSSES(0.72))
    note = "in money"
    if found.intervals is not None:
        right.hlines(numbers, *found.intervals.T, color=panels.INK, lw=1.2)
        note = "in money, with intervals"
    right.set_xlim(left=0)
    panels.dress(right, "Regret by stage", note)
    for axes in (middle, right):
        axes.set(yticks=numbers[:: stages // 20 + 1], ylim=(0.5, stages + 0.5))
    panels.footnote(figure, f"Stage 1 is the shop. {_POSITION}")
    return figure


def _draw_stages(axes: Any, curves: Iterable[tuple[Floats, dict[str, Any]]]) -> None:
    """Each curve for every stage. The last curve's lines get the stages' numbers."""
    for rows, style in curves:
        edges = np.arange(rows.shape[1] + 1) + 0.5
        for row in rows:
            axes.stairs(np.where(np.isfinite(row), row, np.nan), edges, baseline=None, **style)
    for stage, row in enumerate(rows, start=1):
        if np.isfinite(row[0]):
            box = {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1}
            words = {"fontsize": 7.5, "color": panels.INK, "bbox": box, "zorder": 4}
            axes.text(0.5 + 0.01 * len(row), row[0], f"stage {stage}", va="center", **words)
    axes.update_datalim([(1, 0)])
    axes.set(xlabel="period", ylabel="units", xlim=edges[[0, -1]])
    axes.xaxis.set_major_locator(panels._whole_ticks())
    axes.grid(axis="y", color=panels.BLANK, lw=1)
