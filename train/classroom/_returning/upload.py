"""Writing marks into a copy of a course system's own gradebook or worksheet."""

import collections
import re
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from inv_envs import InputError
from inv_envs.checks import POSITIVE
from inv_envs.errors import unknown
from inv_envs.files import Row, column_name
from inv_envs.files.editing import _in_same_form, edited
from train.classroom.collecting.people import People
from train.classroom.gradebook import Grade
from train.classroom.roster import Roster
from train.classroom.systems import headings
from train.classroom.systems.headings import slug, squeezed

_NUMBER = r"(\d+(?:[.,]\d+)*)"
_POINTS_IN_HEADING = (
    re.compile(rf"\[[^\]:]*: ?{_NUMBER}(?: (?!Text)[^\]]*)?\] ?\|\d+$"),  # Blackboard
    re.compile(rf"<Numeric Max ?Points:{_NUMBER}", re.IGNORECASE),  # D2L
)
_DECORATION = re.compile(r"( \(\d+\)| \[[^\]]*\] ?\|\d+| (?i:Points Grade).*| \(Real\))$")
"""What a system adds to an assignment's title to make its heading."""

_REQUIRED = ("section", "integration id", "root account", "end-of-line indicator")
"""The columns that Canvas and D2L ask for in an import, beside the names and ids."""


