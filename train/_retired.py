"""Released names that nothing of ours uses any more."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from inv_envs import InputError
from train.classroom.collecting import archives, work
from train.classroom.collecting.archives import File
from train.classroom.collecting.attempts import Attempt, Part
from train.classroom.collecting.people import People
from train.classroom.key import Entry
from train.classroom.submissions import Download, check_matched


def match_submissions(submissions: Path, folders: Sequence[str]) -> dict[str, list[Path]]:
    """What is named for each student's folder. `Download` also knows their names and ids.

    Raises:
        InputError: `submissions` is not a folder, or nothing in it is named for a student.
    """
    if not submissions.is_dir():
        raise InputError(f"{submissions} is not a folder. Name the folder of submissions.")
    students = [Entry(folder, "", folder, {"folder": folder}, 0.0, {}) for folder in folders]
    with tempfile.TemporaryDirectory() as scratch:
        download = Download(submissions, students, People(students), Path(scratch))
    check_matched(download, submissions)
    return {
        folder: [part.path for attempt in found.attempts for part in attempt.parts]
        for folder, found in download.submissions.items()
    }


def policy_file(handed_in: Sequence[Path]) -> Path | None:
    """The file to mark among one student's files and folders. Raises `InputError` if unclear."""
    attempts = [
        Attempt(
            [Part(path, path.name)],
            [*archives.walk(path)] if path.is_dir() else [File(path, path.name)],
        )
        for path in handed_in
    ]
    choice = work.choose_among(attempts, work.Expected())
    if choice.is_unclear:
        raise InputError(" ".join(choice.notes))
    return choice.file.path if choice.file else None
