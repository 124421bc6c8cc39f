"""Reading a class list, and giving each student a folder name that is safe on any system."""

import collections
import itertools
import re
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from inv_envs import InputError
from inv_envs.errors import unknown
from inv_envs.files import Row, Sheet, column_name, read_sheet
from inv_envs.files._errors import NoHeaderError
from inv_envs.files.text import check_decoded
from train.classroom.systems import headings
from train.classroom.systems.headings import slug, squeezed

_WHOLE_NUMBER = re.compile(r"^(\d+)[.,]0+$")
"""An id that a spreadsheet has given decimals."""

_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d")
"""Names of devices on Windows."""

_IN_A_HEADER = {
    *(*headings.NAME, *headings.NAME_OR_HALF, *headings.PERSON, *headings.FIRST, *headings.LAST),
    *("orgdefinedid", "endoflineindicator", "githubusername"),
}


class Student(NamedTuple):
    """One student of a class list."""

    name: str
    id: str
    """Empty if the roster has no ids."""
    folder: str
    identity: str
    """What the student's variation is drawn from: the id, or else the name."""
    aliases: tuple[str, ...] = ()
    """The student's other ids, usernames and email addresses."""


class Roster:
    """A class list or a gradebook, with the columns that say who each row is.

    Args:
        path: A CSV or .xlsx file.
        encoding: The code page of a file that is not Unicode.
        name_column: The heading of the names, or several whose cells are joined.
        id_column: The heading of the ids.

    Attributes:
        rows: The rows that are students.
        skipped: Every other row, with the reason.

    Raises:
        InputError: The file cannot be read, or has no column of names.
    """

    def __init__(
        self,
        path: Path,
        encoding: str | None = None,
        name_column: str | Sequence[str] | None = None,
        id_column: str | None = None,
    ) -> None:
        given = [name_column] if isinstance(name_column, str) else list(name_column or ())
        self.sheet = sheet = _read(path, encoding, given)
        for heading in filter(None, (*given, id_column)):
            if column_name(heading) not in sheet.columns:
                raise unknown(f"column of {path}", heading, sheet.columns)
        self._spelt = collections.defaultdict(list)
        for name in sheet.columns:
            self._spelt[squeezed(name)].append(name)
        named = list(map(column_name, given))
        self._names = named or self._name_columns()
        plain_ids = [column_name(id_column)] if id_column else _among(headings.PLAIN_ID, sheet)
        self._ids = list(dict.fromkeys([*plain_ids, *self.columns(headings.ID)]))
        self._is_id_given = bool(id_column)

        # A list that needs none of the further headings draws its instances from the names, as it
        # did before those were recognised.
        plain_names = named or _plain_name_columns(sheet)
        is_plain = not plain_ids and {*self._names} <= {*plain_names}
        self._drawn_from = plain_names if is_plain else []
        if self.columns(["githubusername"]) and not named:  # its `name` is a profile's
            self._names = self.columns(["identifier"]) or self._names

        self._has_ids = any(map(self.ids, sheet.rows))
        reasons = [(row, self._why_skipped(row)) for row in sheet.rows]
        self.rows = [row for row, reason in reasons if not reason]
        self.skipped = [(row, reason) for row, reason in reasons if reason]

    def columns(self, words: Sequence[str]) -> list[str]:
        """The columns that have one of these headings, in the order of the headings."""
        return [name for word in words for name in self._spelt.get(word, ())]

    def name(self, row: Row) -> str:
        """A row's name; its id, if the file has no names."""
        if not self._names:
            return next(iter(self.ids(row)), "")
        return _joined(row, self._names)

    def ids(self, row: Row) -> list[str]:
        """Every id, username and email address in a row, the best first."""
        found = [text.removeprefix("#") for text in self._written_ids(row)]  # D2L's prefix
        if self.columns(headings.MAXIMUM_GRADE):  # Moodle names files by "Participant 657701"
            found += re.findall(r"\d+$", row.cells[self.sheet.columns[0]])
        return list(dict.fromkeys(filter(None, found)))

    def says_who(self, column: str) -> bool:
        """Whether a column holds names or ids."""
        return column in (*self._names, *self._ids)

    def students(self) -> list[Student]:
        """The students, in order. Raises `InputError` for an empty name or id, or a repeated id."""
        sheet, students = self.sheet, list[Student]()
        lines: dict[str, list[int]] = collections.defaultdict(list)
        uses_ids = not self._drawn_from and any(map(self.ids, self.rows))
        for row in self.rows:
            name, ids = self.name(row), [text for text in self.ids(row) if text != self.name(row)]
            written = self._written_ids(row)
            lacks_given_id = self._is_id_given and not row.cells[self._ids[0]]
            if not name or (uses_ids and not written) or lacks_given_id:
                lacking = self._ids[0] if name else self._names[0]
                raise sheet.error(row, f"{lacking} is empty. Fill it in, or delete the row.")
            number = written[0] if uses_ids else ""
            identity = (number or _joined(row, self._drawn_from) or name).casefold()
            if earlier := lines[identity]:
                if number:
                    column = next(column for column in self._ids if row.cells[column])
                    message = f"{column} {number} is on line {earlier[0]} too. Keep one."
                    raise sheet.error(row, message)
                if not ids:
                    warnings.warn(
                        f"{sheet.path} has {name} on lines {earlier[0]} and {row.line}. They count "
                        "as two students; an id column would tell them apart.",
                        stacklevel=1,
                    )
            folder = _unique_folder(name, number, {student.folder for student in students})
            shown = number.removeprefix("#") or next(iter(ids), "")
            others = tuple(text for text in ids if text != shown)
            students.append(Student(name, shown, folder, identity + "\n" * len(earlier), others))
            earlier.append(row.line)
        if not students:
            raise InputError(f"{sheet.path} lists no students beneath its column names.")
        return students

    def report_skipped(self) -> None:
        """Warn of the rows that are no students, if there are any."""
        listed = [
            f"line {row.line} ({', '.join(filter(None, (self.name(row), reason)))})"
            for row, reason in self.skipped
        ]
        if listed:
            warnings.warn(f"Skipped in {self.sheet.path}: {'; '.join(listed)}.", stacklevel=1)

    def _written_ids(self, row: Row) -> list[str]:
        cells = (_WHOLE_NUMBER.sub(r"\1", _tidy(row.cells[column])) for column in self._ids)
        return [text for text in cells if text not in ("", "#")]

    def _name_columns(self) -> list[str]:
        whole, either, person, first, last = (
            self.columns(words)[:1]
            for words in (
                *(headings.NAME, headings.NAME_OR_HALF, headings.PERSON),
                *(headings.FIRST, headings.LAST),
            )
        )
        if first and last:
            return first + last
        if either and not whole:
            return first + either + last
        return whole or person or first or last

    def _why_skipped(self, row: Row) -> str:
        name, ids = squeezed(self.name(row)), self.ids(row)
        is_label = name in (*headings.POINTS_ROW, *headings.OTHER_ROW) and self._has_ids
        is_summary = name in headings.SUMMARY_ROW and self._has_ids and len(ids) <= 1
        if is_summary or (not ids and (is_label or not self.name(row))):
            return "not a student"
        if any(squeezed(text).endswith("previewuser") for text in (name, *ids)):
            return "a preview user"
        if name in headings.TEST_USER and self._has_ids and (len(self._ids) > 1 or not ids):
            return "a test user"
        for column in self.columns(headings.ROLE):
            role = slug(row.cells[column])
            if headings.STAFF.search(role) and not headings.LEARNER.search(role):
                return row.cells[column]
        return ""


