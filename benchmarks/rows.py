"""What a benchmark returns, and how it is printed."""

from collections.abc import Callable, Iterator
from typing import NamedTuple


class Line(NamedTuple):
    """One line of a table: its cells by heading, and whether it meets its target, if it has one."""

    cells: dict[str, str]
    met: bool | None = None


Row = Callable[[list[str], int], Iterator[Line]]
"""A benchmark of some env ids, over some rounds. Its docstring says what it measures."""


def as_markdown(lines: list[Line]) -> str:
    """An aligned table, which reads in a terminal and pastes into a page."""
    table = [list(lines[0].cells), *(list(line.cells.values()) for line in lines)]
    if lines[0].met is not None:
        results = ["Result", *("met" if line.met else "missed" for line in lines)]
        table = [[*cells, result] for cells, result in zip(table, results, strict=True)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, cells, widths))} |" for cells in table)


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def megabytes(count: float) -> str:
    return f"{count / 1e6:,.0f} MB" if count >= 1e8 else f"{count / 1e6:.3g} MB"
