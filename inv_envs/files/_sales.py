"""A column of past sales, read as a table of demands."""

import math
import re
import warnings
from collections import Counter
from typing import Any

from inv_envs.errors import InputError
from inv_envs.files._errors import NoHeaderError
from inv_envs.files.sheets import Row, Sheet, column_name, read_sheet
from inv_envs.files.text import PathLike

_SUMMARY = re.compile(r"(grand_|sub_?)?(totals?|sum|average|mean)(_\w+)?:?|\w+_total:?")


def sales_table(path: PathLike, column: str, encoding: str | None = None) -> dict[str, Any]:
    """The law that gives each row's number the same chance.

    Raises:
        InputError: The file lacks the column, or a cell in it is empty, negative or no number.
    """
    name = column_name(column)
    try:
        sheet = read_sheet(path, lambda names: name in names, encoding)
    except NoHeaderError as error:
        raise InputError(f"Cannot find the column {column!r}. {error}") from None
    sales = _sales(sheet, name)
    if not sales:
        raise InputError(f"{path} has no rows under {column!r}.")
    values, counts = zip(*sorted(Counter(sales).items()), strict=True)
    return {"kind": "table", "values": list(values), "probs": [n / len(sales) for n in counts]}


def _sales(sheet: Sheet, name: str) -> list[float]:
    rows: list[Row] = []
    summaries: list[Row] = []
    for row in sheet.rows:
        first = next(text for text in row.cells.values() if text)
        (summaries if _SUMMARY.fullmatch(column_name(first)) else rows).append(row)
    if not rows:  # then the word is a shop's or a product's name
        rows = summaries
    elif summaries:
        lines = ", ".join(str(row.line) for row in summaries)
        warnings.warn(f"{sheet.path}: left out the totals on line(s) {lines}.", stacklevel=1)

    sales = []
    for row in rows:
        if not row.cells[name]:
            raise sheet.error(row, f"{name} is empty. Write 0 for no sales, or delete the row.")
        sales.append(sheet.number(row, name))
        if sales[-1] < 0:
            raise sheet.error(row, f"{name} is negative. Leave the returns out of the sales.")
    earlier = [number for number in sales[:-1] if number]
    if len(earlier) >= 5 and math.isclose(sales[-1], sum(earlier)):
        raise sheet.error(
            rows[-1], f"{name} is the sum of the rows above. Delete a total, or move a sale up."
        )
    return sales