def read_roster(
    path: Path,
    encoding: str | None = None,
    name_column: str | Sequence[str] | None = None,
    id_column: str | None = None,
) -> list[Student]:
    """The students of a class list, in its order. A warning names the rows that are skipped.

    The arguments and errors are those of `Roster` and `Roster.students`.
    """
    roster = Roster(path, encoding, name_column, id_column)
    roster.report_skipped()
    return roster.students()


def _read(path: Path, encoding: str | None, given: list[str]) -> Sheet:
    def is_header(names: list[str]) -> bool:
        if given:
            return column_name(given[0]) in names
        return not _IN_A_HEADER.isdisjoint(map(squeezed, names))

    try:
        sheet = read_sheet(path, is_header, encoding)
    except NoHeaderError as error:
        heading = repr(given[0]) if given else "'name', or 'first name' and 'last name'"
        raise InputError(
            f"{error} A roster needs a column headed {heading}; --name-column names another."
        ) from None
    # A heading that cannot be read may be half of the name.
    check_decoded(path, "".join(sheet.headings), encoding, sheet.header_line)
    return sheet


def _unique_folder(name: str, number: str, taken: set[str]) -> str:
    # At four bytes a character, this stays within the 255 bytes that a file name may have.
    stem = slug(f"{slug(name)[:32]} {slug(number)[:20]}")
    if not stem or _RESERVED.fullmatch(stem):
        stem = slug(f"student {stem}")
    numbered = (f"{stem}-{count}" for count in itertools.count(2))
    return next(folder for folder in itertools.chain([stem], numbered) if folder not in taken)


def _plain_name_columns(sheet: Sheet) -> list[str]:
    whole, first, last = (
        _among(words, sheet)[:1]
        for words in (headings.PLAIN_NAME, headings.PLAIN_FIRST, headings.PLAIN_LAST)
    )
    if first and last:
        return first + last
    return first + whole + last if whole == ["name"] else whole or first or last


def _among(names: Sequence[str], sheet: Sheet) -> list[str]:
    return [name for name in names if name in sheet.columns]


def _joined(row: Row, columns: Sequence[str]) -> str:
    return _tidy(" ".join(row.cells[column] for column in columns))


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())
