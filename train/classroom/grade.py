"""Marking a class. Every score is computed here, from the key's copy of the instance."""

import contextlib
import math
import tempfile
import warnings
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import exact
from exact.progress import progress
from inv_envs import InputError, InvEnvsError, Model
from inv_envs.files import atomic_folder, write_atomic
from train.classroom._returning import debrief, review
from train.classroom._returning.results import replace_results, write_results
from train.classroom._returning.upload import Upload
from train.classroom.collecting.archives import is_zip
from train.classroom.collecting.people import People
from train.classroom.collecting.stamps import stamp
from train.classroom.feedback import feedback
from train.classroom.gradebook import Grade, Grades, _Findings, read_grades
from train.classroom.handout import model_files
from train.classroom.key import Entry, Key
from train.classroom.marking import Outcome, mark
from train.classroom.submissions import Download, Submission, as_one_submission, check_matched


def grade(
    submissions: Path,
    key: Key,
    out: Path,
    encoding: str | None = None,
    *,
    upload: Upload | None = None,
    due: datetime | None = None,
    trust_key: bool = False,
    accept: bool = False,
) -> list[Grade]:
    """Fill a new folder with the gradebook, the feedback and the debrief. This runs their code.

    Args:
        submissions: The download, as a zip or a folder.
        key: The assignment.
        out: A new or empty folder.
        encoding: The code page of tables that are not Unicode.
        upload: The course system's gradebook, of which `out` gets a copy with the marks in it.
        due: An attempt whose name has a later time is flagged as late.
        trust_key: Go on even if the submissions were written for other instances than the key's.
        accept: Give unclear work the mark that it earned, if it could be scored at all.

    Raises:
        InputError: The download cannot be read, is not for this key, or `out` is taken.
    """
    marker = _Marker(key, encoding, upload, due, accept)
    with atomic_folder(out) as folder, _scratch() as scratch:
        download = Download(submissions, key.students, marker.people, Path(scratch))
        check_matched(download, submissions)
        _check_instances(download, key, trust_key)
        for entry in progress(key.students, "Grading"):
            marker.grade(entry, download.submissions[entry.folder])
        marker.write(folder)
    return list(marker.rows.values())


def regrade(
    submission: Path,
    key: Key,
    out: Path,
    student: str,
    encoding: str | None = None,
    *,
    upload: Upload | None = None,
    due: datetime | None = None,
    trust_key: bool = False,
    accept: bool = False,
) -> Grade:
    """Mark one student, and put the result among the earlier grades in `out`, if there are any.

    The files that change are first copied to `out/earlier`. The other arguments are `grade`'s.

    Args:
        submission: The student's own file, folder or zip under any name, or the whole download.
        student: A name, an id or a folder name.

    Raises:
        InputError: `student` is not one student, has nothing in the download, or the earlier
            grades come from another key or scale.
    """
    earlier = earlier_grades(out)
    if earlier:
        _check_same_assignment(earlier, key, out)
        if upload is None and (kept := earlier.upload):
            upload = Upload(out / kept["file"], kept["column"], kept["points"], encoding)
    marker = _Marker(key, encoding, upload, due, accept)
    if earlier:
        marker.resume(earlier, out)
    entry = marker.people.one(student)
    with _scratch() as scratch:
        found = _of_one(submission, key, entry, marker.people, Path(scratch), trust_key)
        marker.grade(entry, found)
    with _scratch() if earlier else atomic_folder(out) as folder:
        marker.write(Path(folder), [entry.folder])
        if earlier:
            replace_results(out, Path(folder))
    return marker.rows[entry.folder]


def earlier_grades(out: Path) -> Grades | None:
    """The grades that are in a folder already, if any."""
    return read_grades(out) if (out / "grades.json").exists() else None


def row_of(entry: Entry, model: Model, outcome: Outcome, is_late: bool) -> Grade:
    """A student's row of the gradebook."""
    score = outcome.score
    return Grade(
        entry.name,
        entry.id,
        entry.folder,
        outcome.mark,
        outcome.status,
        gap=None if score is None else score.gap,
        regret=None if score is None else score.regret,
        value=None if score is None else score.value,
        optimal_value=exact.solve(model).value,
        file=outcome.file,
        note=outcome.note,
        late=is_late,
        submission=outcome.attempt.shown if outcome.attempt else "",
        relative_regret=outcome.relative_regret,
    )


