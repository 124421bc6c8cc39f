"""What a benchmark returns, and how it is printed."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple


class Line(NamedTuple):
    """One line of a table.

    Attributes:
        cells: The text under each heading.
        met: Whether it meets its target, if it has one that could be judged.
        block: The table of docs/performance.md that it belongs to, if any.
    """

    cells: dict[str, str]
    met: bool | None = None
    block: str | None = None


Row = Callable[[list[str], int], Iterator[Line]]
"""A benchmark of some env ids, over some rounds. Its docstring says what it measures."""

_VERDICTS = {True: "met", False: "missed", None: "not judged"}
_SCORECARD = ("Target", "Envs on target", "Beside the first release", "Value", "CPU time")


def as_markdown(lines: list[Line]) -> str:
    """An aligned table for each set of headings. It reads in a terminal and in a page."""
    groups = itertools.groupby(lines, lambda line: list(line.cells))
    return "\n\n".join(_table(list(group)) for _, group in groups)


def for_the_manual(lines: list[Line]) -> list[Line]:
    """Without our own targets and history, which tell a user nothing, or any empty column."""
    used = {name for line in lines for name, text in line.cells.items() if text}
    kept = used.difference(_SCORECARD)
    return [Line({n: text for n, text in line.cells.items() if n in kept}) for line in lines]


def solving_line(
    work: str, seconds: float, memory: float | None, beside: str, target: str, met: bool | None
) -> Line:
    """A line of the table for solving and scoring."""
    cells = {
        "Work": work,
        "Time": duration(seconds),
        "Peak memory": "" if memory is None else megabytes(memory),
        "Beside": beside,
        "Target": target,
    }
    return Line(cells, met, None if memory else "solving")  # the large ones are beside a release


def duration(seconds: float) -> str:
    if seconds >= 99.95:
        return f"{seconds:.0f} s"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def rate(per_second: float) -> str:
    """To two significant digits."""
    return f"{float(f'{per_second:.2g}'):,.0f}"


def multiple(ratio: float) -> str:
    """A ratio of speeds, rounded down so that a miss never reads as the target."""
    digits = 0 if ratio >= 10 else 1 if ratio >= 4 else 2 if ratio >= 0.1 else 3
    shown = math.floor(ratio * 10**digits + 1e-9) / 10**digits
    return f"{shown:.{digits}f}x"


def megabytes(count: float) -> str:
    return f"{count / 1e6:,.0f} MB" if count >= 1e8 else f"{count / 1e6:.3g} MB"


def _table(lines: list[Line]) -> str:
    table = [list(lines[0].cells), *(list(line.cells.values()) for line in lines)]
    if any(line.met is not None for line in lines):
        results = ["Result", *(_VERDICTS[line.met] for line in lines)]
        table = [[*cells, result] for cells, result in zip(table, results, strict=True)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, cells, widths))} |" for cells in table)
