"""CSV, as spreadsheets save it and as they open it."""

import csv
import io
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from inv_envs.errors import InputError
from inv_envs.files.atomic import write_atomic
from inv_envs.files.text import PathLike, read_text

HEADER_WITHIN = 50
"""The header is sought among this many non-empty rows."""

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE)
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
_ESCAPED_START = re.compile(r"(^|[;\t\r\n])'(?=[\s\"]*[=+\-@])")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{groups}' ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, groups in (".,", ",.")
}
"""For each decimal mark, a number that may have its thousands grouped."""


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """Trimmed text, by column name."""


@dataclass(frozen=True)
class Sheet:
    """The rows beneath a header. `columns` are spelt as by `column_name`."""

    path: PathLike
    columns: list[str]
    rows: list[Row]
    delimiter: str

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {message}")

    def number(self, row: Row, column: str) -> float:
        """A cell as a number. The other cells decide whether 1,250 has a decimal comma."""
        text = row.cells[column]
        readings = _readings(text)
        if not readings:
            raise self.error(row, f"{column} is {f'{text!r}, not a number' if text else 'empty'}.")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self.delimiter == "," and "," not in text and "," not in self._decimal_marks:
            return readings["."]
        if len(self._decimal_marks) == 1:
            return readings[next(iter(self._decimal_marks))]
        low, high = sorted(readings.values(), key=abs)
        raise self.error(
            row,
            f"{column} is {text!r}, which may mean {low:g} or {high:g}. "
            "Drop the thousands separator, or add a fourth decimal.",
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks of the numbers that can be read in only one way."""
        texts = {text for row in self.rows for text in row.cells.values()}
        return {next(iter(found)) for found in map(_readings, texts) if len(found) == 1}


def column_name(text: str) -> str:
    """A heading as we spell it: " Periods Left" is "periods_left"."""
    plain = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\s_\-\ufeff\u200b]+", "_", plain).strip("_")


def read_sheet(
    path: PathLike, is_header: Callable[[list[str]], bool], encoding: str | None = None
) -> Sheet:
    """Read a table separated by commas, semicolons or tabs, or by what a `sep=` line names.

    The header is the first row whose column names satisfy `is_header`. Titles above it, empty
    rows, repeats of the header and columns with no name are left out.
    """
    text = read_text(path, encoding)
    first, newline, rest = text.partition("\n")
    delimiters = ",;\t|"
    if declared := _DECLARED.match(first):
        delimiters, text = declared[1], newline + rest
    for delimiter in delimiters:
        records = _records(path, text, delimiter)
        headings = (list(map(column_name, cells)) for _, cells in islice(records, HEADER_WITHIN))
        try:
            names = next(filter(is_header, headings), None)
        except InputError:  # the quotes make no sense under this delimiter
            continue
        if names is not None:
            return _sheet(path, names, records, delimiter)
    if not text.strip():
        raise InputError(f"{path} is empty.")
    begins = text.strip().partition("\n")[0][:80]
    raise InputError(f"{path} has no row with the expected column names. It begins {begins!r}.")


def write_csv(path: PathLike, rows: Iterable[Sequence[Any]], *, overwrite: bool = False) -> None:
    """Write rows atomically, the column names first. None and NaN are empty cells.

    Text that a spreadsheet would run as a formula gets an apostrophe, which `read_sheet` removes.
    """
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_cell, row) for row in rows)
    text = buffer.getvalue()
    # Excel reads UTF-8 only after a byte-order mark.
    write_atomic(path, text if text.isascii() else "\ufeff" + text, overwrite=overwrite)


def _records(path: PathLike, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each non-empty row, with the line on which it starts."""
    # A quote left open swallows the rest of the file, and so this last line with it.
    lines = [*io.StringIO(text.rstrip("\n") + "\n"), "\n"]
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for record in reader:
            if record and reader.line_num == len(lines):
                raise csv.Error("the row never ends")
            cells = [(_ESCAPED_START.sub(r"\1", c) if "'" in c else c).strip() for c in record]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Is a quote left open?") from None


def _sheet(
    path: PathLike, names: list[str], records: Iterable[tuple[int, list[str]]], delimiter: str
) -> Sheet:
    sheet = Sheet(path, [name for name in names if name], [], delimiter)
    for name in sheet.columns:
        if names.count(name) > 1:
            raise InputError(f"{path} has two columns named {name}. Keep one.")
    for line, cells in records:
        row = Row(line, dict(zip_longest(names, cells, fillvalue="")))
        row.cells.pop("", None)
        if any(cells[len(names) :]):
            raise sheet.error(
                row,
                f"there are {len(cells)} cells under {len(names)} column names. "
                f"Put quotes around a cell that holds {delimiter!r}.",
            )
        is_repeat = all(column_name(cell) == name for name, cell in row.cells.items())
        if any(row.cells.values()) and not is_repeat:
            sheet.rows.append(row)
    return sheet


def _readings(text: str) -> dict[str, float]:
    """What a cell means under each decimal mark that suits it."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    text, divisor = (text[:-1].rstrip(), 100) if text.endswith("%") else (text, 1)
    return {
        mark: float(re.sub(rf"[^\d+\-eE{mark}]", "", text).replace(mark, ".")) / divisor
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


def _cell(value: Any) -> str:
    if value is None or isinstance(value, numbers.Integral):
        return "" if value is None else str(value)
    if isinstance(value, numbers.Real) and not math.isinf(value):
        return "" if math.isnan(value) else f"{float(value) + 0:.15g}"
    # A spreadsheet set to semicolons or tabs starts a new cell after one, whatever the quotes.
    return _FORMULA_START.sub(r"\1'", str(value))
