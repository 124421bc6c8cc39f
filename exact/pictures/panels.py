"""The look of the pictures, one panel at a time. Importing this module loads matplotlib.

In a picture of a policy, each colour has one meaning: blue is the optimum, orange is the policy
beside it, green is the size of a decision, red is money lost, and black or grey is visits.
"""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, colors, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from exact.pictures.maps import Axis, Grid
from inv_envs.arrays import Bools, Floats

INK, MUTED, RULE, BLANK = "#1f2933", "#66727f", "#cfd6dd", "#eef1f4"
SERIES = ("#1f6fb2", "#e4772b", "#2a9d78", "#c8423f", "#8061b5", "#8c6a4f", "#d069a9", "#6b7785")

_OPTIMAL, _POLICY = SERIES[:2]

_ramp = colors.LinearSegmentedColormap.from_list
DECISIONS = _ramp("decisions", colormaps["YlGn"](np.linspace(0.06, 0.85, 32)))
LOSSES = _ramp("losses", ["#ffffff", "#fbd9de", "#ee8fa0", "#c9304e", "#7a0c2b"])
VISITS = _ramp("visits", ["#ffffff", "#d5d9de", "#9aa3ad", "#59636e", INK])

FEW_LEVELS = 7
"""A decision with at most this many values gets one colour for each."""


def new_figure(width: float, height: float, title: str = "") -> Figure:
    figure = Figure((width, height), dpi=130, facecolor="white", layout="constrained")
    FigureCanvasAgg(figure)
    figure.get_layout_engine().set(w_pad=0.12, h_pad=0.08)  # type: ignore[union-attr, call-arg]
    if title:
        style = {"color": INK, "fontsize": 13, "fontweight": "bold", "parse_math": False}
        figure.suptitle(title, x=0.12 / width, ha="left", **style)
    return figure


def footnote(figure: Figure, note: str) -> None:
    figure.supxlabel(note, x=0.12 / figure.get_figwidth(), ha="left", color=MUTED, fontsize=8.5)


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
    axes.set_axisbelow(True)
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
    """Policies on one colour scale, each with a line around the cells that it visits.

    The last is the optimal one. What the others do where they never go does not stretch the scale.
    """
    levels = _distinct(decisions)
    scale: dict[str, Any]
    if is_few := 0 < len(levels) <= FEW_LEVELS:
        middles = (levels[1:] + levels[:-1]) / 2
        decisions = [np.where(np.isnan(d), np.nan, np.searchsorted(middles, d)) for d in decisions]
        darkest = 0.72 if len(levels) < 4 else 1.0
        shades = DECISIONS(np.linspace(darkest, 0, len(levels))[::-1] * bool(levels.any()))
        scale = {"cmap": colors.ListedColormap(shades), "vmin": -0.5, "vmax": len(levels) - 0.5}
    else:
        seen = [cells[where] for cells, where in zip(decisions, visited, strict=False)]
        seen = seen or list(decisions)
        ends = next(e for e in (_distinct([decisions[-1], *seen]), levels, (0, 1)) if len(e) > 1)
        scale = {"cmap": DECISIONS, "vmin": ends[0], "vmax": ends[-1]}

    meshes = [_mesh(axes, grid, d, **scale) for axes, d in zip(panels, decisions, strict=True)]
    for axes, where in zip(panels, visited, strict=False):
        _outline(axes, grid, where)
    bar = _colour_bar(panels[-1], meshes[-1])
    if is_few:
        names = [labels.get(level, f"{level:z.4g}") for level in levels.tolist()]
        bar.set_ticks(range(len(names)), labels=names, parse_math=False)
    elif (levels == levels.round()).all():
        bar.locator = _whole_ticks()


def decision_curves(
    axes: Axes, grid: Grid, decisions: Mapping[str, Floats], labels: Mapping[float, str]
) -> None:
    """Policies over one field. The last is the optimal one, drawn broad and beneath the others."""
    lines = _stairs(axes, grid.axes[0].edges, list(decisions.values()))
    values = _distinct(list(decisions.values()))
    if labels:
        axes.set_yticks(list(labels), list(labels.values()), parse_math=False)
    elif (values == values.round()).all():
        axes.yaxis.set_major_locator(_whole_ticks())
    if len(lines) > 1:
        legend(axes, lines, list(decisions))
    _frame(axes, grid)


def levels_over_time(axes: Axes, levels: Mapping[str, Floats], counts: str = "period") -> None:
    """Each policy's level in each period. The last is the optimal one."""
    finite = [np.where(np.isfinite(row), row, np.nan) for row in levels.values()]
    lines = _stairs(axes, np.arange(0.5, len(finite[0]) + 1, dtype=float), finite)
    axes.set(xlabel=counts, xlim=(0.5, len(finite[0]) + 0.5))
    axes.xaxis.set_major_locator(_whole_ticks())
    legend(axes, lines, list(levels))


