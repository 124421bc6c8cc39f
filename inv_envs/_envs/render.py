"""An episode so far, as text or as a picture, for any model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inv_envs._encoding.encoding import Encoding
from inv_envs.arrays import Point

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
    """States, actions and rewards against the step."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    moves = history[-WINDOW:]
    steps = np.arange(len(history) - len(moves), len(history) + 1)
    figure = Figure(figsize=(7.2, 4.8), dpi=100)
    figure.subplots_adjust(left=0.12, right=0.76, top=0.92, bottom=0.1)
    top, middle, bottom = figure.subplots(3, 1, sharex=True)
    panels = [
        (top, "state", encoding.state, [*(move.state for move in moves), state]),
        (middle, "action", encoding.action, [move.action for move in moves]),
    ]
    for axes, title, layout, points in panels:
        for column, field in zip(layout.columns, layout.fields, strict=True):
            if not field.clock:
                values = field.real([point[column] for point in points])
                axes.plot(steps[: len(points)], values, ".-", label=field.name)
        axes.set_ylabel(title)
        if axes.lines:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1.05), frameon=False, fontsize=9)
    rewards = np.array([move.reward for move in moves])
    bottom.bar(steps[:-1], rewards, color=np.where(rewards < 0, "tab:red", "tab:green"))
    bottom.set(xlabel="step", ylabel="reward", xlim=(steps[0] - 0.6, max(steps[-1], 12) + 0.6))
    top.set_title(type(encoding.model).__name__)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()
