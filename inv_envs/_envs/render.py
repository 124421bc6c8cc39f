"""An episode so far, as text or as a picture, for any model."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from inv_envs._encoding.encoding import Encoding, Layout
from inv_envs.arrays import Ints, Point

WINDOW = 60
"""A picture shows at most this many of the latest steps."""


class Move(NamedTuple):
    state: Point
    action: Point
    reward: float
    info: dict[str, float]


def as_text(encoding: Encoding, history: list[Move], state: Point) -> str:
    """The last step and the current state, in the paper's units."""
    lines = []
    if history:
        move = history[-1]
        outcome = ", ".join(f"{name} {value + 0:.6g}" for name, value in move.info.items())
        lines += [
            f"action   {encoding.action.show(move.action)}",
            f"outcome  {outcome}",
            f"reward   {move.reward + 0:.6g}",
        ]
    return "\n".join([*lines, f"state    {encoding.state.show(state)}"]) + "\n"


def as_image(encoding: Encoding, history: list[Move], state: Point) -> NDArray[np.uint8]:
    """States, actions and rewards against the step. A model with stages is drawn as a chain."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    moves = history[-WINDOW:]
    steps = np.arange(len(history) - len(moves), len(history) + 1)
    figure = Figure(figsize=(7.2, 4.8), dpi=100)
    if any(field.stage is not None for field in encoding.state.fields):
        figure.subplots_adjust(left=0.12, right=0.97, top=0.92, bottom=0.1, hspace=0.4)
        top, bottom = figure.subplots(2, 1, height_ratios=(5, 2))
        _draw_chain(top, encoding.state, state)
    else:
        figure.subplots_adjust(left=0.12, right=0.76, top=0.92, bottom=0.1)
        top, middle, bottom = figure.subplots(3, 1, sharex=True)
        _draw_fields(top, "state", encoding.state, steps, [*(m.state for m in moves), state])
        _draw_fields(middle, "action", encoding.action, steps, [m.action for m in moves])
    rewards = np.array([move.reward for move in moves])
    bottom.bar(steps[:-1], rewards, color=np.where(rewards < 0, "tab:red", "tab:green"))
    bottom.set(xlabel="step", ylabel="reward", xlim=(steps[0] - 0.6, max(steps[-1], 12) + 0.6))
    top.set_title(type(encoding.model).__name__)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


def _draw_fields(axes: Any, title: str, layout: Layout, steps: Ints, points: list[Point]) -> None:
    for column, field in zip(layout.columns, layout.fields, strict=True):
        if not field.clock:
            values = field.real([point[column] for point in points])
            axes.plot(steps[: len(points)], values, ".-", label=field.name)
    axes.set_ylabel(title)
    if axes.lines:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1.05), frameon=False, fontsize=9)


def _draw_chain(axes: Any, layout: Layout, state: Point) -> None:
    """A bar for each stock and each shipment, in the order in which goods pass them."""
    by_stage: dict[int, list[float]] = {}
    for column, field in zip(layout.columns, layout.fields, strict=True):
        if field.stage is not None:
            by_stage.setdefault(field.stage, []).append(float(field.real(state[column])))
    stages = sorted(by_stage, reverse=True)
    amounts = np.concatenate([by_stage[stage][::-1] for stage in stages])
    stocks = np.cumsum([len(by_stage[stage]) for stage in stages]) - 1
    is_stock = np.isin(np.arange(len(amounts)), stocks)

    kinds = {
        "on its way": (~is_stock, "lightsteelblue", 0.5),
        "in stock": (is_stock & (amounts >= 0), "steelblue", 0.85),
        "customers waiting": (is_stock & (amounts < 0), "darkorange", 0.85),
    }
    for name, (chosen, colour, width) in kinds.items():
        if chosen.any():
            bars = axes.bar(np.flatnonzero(chosen), amounts[chosen], width, fc=colour, label=name)
            axes.bar_label(bars, fontsize=9 if len(amounts) <= 20 else 6)
    ends = -1.0, len(amounts) + 0.1
    axes.annotate("", (ends[1], 0), (ends[0], 0), arrowprops={"arrowstyle": "-|>", "fc": "black"})
    tallest = max(np.abs(amounts).max(), 1.0)
    axes.set(xlim=ends, ylim=(min(amounts.min(), 0) - 0.1 * tallest, 1.3 * tallest), ylabel="units")
    axes.set_xticks(stocks, map(str, stages))
    axes.set_xlabel("stage, from the supplier to the customers")
    axes.spines[["top", "right", "bottom"]].set_visible(False)
    axes.legend(loc="upper center", ncols=3, frameon=False, fontsize=9)
