"""Changing some cells of somebody else's table, and nothing else in it."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

from inv_envs.files.sheets import Sheet, cell_text
from inv_envs.files.text import codec_of, read_bytes

Changes = Mapping[tuple[int, int], float | str]
"""New values by `(Row.line, position of the column)`."""


def edited(sheet: Sheet, changes: Changes, decimal_mark: str = ".") -> bytes:
    """The bytes of a sheet's file, with some cells replaced.

    A text file keeps every other byte, and so its encoding, quotes and line ends. A workbook keeps
    its other cells, its styles, and its formulas with their saved values, but not its charts.

    Args:
        sheet: What `read_sheet` returned for the file.
        changes: The new values.
        decimal_mark: How numbers are spelt in a text file.
    """
    data = read_bytes(sheet.path)
    if sheet.worksheet is not None:
        return _edited_workbook(data, sheet.worksheet, changes)
    codec = codec_of(data, sheet.encoding)
    text = data.decode(codec, "surrogateescape")
    mark = len(text) - len(text.lstrip("\ufeff"))
    starts = [mark, *(found.end() for found in re.finditer(r"\r\n|\r|\n", text))]
    for (line, position), value in sorted(changes.items(), reverse=True):
        spelt = _spelt(value, decimal_mark)
        text = _with_cell(text, starts[line - 1], position, spelt, sheet.delimiter)
    return text.encode(codec, "surrogateescape")


def _in_same_form(sheet: Sheet, rows: Sequence[Sequence[float | str]], decimal_mark: str) -> bytes:
    """Other rows, as a file of this sheet's kind, with its encoding and its separator."""
    if sheet.worksheet is not None:
        import openpyxl

        cells = {(i, j): x for i, row in enumerate(rows, start=1) for j, x in enumerate(row)}
        book = openpyxl.Workbook()
        return _saved(book, book.active.title, cells)
    data = read_bytes(sheet.path)
    codec, text = codec_of(data, sheet.encoding), io.StringIO()
    if data.decode(codec, "ignore").startswith("\ufeff"):
        text.write("\ufeff")
    spelt = ([_spelt(value, decimal_mark) for value in row] for row in rows)
    csv.writer(text, delimiter=sheet.delimiter).writerows(spelt)
    return text.getvalue().encode(codec, "surrogateescape")


def _spelt(value: float | str, decimal_mark: str) -> str:
    if isinstance(value, str):
        return value if value == "-" else cell_text(value)
    return cell_text(value).replace(".", decimal_mark)


def _with_cell(text: str, start: int, position: int, value: str, delimiter: str) -> str:
    cell = re.compile(rf'( *"(?:[^"]|"")*")?[^{re.escape(delimiter)}\r\n]*')
    found, lacking = cell.match(text, start), 0
    assert found is not None  # it matches the empty string
    for _ in range(position):
        if text.startswith(delimiter, found.end()):
            found = cell.match(text, found.end() + 1)
            assert found is not None
        else:
            lacking += 1
    if found[1] or re.search(rf'[{re.escape(delimiter)}"\r\n]', value):
        value = '"' + value.replace('"', '""') + '"'
    before = text[: found.end()] + delimiter * lacking if lacking else text[: found.start()]
    return before + value + text[found.end() :]


def _edited_workbook(data: bytes, title: str, changes: Changes) -> bytes:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), rich_text=True)
        values = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    # openpyxl saves a formula without its value, which is all that most other readers look at.
    parts = {f"xl/worksheets/sheet{n}.xml": page for n, page in enumerate(values.worksheets, 1)}
    source = zipfile.ZipFile(io.BytesIO(_saved(book, title, changes)))
    with zipfile.ZipFile(whole := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            part = source.read(name)
            if name in parts and re.search(rb"<f[ >/]", part):
                part = _with_saved_values(part, parts[name])
                warnings.warn(
                    "The workbook's formulas keep the values that were last saved. To update any "
                    "that use the new cells, open the copy and save it.",
                    stacklevel=1,
                )
            target.writestr(name, part)
    return whole.getvalue()


def _saved(book: Any, title: str, changes: Changes) -> bytes:
    for (line, position), value in changes.items():
        cell = book[title].cell(line, position + 1, value)
        if isinstance(value, str):
            cell.data_type = "s"  # never a formula
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def _with_saved_values(xml: bytes, page: Any) -> bytes:
    from openpyxl.utils.datetime import to_excel

    root = ElementTree.fromstring(xml)
    for cell in root.iterfind(".//{*}c"):
        slot, old = cell.find("{*}v"), page[cell.get("r")]
        if cell.find("{*}f") is not None and slot is not None and old.value is not None:
            value = to_excel(old.value, page.parent.epoch) if old.data_type == "d" else old.value
            cell.set("t", {"s": "str", "d": "n"}.get(old.data_type, old.data_type))
            slot.text = str(int(value) if isinstance(value, bool) else value)
    return ElementTree.tostring(root, "utf-8")