def stamp(axes: Axes, decisions: Floats, words: str) -> None:
    """Write across the middle of a map, if it is all of one colour."""
    if words and len(_distinct([decisions])) == 1:
        box = {"boxstyle": "round,pad=0.5", "facecolor": "white", "edgecolor": "none"}
        style: dict[str, Any] = {"color": INK, "fontsize": 12, "bbox": box, "parse_math": False}
        axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", **style)


def amounts(axes: Axes, grid: Grid, cells: Floats, ramp: Any, *, is_share: bool = False) -> None:
    """Money or shares of visits, as a map or as bars."""
    shares = ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%")
    if len(grid.axes) == 2:
        bar = _colour_bar(axes, _mesh(axes, grid, cells, cmap=ramp, norm=_amounts_scale(cells)))
        bar.locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
        if not (cells > 0).any():
            bar.set_ticks([0])
        if is_share:
            bar.formatter = shares
        return
    edges = grid.axes[0].edges
    axes.bar((edges[1:] + edges[:-1]) / 2, cells, 0.86 * abs(np.diff(edges)), color=ramp(0.72))
    axes.set_ylim(0, 1.05 * _amounts_scale(cells).vmax)
    if is_share:
        axes.yaxis.set_major_formatter(shares)
    _frame(axes, grid)


def _amounts_scale(cells: Floats) -> Any:
    """A colour scale by the square root, or a few large cells would hide all the others."""
    return colors.PowerNorm(0.5, 0, float(np.nanmax(cells, initial=0)) or 1.0)


def _stairs(axes: Axes, edges: Floats, rows: Sequence[Floats]) -> list[Any]:
    lines = []
    for i, cells in enumerate(rows):
        style: dict[str, Any] = {"color": _POLICY, "lw": 1.6, "zorder": 3}
        if i == len(rows) - 1:
            style = {"color": _OPTIMAL, "lw": 4.5 if i else 2.2, "alpha": 0.55 if i else 1}
        lines.append(axes.stairs(cells, edges, baseline=None, **style))
    axes.use_sticky_edges = False
    axes.margins(y=0.08)
    axes.grid(axis="y", color=BLANK, lw=1)
    return lines


def _mesh(axes: Axes, grid: Grid, cells: Floats, **style: Any) -> Any:
    x, y = grid.axes
    axes.set_facecolor(BLANK)
    mesh = axes.pcolormesh(x.edges, y.edges, np.ma.masked_invalid(cells.T), **style)
    mesh.set_rasterized(True)
    if max(grid.shape) <= 32:
        faint: dict[str, Any] = {"color": "white", "lw": 0.4, "alpha": 0.3}
        axes.vlines(x.edges[1:-1], *y.edges[[0, -1]], **faint)
        axes.hlines(y.edges[1:-1], *x.edges[[0, -1]], **faint)
    _frame(axes, grid)
    return mesh


def _outline(axes: Axes, grid: Grid, inside: Bools) -> None:
    (x, y), padded = (axis.edges for axis in grid.axes), np.pad(inside, 1)
    i, j = np.nonzero(np.diff(padded[:, 1:-1], axis=0))
    k, m = np.nonzero(np.diff(padded[1:-1], axis=1))
    style: dict[str, Any] = {"color": INK, "lw": 1.3, "capstyle": "projecting", "zorder": 3}
    axes.vlines(x[i], y[j], y[j + 1], clip_on=False, **style)
    axes.hlines(y[m], x[k], x[k + 1], clip_on=False, **style)


def _distinct(arrays: Sequence[Floats]) -> Floats:
    values = np.concatenate([array.ravel() for array in arrays])
    return np.unique(values[np.isfinite(values)].round(9))


def _colour_bar(axes: Axes, mesh: Any) -> Any:
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.035, 0, 0.045, 1)))
    bar.outline.set_visible(False)
    bar.ax.tick_params(length=0, labelcolor=MUTED, labelsize=8.5)
    bar.ax.yaxis.get_offset_text().set(color=MUTED, fontsize=8.5)
    return bar


def _frame(axes: Axes, grid: Grid) -> None:
    for letter, side, axis in zip("xy", (axes.xaxis, axes.yaxis), grid.axes, strict=False):
        axes.set(**{f"{letter}lim": (axis.edges.min(), axis.edges.max())})
        side.set_label_text(axis.words(axis.values[0])[0].replace("_", " "))
        _ticks(side, axis)


def _ticks(side: Any, axis: Axis) -> None:
    field = axis.field
    if field.labels or len(axis.values) <= 6:
        values = axis.values[:: len(axis.values) // 9 + 1]
        names = [axis.words(value)[1] for value in values]
        side.set_ticks(axis.places(values), names, parse_math=False)
    elif float(field.unit).is_integer():
        side.set_major_locator(_whole_ticks())
    else:
        side.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))


def _whole_ticks() -> ticker.Locator:
    return ticker.MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