@dataclass
class _Marker:
    """Marks students one by one, and then writes the results of all."""

    key: Key
    encoding: str | None
    upload: Upload | None
    due: datetime | None
    accept: bool

    def __post_init__(self) -> None:
        self.rows: dict[str, Grade] = {}
        self.findings: dict[str, _Findings] = {}
        self.pages: dict[str, bytes] = {}
        self.people = People(self.key.students)
        if self.upload:
            self.upload.join(self.people)

    def resume(self, earlier: Grades, out: Path) -> None:
        self.rows = {row.folder: row for row in earlier.students}
        self.findings = dict(earlier.findings)
        self.pages = {page.stem: page.read_bytes() for page in out.glob("feedback/*.md")}

    def grade(self, entry: Entry, submission: Submission) -> None:
        # A fault in these two lines is the key's, so it stops the run and costs no student a mark.
        model = self.key.model(entry)
        exact.solve(model)
        outcome = mark(self.key, entry, model, submission, self.encoding)
        if self.accept and outcome.score:
            outcome = outcome._replace(status="ok")
        is_late = bool(outcome.attempt and self.upload and self.upload.is_late(entry.folder))
        if label := outcome.attempt and outcome.attempt.label:
            is_late |= label.is_late or bool(self.due and label.time and label.time > self.due)
            if self.due and not label.time:
                warnings.warn(
                    f"--due is not used: {label.system}'s names have no time.", stacklevel=1
                )
        row = row_of(entry, model, outcome, is_late)
        before = self.rows.get(entry.folder)
        if before and before.late and self.due is None and row.submission in before.submission:
            row = row._replace(late=True)  # the same attempt, whose due date was given earlier
        self.rows[entry.folder] = row
        self.pages[entry.folder] = feedback(self.key, row, outcome.score).encode()
        self.findings[entry.folder] = self._findings(entry, submission, outcome)

    def write(self, folder: Path, regraded: list[str] | None = None) -> None:
        key, rows = self.key, list(self.rows.values())
        for who in regraded or self.rows:
            write_atomic(folder / "feedback" / f"{who}.md", self.pages[who])
        record = None
        if self.upload:
            record = self.upload.record()
            write_atomic(folder / record["file"], self.upload.filled(rows, key.scale.top, regraded))
            write_atomic(folder / record["marks_only"], self.upload.marks_only(rows, key.scale.top))
        rules = key.env_id, key.scale, key.limits
        grades = Grades(*rules, rows, record, key.relative_to, self.findings)
        write_results(folder, key, grades, self.pages)

    def _findings(self, entry: Entry, submission: Submission, outcome: Outcome) -> _Findings:
        labels = (attempt.label for attempt in submission.attempts)
        numbers = [label.account for label in labels if label and label.system == "Moodle"]
        if self.upload:
            numbers += self.upload.participant(entry.folder)
        if entry.folder in self.findings:
            numbers.append(self.findings[entry.folder].participant)
        mistakes, levels = {}, {}
        if outcome.score:
            with contextlib.suppress(InvEnvsError):  # too large: the debrief does without
                mistakes = debrief.kinds_of_mistake(outcome.score)
                levels = debrief.levels_of(outcome.score)
        return _Findings(
            next(iter(numbers), ""),
            sorted({review.fingerprint(path) for path in outcome.policies if path.is_file()}),
            review.solver_calls(submission.attempts, model_files(self.key)),
            mistakes,
            levels,
        )


def _check_instances(download: Download, key: Key, trust_key: bool) -> None:
    """One student may have edited their instance. If most differ, it is the key that is wrong."""
    own = {entry.folder: stamp(entry.keywords) for entry in key.students}
    telling = {
        folder: found.stamps for folder, found in download.submissions.items() if found.stamps
    }
    foreign = [folder for folder, stamps in telling.items() if own[folder] not in stamps]
    if len(foreign) > max(1, len(telling) / 2) and not trust_key:
        raise InputError(
            f"The instances that were handed in differ from the key's, in {len(foreign)} of the "
            f"{len(telling)} submissions that show one, so this seems to be another assignment's "
            "key. Name the right one with --key, or pass --trust-key to mark by this one."
        )
    _warn_of_instances(telling, key)


def _warn_of_instances(stamps: dict[str, set[str]], key: Key) -> None:
    owners = {stamp(entry.keywords): entry.folder for entry in key.students}
    listed = [
        f"{folder} ({f'the handout of {owners[other]}' if other in owners else 'not in this key'})"
        for folder, found in stamps.items()
        for other in sorted(found)[:3]
        if owners.get(other) != folder
    ]
    if listed:
        warnings.warn(
            "These handed in an instance that differs from the key's, and are marked by the key's: "
            f"{'; '.join(dict.fromkeys(listed))}.",
            stacklevel=1,
        )


def _of_one(
    path: Path, key: Key, entry: Entry, people: People, scratch: Path, trust_key: bool
) -> Submission:
    """The student's part of a download, or all of something that is no download of a class."""
    found = None
    if path.is_dir() or is_zip(path):
        with warnings.catch_warnings(action="ignore"):  # they are about other students
            download = Download(path, key.students, people, scratch)
            if download.is_of_a_class:
                _check_instances(download, key, trust_key)
                found = download.submissions[entry.folder]
    if found and not found.attempts:
        raise InputError(
            f"Nothing in {path} is plainly from {entry.folder}. Name the student's own file or "
            "folder in its place."
        )
    found = found or as_one_submission(path, scratch)
    _warn_of_instances({entry.folder: found.stamps}, key)
    return found


def _check_same_assignment(earlier: Grades, key: Key, out: Path) -> None:
    values = {entry.folder: entry.optimal_value for entry in key.students}
    if (earlier.env_id, earlier.relative_to) != (key.env_id, key.relative_to) or not all(
        math.isclose(row.optimal_value, values.get(row.folder, math.nan), rel_tol=1e-3)
        for row in earlier.students
    ):
        raise InputError(f"{out} was graded with another key. Name that --key, or another --out.")
    if earlier.scale != key.scale:
        raise InputError(
            f"{out} was graded on the scale {earlier.scale}. Leave out --scale, or grade the whole "
            "class into another --out."
        )


def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