class Upload:
    """A gradebook that has been read and checked, before anything is marked.

    Args:
        path: The system's export, as CSV or .xlsx.
        column: The heading of the assignment, or its title. It is needed if there are several.
        points: What the top mark is worth. It is needed if the file does not say.
        encoding: The code page of a file that is not Unicode.

    Attributes:
        heading: The heading of the column that gets the marks.
        name: A name for the copy, with the suffix that the system expects.

    Raises:
        InputError: The file cannot be read, or the column or its points are not clear.
    """

    def __init__(
        self,
        path: Path,
        column: str | None = None,
        points: float | None = None,
        encoding: str | None = None,
    ) -> None:
        self._roster = Roster(path, encoding)
        self._sheet = self._roster.sheet
        self._rows: dict[str, Row] = {}
        self.name = "upload" + path.suffix.lower()
        self._short_name = "upload-marks-only" + path.suffix.lower()
        stated = self._stated_points()
        self._position = self._choose(column, list(stated))
        self._is_new = self._position == len(self._sheet.headings)
        self.heading = str(column) if self._is_new else self._sheet.headings[self._position]
        text = stated.get(self._position, "")
        self._decimal_mark = "," if re.fullmatch(r"[\d.]+,\d\d?", text) else "."
        if points is None and not text:
            raise InputError(
                f"{path} does not say what {self.heading} is out of. Give it as --points."
            )
        if points is None:
            points = self._number(text)
            if not points:
                raise InputError(f"{self.heading} is out of 0 in {path}. Give it as --points.")
        self.points = POSITIVE("--points", points)

    def join(self, people: People) -> None:
        """Find each student's row, and teach `people` the ids by which this system names files."""
        claimed: dict[str, list[Row]] = collections.defaultdict(list)
        strangers: list[Row] = []
        for row in self._roster.rows:
            found = people.identify(self._roster.name(row), self._roster.ids(row))
            (claimed[min(found)] if len(found) == 1 else strangers).append(row)
        for folder, rows in claimed.items():
            sure = [row for row in rows if people.has_id(folder, self._roster.ids(row))] or rows
            if len(sure) == 1:
                self._rows[folder] = sure[0]
            strangers += [row for row in rows if row is not self._rows.get(folder)]
        if not self._rows:
            raise InputError(
                f"No row of {self._sheet.path} is a student in the key. Is it the right course?"
            )
        for folder, row in self._rows.items():
            people.learn(folder, self._roster.name(row), self._roster.ids(row))
        if strangers:
            listed = "; ".join(f"line {row.line} ({self._roster.name(row)})" for row in strangers)
            _warn(
                f"Left alone in {self._sheet.path}, as it is no one student in the key: {listed}."
            )

    def is_late(self, folder: str) -> bool:
        """Whether a Moodle worksheet's status says that this student was late."""
        row, columns = self._rows.get(folder), self._roster.columns(headings.STATUS)
        return bool(row and any(headings.LATE.search(slug(row.cells[name])) for name in columns))

    def participant(self, folder: str) -> list[str]:
        """The student's number in a Moodle worksheet, or nothing."""
        row = self._rows.get(folder)
        if row is None or not self._roster.columns(headings.MAXIMUM_GRADE):
            return []
        return re.findall(r"\d+$", self._cell(row, 0))

    def filled(
        self, grades: Sequence[Grade], top: float, regraded: Collection[str] | None = None
    ) -> bytes:
        """The file with the marks in it, scaled so that the mark `top` gets all the points.

        An unclear submission gets no mark, and neither does an excused student. What a cell
        holds already is kept if nothing was handed in, and so is a mark if others than that
        student are `regraded`.
        """
        changes: dict[tuple[int, int], float | str] = {}
        left, replaced = [], []
        for grade in grades:
            row, mark = self._rows.get(grade.folder), self._mark(grade, top)
            before = self._cell(row, self._position) if row else ""
            is_marked = bool(re.fullmatch(_NUMBER, before))
            if is_marked and regraded is not None and grade.folder not in regraded:
                continue
            if reason := self._why_left(grade, mark):
                left.append(f"{grade.name} ({reason})")
            elif row:
                changes[row.line, self._position] = mark
                if is_marked and regraded is None and self._number(before) != mark:
                    replaced.append(grade.name)
        if self._is_new:
            changes = {(row.line, self._position): "" for row in self._sheet.rows} | changes
            changes[self._sheet.header_line, self._position] = self.heading
            for row in self._points_rows():
                changes[row.line, self._position] = self.points
        if left:
            _warn(f"No mark was written in {self.name} for: {'; '.join(left)}.")
        if replaced:
            _warn(f"{self.name} replaces the marks that {len(replaced)} had in {self.heading}.")
        if regraded is None and (others := self._other_marks()):
            _warn(
                f"{self.name} also holds {', '.join(others)} as they were at the export, so "
                f"uploading it would undo any later change. {self._short_name} does not hold them."
            )
        return edited(self._sheet, changes, self._decimal_mark)

    def marks_only(self, grades: Sequence[Grade], top: float) -> bytes:
        """A file like the export, with only the marks that we give and what says whose they are."""
        marks = [(row, self.points) for row in self._points_rows()]
        for grade in grades:
            if not self._why_left(grade, mark := self._mark(grade, top)):
                marks.append((self._rows[grade.folder], mark))
        positions = sorted({*self._needed_columns(), self._position})
        written = [*self._sheet.headings, self.heading]
        rows: list[list[float | str]] = [[written[i] for i in positions]]
        for row, mark in sorted(marks, key=lambda pair: pair[0].line):
            rows.append(
                [mark if i == self._position else self._as_written(row, i) for i in positions]
            )
        return _in_same_form(self._sheet, rows, self._decimal_mark)

    def record(self) -> dict[str, Any]:
        """What a later regrade needs to find the same cells in the copy."""
        files = {"file": self.name, "marks_only": self._short_name}
        return {**files, "column": self.heading, "points": self.points}

    def _mark(self, grade: Grade, top: float) -> float:
        return round(self.points * grade.mark / (top or 1), 2)

    def _why_left(self, grade: Grade, mark: float) -> str:
        """Why a student gets no mark from us, or nothing if they do."""
        if grade.folder not in self._rows:
            return "has no row"
        if grade.status == "unclear":
            return "unclear"
        before = self._cell(self._rows[grade.folder], self._position)
        is_same = re.fullmatch(_NUMBER, before) and self._number(before) == mark
        is_kept = grade.status == "missing" and before not in ("", "-") and not is_same
        return f"keeps {before}" if is_kept or before.upper() in ("EX", "EXEMPT") else ""

    def _needed_columns(self) -> list[int]:
        """The positions of what says who a student is, and of what an import cannot do without."""
        names = list(map(column_name, self._sheet.headings))
        needed = self._roster.columns([*map(squeezed, _REQUIRED)])
        if maximum := self._roster.columns(headings.MAXIMUM_GRADE):  # a Moodle worksheet
            modified = [name for name in names if name.endswith(f"({column_name(self.heading)})")]
            needed += [names[0], *maximum, *modified]
        return [i for i, name in enumerate(names) if name in needed or self._roster.says_who(name)]

    def _other_marks(self) -> list[str]:
        """The first few headings, apart from ours, that have numbers beneath them."""
        ours, found = {*self._needed_columns(), self._position}, []
        for position, heading in enumerate(self._sheet.headings):
            cells = (self._as_written(row, position) for row in self._roster.rows)
            if position not in ours and any(re.fullmatch(_NUMBER, text) for text in cells):
                found.append(repr(_DECORATION.sub("", heading)))
        return [*found[:3], "others"] if len(found) > 3 else found

    def _stated_points(self) -> dict[int, str]:
        """The columns that the file gives points for, with those points as written."""
        names, stated = list(map(column_name, self._sheet.headings)), {}
        for position, heading in enumerate(self._sheet.headings):
            if found := next(filter(None, (p.search(heading) for p in _POINTS_IN_HEADING)), None):
                stated[position] = found[1]
        for row in self._points_rows():  # Canvas and Google Classroom
            for position, name in enumerate(names):
                if names.count(name) == 1 and re.fullmatch(_NUMBER, self._cell(row, position)):
                    stated[position] = self._cell(row, position)
        for name in self._roster.columns(headings.MAXIMUM_GRADE):  # Moodle
            cells = (row.cells[name] for row in self._roster.rows)
            if maxima := [text for text in cells if re.fullmatch(_NUMBER, text)]:
                grade = self._roster.columns(headings.GRADE)
                stated[names.index(grade[0]) if grade else names.index(name) - 1] = maxima[0]
        return stated

    def _points_rows(self) -> list[Row]:
        skipped = (row for row, _ in self._roster.skipped)
        return [row for row in skipped if squeezed(self._roster.name(row)) in headings.POINTS_ROW]

    def _choose(self, column: str | None, graded: list[int]) -> int:
        written, path = self._sheet.headings, self._sheet.path
        titles = [_DECORATION.sub("", heading) for heading in written]
        graded = graded or [i for i, title in enumerate(titles) if title != written[i]]
        graded = [i for i in graded if not slug(titles[i]).endswith("total")]  # Moodle computes it
        choices = ", ".join(repr(titles[position]) for position in graded)
        if column is None:
            if len(graded) == 1:
                return graded[0]
            if graded:
                raise InputError(
                    f"{path} has several assignments. Give --column one of: {choices}."
                )
            raise InputError(
                f"{path} has no column that is plainly for marks. Name one, or a new one, with "
                "--column."
            )
        for spelt in (written, titles, [title.partition(": ")[2] for title in titles]):
            found = [i for i, text in enumerate(spelt) if column_name(text) == column_name(column)]
            if len(found) > 1:
                listed = ", ".join(repr(written[position]) for position in found)
                raise InputError(f"Several columns of {path} are {column!r}: {listed}. Name one.")
            if found and self._roster.says_who(column_name(written[found[0]])):
                raise InputError(f"{column!r} says who the students are. Choose another --column.")
            if found:
                return found[0]
        if graded or self._roster.columns(["endoflineindicator"]):
            raise unknown(f"column of {path}", column, [titles[i] for i in graded] or written)
        _warn(f"{path} has no column {column!r}, so {self.name} adds it.")
        return len(written)

    def _number(self, text: str) -> float:
        whole, _, decimals = text.rpartition(self._decimal_mark)
        return float(re.sub(r"\D", "", whole) + "." * bool(whole) + re.sub(r"\D", "", decimals))

    def _as_written(self, row: Row, position: int) -> str:
        """A cell that we only pass on, so it may be in any code page."""
        return dict.get(row.cells, column_name(self._sheet.headings[position]), "")

    def _cell(self, row: Row, position: int) -> str:
        heading = self._sheet.headings[position : position + 1]
        return row.cells.get(column_name(heading[0]), "") if heading else ""


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
