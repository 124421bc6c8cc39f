"""Tables, as spreadsheets save them and as they open them."""

import contextlib
import csv
import io
import math
import numbers
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from inv_envs.errors import InputError
from inv_envs.files._errors import NoHeaderError
from inv_envs.files.atomic import write_atomic
from inv_envs.files.text import PathLike, check_decoded, decode, is_decoded, read_bytes
from inv_envs.files.workbooks import is_workbook, worksheets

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
    """One row of a `Sheet`."""

    line: int
    """The line on which it starts, or its number in a workbook."""
    cells: dict[str, str]
    """Trimmed text, by column name."""


@dataclass(frozen=True)
class Sheet:
    """The rows beneath a header.

    Attributes:
        columns: The names of the columns, spelt as by `column_name`.
        headings: The header's cells as they are written, empty ones included.
        header_line: The line of the header.
        worksheet: The title of the worksheet, or None for a text file.
    """

    path: PathLike
    columns: list[str]
    rows: list[Row]
    delimiter: str
    headings: list[str] = field(default_factory=list)
    header_line: int = 1
    encoding: str | None = None
    worksheet: str | None = None

    def error(self, row: Row, message: str) -> InputError:
        """An error to raise, which names the file and the row's line."""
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


class _Cells(dict[str, str]):
    """A row with cells that cannot be read. That is an error only if one of them is asked for."""

    sheet: Sheet
    line: int
    repeated: set[str]

    def __getitem__(self, name: str) -> str:
        if name in self.repeated:
            raise _repeated(self.sheet.path, name)
        text = super().__getitem__(name)
        check_decoded(self.sheet.path, text, self.sheet.encoding, self.line)
        return text

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def column_name(text: str) -> str:
    """A heading as we spell it: " Periods Left" is "periods_left"."""
    plain = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\s_\-\ufeff\u200b]+", "_", plain).strip("_")


def read_sheet(
    path: PathLike, is_header: Callable[[list[str]], bool], encoding: str | None = None
) -> Sheet:
    """Read an .xlsx workbook, or text separated by commas, semicolons, tabs or bars.

    Titles above the header, empty rows, repeats of the header and columns with no name are left
    out. A column that nobody reads may hold anything, even bytes in another code page.

    Args:
        path: The file. Its content decides how it is read, not its name.
        is_header: Tells the header by a row's cells, spelt as by `column_name`.
        encoding: The code page of a file that is not Unicode.

    Raises:
        InputError: The file cannot be read, has no such header, or has a row that is too long.
    """
    data = read_bytes(path)
    if is_workbook(data):
        return _read_workbook(path, data, is_header)
    text = decode(path, data, encoding)
    first, newline, rest = text.partition("\n")
    delimiters = ",;\t|"
    if declared := _DECLARED.match(first):
        delimiters, text = declared[1], newline + rest
    readings = []
    for delimiter in delimiters:
        records = _records(path, text, delimiter)
        with contextlib.suppress(InputError):  # the quotes make no sense under this delimiter
            if header := _header(records, is_header):
                readings.append((Sheet(path, [], [], delimiter, *header, encoding), records))
    if readings:  # under the wrong delimiter, a later row such as "Student, Test" may pass for one
        return _filled(*min(readings, key=lambda found: found[0].header_line), is_header)
    check_decoded(path, text, encoding)
    raise _no_header(path, text.strip().partition("\n")[0])


def write_csv(path: PathLike, rows: Iterable[Sequence[Any]], *, overwrite: bool = False) -> None:
    """Write rows atomically, the column names first. None and NaN are empty cells.

    Text that a spreadsheet would run as a formula gets an apostrophe, which `read_sheet` removes.

    Raises:
        InputError: The file exists, and `overwrite` is false.
        WriteError: The system refused the write.
    """
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(cell_text, row) for row in rows)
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


def _read_workbook(path: PathLike, data: bytes, is_header: Callable[[list[str]], bool]) -> Sheet:
    pages = worksheets(path, data)
    records = {title: iter(rows) for title, rows in pages.items()}
    headers = {title: found for title in pages if (found := _header(records[title], is_header))}
    if not headers:
        raise _no_header(path, next((",".join(rows[0][1]) for rows in pages.values() if rows), ""))
    title, *others = headers
    if others:
        warnings.warn(
            f"{path}: read the worksheet {title!r}, and not {', '.join(map(repr, others))}. "
            "To read another, save the workbook with that one selected.",
            stacklevel=1,
        )
    headings, line = headers[title]
    width = len(headings)  # notes may stand to the right of the table
    rows = ((number, cells[:width]) for number, cells in records[title])
    return _filled(Sheet(path, [], [], ",", headings, line, None, title), rows, is_header)


def _header(
    records: Iterator[tuple[int, list[str]]], is_header: Callable[[list[str]], bool]
) -> tuple[list[str], int] | None:
    for line, cells in islice(records, HEADER_WITHIN):
        if is_header(list(map(column_name, cells))):
            return cells, line
    return None


def _filled(
    sheet: Sheet, records: Iterable[tuple[int, list[str]]], is_header: Callable[[list[str]], bool]
) -> Sheet:
    names = list(map(column_name, sheet.headings))
    sheet.columns.extend(dict.fromkeys(filter(None, names)))
    repeated = {name for name in sheet.columns if names.count(name) > 1}
    for name in sorted(repeated):
        if not is_header([other for other in names if other != name]):
            raise _repeated(sheet.path, name)
    for line, cells in records:
        named = dict(zip_longest(names, cells, fillvalue=""))
        named.pop("", None)
        if any(cells[len(names) :]):
            raise sheet.error(
                Row(line, named),
                f"there are {len(cells)} cells under {len(names)} column names. "
                f"Put quotes around a cell that holds {sheet.delimiter!r}.",
            )
        is_repeat = all(column_name(cell) == name for name, cell in named.items())
        if repeated or not is_decoded("".join(cells)):
            named = guarded = _Cells(named)
            guarded.sheet, guarded.line, guarded.repeated = sheet, line, repeated
        if any(named.values()) and not is_repeat:
            sheet.rows.append(Row(line, named))
    return sheet


def _no_header(path: PathLike, first_row: str) -> InputError:
    if not first_row:
        return InputError(f"{path} is empty.")
    begins = first_row[:80]
    return NoHeaderError(f"{path} has no row with the expected column names. It begins {begins!r}.")


def _repeated(path: PathLike, name: str) -> InputError:
    return InputError(f"{path} has two columns named {name}. Keep one.")


def _readings(text: str) -> dict[str, float]:
    """What a cell means under each decimal mark that suits it."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    text, divisor = (text[:-1].rstrip(), 100) if text.endswith("%") else (text, 1)
    return {
        mark: float(re.sub(rf"[^\d+\-eE{mark}]", "", text).replace(mark, ".")) / divisor
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


def cell_text(value: Any) -> str:
    """A value as a CSV cell, which no spreadsheet will run as a formula."""
    if value is None or isinstance(value, numbers.Integral):
        return "" if value is None else str(value)
    if isinstance(value, numbers.Real) and not math.isinf(value):
        return "" if math.isnan(value) else f"{float(value) + 0:.15g}"
    # A spreadsheet set to semicolons or tabs starts a new cell after one, whatever the quotes.
    return _FORMULA_START.sub(r"\1'", str(value))
