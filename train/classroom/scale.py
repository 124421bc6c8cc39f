"""From an optimality gap to a mark."""

import itertools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from inv_envs import InputError

DEFAULT_SCALE = "0.1=100,1=90,5=70,20=40,50=0"


@dataclass(frozen=True)
class Scale:
    """Points (gap in percent, mark), joined by straight lines and level beyond both ends."""

    points: tuple[tuple[float, float], ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        points = sorted(_point(part) for part in text.split(",") if part.strip())
        if len(points) < 2:
            raise InputError(f"A scale needs at least two points, such as {DEFAULT_SCALE}.")
        for (gap, mark), (wider, then) in itertools.pairwise(points):
            if wider == gap:
                raise InputError(f"The scale gives a gap of {gap:g}% two marks. Keep one.")
            if then > mark:
                raise InputError(
                    f"The scale gives a gap of {wider:g}% more than one of {gap:g}%. "
                    "Write each point as GAP=MARK, with marks that fall as the gap grows."
                )
        return cls(tuple(points))

    def mark(self, gap: float) -> float:
        """The mark for a gap given as a fraction, to two decimals."""
        gaps, marks = zip(*self.points, strict=True)
        return round(float(np.interp(100 * gap, gaps, marks)), 2)

    @property
    def top(self) -> float:
        return self.points[0][1]

    def __str__(self) -> str:
        return ",".join(f"{gap:.12g}={mark:.12g}" for gap, mark in self.points)


def _point(text: str) -> tuple[float, float]:
    left, _, right = text.partition("=")
    try:
        gap, mark = float(left.strip().removesuffix("%")), float(right)
    except ValueError:
        gap = mark = math.nan
    if not (0 <= gap < math.inf and 0 <= mark < math.inf):
        raise InputError(
            f"{text.strip()!r} is not a point of a scale. Write GAP=MARK with the gap in percent "
            f"and both numbers >= 0, such as {DEFAULT_SCALE}."
        )
    return gap, mark
