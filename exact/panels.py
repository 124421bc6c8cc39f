"""The look of the pictures, one panel at a time. Importing this module loads matplotlib."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, colors, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from exact.maps import Axis, Grid
from inv_envs.arrays import Bools, Floats

INK, MUTED, RULE, BLANK = "#1f2933", "#66727f", "#cfd6dd", "#f4f6f8"
SERIES = ("#1f6fb2", "#e4772b", "#2a9d78", "#c8423f", "#8061b5", "#8c6a4f", "#d069a9", "#6b7785")
"""Line colours that stay apart under the common kinds of colour blindness."""

_ramp = colors.LinearSegmentedColormap.from_list
DECISIONS = _ramp("decisions", colormaps["YlGnBu"](np.linspace(0.06, 0.95, 32)))
LOSSES = _ramp("losses", ["#ffffff", "#fde3c2", "#f7a35c", "#dd4f35", "#8a1530"])
VISITS = _ramp("visits", ["#ffffff", "#d9d6ec", "#9a92c8", "#5f4b9e", "#2e1a5e"])

FEW_LEVELS = 7
"""A decision with at most this many values gets one colour for each."""


def new_figure(width: float, height: float, title: str = "") -> Figure:
    figure = Figure((width, height), dpi=130, facecolor="white", layout="constrained")
    FigureCanvasAgg(figure)
    figure.get_layout_engine().set(w_pad=0.08, h_pad=0.08)  # type: ignore[union-attr, call-arg]
    if title:
        style = {"color": INK, "fontsize": 13, "fontweight": "bold", "parse_math": False}
        figure.suptitle(title, x=0.1 / width, ha="left", **style)
    return figure


def footnote(figure: Figure, note: str) -> None:
    figure.supxlabel(note, x=0.1 / figure.get_figwidth(), ha="left", color=MUTED, fontsize=8.5)


def dress(axes: Axes, title: str, note: str = "") -> None:
    """Quiet spines and ticks, and a title with a smaller note beneath it."""
    note = textwrap.fill(note, 54)
    pad = 7 + 11 * len(note.splitlines())
    title = textwrap.fill(title, 40)
    axes.set_title(title, loc="left", fontsize=10.5, color=INK, pad=pad, parse_math=False)
    if note:
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        style: dict[str, Any] = {"fontsize": 8.5, "color": MUTED, "parse_math": False}
        axes.annotate(note, (0, 1), (0, 4), va="bottom", **place, **style)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(RULE)
    axes.tick_params(which="both", color=RULE, labelcolor=MUTED, labelsize=8.5)
    for label in (axes.xaxis.label, axes.yaxis.label):
        label.set(color=MUTED, fontsize=9.5, parse_math=False)


def legend(axes: Axes, handles: Sequence[Any], names: Sequence[str], **place: Any) -> None:
    drawn = axes.legend(handles, names, frameon=False, fontsize=9, labelcolor=INK, **place)
    for entry in drawn.get_texts():
        entry.set_parse_math(False)


def decision_maps(
    panels: Sequence[Axes],
    grid: Grid,
    decisions: Sequence[Floats],
    labels: Mapping[float, str],
    visited: Sequence[Bools] = (),
) -> None:
    """Several policies on one colour scale. The cells that a policy rarely visits are veiled."""
    shown = visited or [np.ones(grid.shape, dtype=bool)] * len(decisions)
    values = np.concatenate([cells[seen] for cells, seen in zip(decisions, shown, strict=True)])
    levels = np.unique(values[np.isfinite(values)].round(9))
    everywhere = np.unique(np.round(decisions, 9))
    everywhere = everywhere[np.isfinite(everywhere)]
    is_few = 0 < len(everywhere) <= FEW_LEVELS
    scale: dict[str, Any]
    if is_few:
        middles = (everywhere[1:] + everywhere[:-1]) / 2
        decisions = [np.where(np.isnan(d), np.nan, np.searchsorted(middles, d)) for d in decisions]
        shades = DECISIONS(np.linspace(0, 1 if len(middles) > 2 else 0.72, len(everywhere)))
        scale = {"cmap": colors.ListedColormap(shades), "vmin": -0.5, "vmax": len(middles) + 0.5}
    else:
        levels = levels if len(levels) > 1 else everywhere if len(everywhere) else np.arange(2.0)
        scale = {"cmap": DECISIONS, "vmin": levels[0], "vmax": levels[-1]}

    for axes, cells, seen in zip(panels, decisions, shown, strict=True):
        mesh = _mesh(axes, grid, cells, **scale)
        if not seen.all():
            veil = np.where(seen | np.isnan(cells), np.nan, 0.0)
            _mesh(axes, grid, veil, cmap=colors.ListedColormap([BLANK]), alpha=0.68)
    bar = _colour_bar(panels[-1], mesh)
    if is_few:
        names = [labels.get(level, f"{level:z.4g}") for level in everywhere.tolist()]
        bar.set_ticks(range(len(names)), labels=names, parse_math=False)
    elif (levels == levels.round()).all():
        bar.locator = ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10])


def decision_curves(
    axes: Axes, grid: Grid, decisions: Mapping[str, Floats], labels: Mapping[float, str]
) -> None:
    """Policies over one field. The last is the optimal one, drawn broad and beneath the others."""
    edges, lines = grid.axes[0].edges, []
    for i, cells in enumerate(decisions.values()):
        style: dict[str, Any] = {"color": SERIES[1], "lw": 1.6, "zorder": 3}
        if i == len(decisions) - 1:
            style = {"color": SERIES[0], "lw": 4.5 if i else 2.2, "alpha": 0.55 if i else 1}
        lines.append(axes.stairs(cells, edges, baseline=None, **style))
    axes.use_sticky_edges = False
    axes.margins(y=0.08)
    axes.grid(axis="y", color=BLANK, lw=1)
    values = np.concatenate(list(decisions.values()))
    values = values[np.isfinite(values)]
    if labels:
        axes.set_yticks(list(labels), list(labels.values()), parse_math=False)
    elif (values == values.round()).all():
        axes.yaxis.set_major_locator(_whole_ticks())
    if len(lines) > 1:
        legend(axes, lines, list(decisions))
    _frame(axes, grid)


def amounts(axes: Axes, grid: Grid, cells: Floats, ramp: Any, *, is_share: bool = False) -> None:
    """Money or shares of visits, as a map or as bars."""
    top = float(np.nanmax(cells, initial=0)) or 1.0
    shares = ticker.PercentFormatter(1)
    if len(grid.axes) == 2:
        bar = _colour_bar(axes, _mesh(axes, grid, cells, cmap=ramp, vmin=0, vmax=top))
        if is_share:
            bar.formatter = shares
        return
    edges = grid.axes[0].edges
    axes.bar((edges[1:] + edges[:-1]) / 2, cells, 0.86 * np.diff(edges), color=ramp(0.72))
    axes.set_ylim(0, 1.05 * top)
    if is_share:
        axes.yaxis.set_major_formatter(shares)
    _frame(axes, grid)


def _mesh(axes: Axes, grid: Grid, cells: Floats, **style: Any) -> Any:
    x, y = grid.axes
    axes.set_facecolor(BLANK)
    if max(grid.shape) <= 40:
        style |= {"edgecolors": (1, 1, 1, 0.35), "linewidth": 0.0 if "alpha" in style else 0.3}
    mesh = axes.pcolormesh(x.edges, y.edges, np.ma.masked_invalid(cells.T), **style)
    mesh.set_rasterized(True)
    _frame(axes, grid)
    return mesh


def _colour_bar(axes: Axes, mesh: Any) -> Any:
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.035, 0, 0.045, 1)))
    bar.outline.set_visible(False)
    bar.ax.tick_params(length=0, labelcolor=MUTED, labelsize=8.5)
    bar.ax.yaxis.get_offset_text().set(color=MUTED, fontsize=8.5)
    return bar


def _frame(axes: Axes, grid: Grid) -> None:
    for side, limit, axis in zip(
        (axes.xaxis, axes.yaxis), (axes.set_xlim, axes.set_ylim), grid.axes, strict=False
    ):
        ends = axis.edges[[0, -1]]
        limit(*(ends[::-1] if axis.field.clock else ends))  # time runs to the right
        side.set_label_text(axis.field.name.replace("_", " "))
        _ticks(side, axis)


def _ticks(side: Any, axis: Axis) -> None:
    field = axis.field
    if field.labels or len(axis.values) <= 6:
        values = axis.values[:: len(axis.values) // 9 + 1]
        places = values if field.labels else field.real(values)
        side.set_ticks(places, [field.show(value) for value in values], parse_math=False)
    elif float(field.unit).is_integer():
        side.set_major_locator(_whole_ticks())


def _whole_ticks() -> ticker.Locator:
    return ticker.MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
