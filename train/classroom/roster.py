"""Reading a class list, and giving each student a folder name that is safe on any system."""

import collections
import itertools
import re
import unicodedata
import warnings
from pathlib import Path
from typing import NamedTuple

from inv_envs import InputError
from inv_envs.errors import unknown
from inv_envs.files import column_name, read_sheet

# Headings, best first, as `column_name` spells them.
_NAME = ("full_name", "student_name", "name", "student")
_FIRST = ("first_name", "firstname", "given_name", "forename", "first")
_LAST = ("last_name", "lastname", "family_name", "surname", "last")
_ID = ("student_id", "id", "student_number", "id_number", "username", "email", "email_address")

_WHOLE_NUMBER = re.compile(r"^(\d+)[.,]0+$")
"""An id that a spreadsheet has given decimals."""

_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d")
"""Names of devices on Windows."""


class Student(NamedTuple):
    name: str
    id: str
    """Empty if the roster has no ids."""
    folder: str
    identity: str
    """What the student's variation is drawn from: the id, or else the name."""


def read_roster(
    path: Path,
    encoding: str | None = None,
    name_column: str | None = None,
    id_column: str | None = None,
) -> list[Student]:
    """The students of a CSV file, in its order."""
    wanted = {column_name(name_column)} if name_column else {*_NAME, *_FIRST, *_LAST}
    try:
        sheet = read_sheet(path, lambda names: not wanted.isdisjoint(names), encoding)
    except InputError as error:
        if "expected column names" not in str(error):
            raise
        heading = repr(name_column) if name_column else "'name', or 'first name' and 'last name'"
        raise InputError(
            f"{error} A roster needs a column headed {heading}; --name-column names another."
        ) from None
    names = [column_name(name_column)] if name_column else _name_columns(sheet.columns)
    ids = column_name(id_column) if id_column else _first(_ID, sheet.columns)
    if id_column and ids not in sheet.columns:
        raise unknown(f"column of {path}", id_column, sheet.columns)

    students: list[Student] = []
    lines: dict[str, list[int]] = collections.defaultdict(list)
    for row in sheet.rows:
        name = _tidy(" ".join(row.cells[column] for column in names))
        number = _WHOLE_NUMBER.sub(r"\1", _tidy(row.cells[ids])) if ids else ""
        if not name or (ids and not number):
            lacking = ids if name else names[0]
            raise sheet.error(row, f"{lacking} is empty. Fill it in, or delete the row.")
        identity = (number or name).casefold()
        if earlier := lines[identity]:
            if number:
                raise sheet.error(row, f"{ids} {number} is on line {earlier[0]} too. Keep one.")
            warnings.warn(
                f"{path} has {name} on lines {earlier[0]} and {row.line}. They count as two "
                "students; an id column would tell them apart.",
                stacklevel=1,
            )
        folder = _unique_folder(name, number, {student.folder for student in students})
        students.append(Student(name, number, folder, identity + "\n" * len(earlier)))
        earlier.append(row.line)
    if not students:
        raise InputError(f"{path} lists no students beneath its column names.")
    return students


def slug(text: str) -> str:
    """Lower-case words joined by hyphens. Latin letters lose their accents; other scripts stay."""
    folded, kept = unicodedata.normalize("NFKD", text).upper().casefold(), ""
    for character in unicodedata.normalize("NFKD", folded):
        if character.isalnum():
            kept += character
        elif not unicodedata.category(character).startswith("M"):
            kept += "-"
        elif not kept[-1:].isascii():
            kept += character
    return re.sub("-+", "-", unicodedata.normalize("NFC", kept)).strip("-")


def _unique_folder(name: str, number: str, taken: set[str]) -> str:
    # At four bytes a character, this stays within the 255 bytes that a file name may have.
    stem = slug(f"{slug(name)[:32]} {slug(number)[:20]}")
    if not stem or _RESERVED.fullmatch(stem):
        stem = slug(f"student {stem}")
    numbered = (f"{stem}-{count}" for count in itertools.count(2))
    return next(folder for folder in itertools.chain([stem], numbered) if folder not in taken)


def _name_columns(columns: list[str]) -> list[str]:
    whole, first, last = (_first(headings, columns) for headings in (_NAME, _FIRST, _LAST))
    if first and last:
        return [first, last]
    if whole == "name":  # beside "surname" or "first name", it is the other half
        return [column for column in (first, whole, last) if column]
    return [whole or first or last]


def _first(headings: tuple[str, ...], columns: list[str]) -> str:
    return next((heading for heading in headings if heading in columns), "")


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())
