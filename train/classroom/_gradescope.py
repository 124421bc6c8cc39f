"""Gradescope's autograder files: submission_metadata.json in, and results.json out."""

import contextlib
import tempfile
import warnings
from datetime import datetime
from pathlib import Path
from typing import Any

from inv_envs import InputError
from inv_envs.checks import POSITIVE
from inv_envs.files import check_free, dumps, read_config, write_atomic
from train.classroom.check import Check
from train.classroom.collecting.people import People
from train.classroom.collecting.stamps import stamp
from train.classroom.grade import row_of
from train.classroom.gradebook import Grade
from train.classroom.key import Entry, Key
from train.classroom.marking import mark
from train.classroom.submissions import Submission, as_one_submission


def grade_for_gradescope(
    submission: Path,
    key: Key,
    results: Path,
    *,
    student: str | None = None,
    points: float | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> Grade:
    """Mark one submission, and write results.json. Like `check`, it shows nothing of the optimum.

    Unclear work gets its reason, and no score.

    Args:
        submission: The student's files. Gradescope's submission_metadata.json lies beside them.
        key: The assignment.
        results: The file to write.
        student: Whose it is. By default the metadata says, or else the handout's own files.
        points: What the top mark is worth. By default it is the metadata's total, with a warning,
            since that includes any points marked by hand. Without metadata it is the scale's.
        encoding: The code page of a table that is not Unicode.
        overwrite: Whether `results` may exist.

    Raises:
        InputError: It is not clear whose the submission is, or `results` exists.
    """
    check_free(results, overwrite=overwrite)
    beside = submission.resolve().parent / "submission_metadata.json"
    metadata = read_config(beside) if beside.is_file() else {}
    assignment = metadata.get("assignment") or {}
    caution = ""
    if points is None:
        points = key.scale.top
        with contextlib.suppress(KeyError, TypeError, ValueError):
            points = float(assignment["total_points"]) or points
            caution = (
                f"This is out of the assignment's whole {points:g} points. If any of them are "
                "marked by hand, the autograder must be given its own share as --points."
            )
            warnings.warn(caution, stacklevel=1)
    else:
        POSITIVE("--points", points)
    is_late = False
    with contextlib.suppress(KeyError, TypeError, ValueError):
        due = datetime.fromisoformat(assignment["due_date"])
        is_late = datetime.fromisoformat(metadata["created_at"]) > due

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        found = as_one_submission(submission, Path(scratch))
        entry = People(key.students).one(student) if student else _sender(key, metadata, found)
        model = key.model(entry)
        outcome = mark(key, entry, model, found, encoding)
    score = round(points * outcome.mark / (key.scale.top or 1), 2)
    test = {
        "name": f"{key.env_id}: the policy's exact gap",
        "score": score,
        "max_score": points,
        "output": f"{Check.of(outcome, key.scale)}\n{caution}".strip(),
    }
    is_unclear = outcome.status == "unclear"
    document = {"output": test["output"]} if is_unclear else {"score": score, "tests": [test]}
    write_atomic(results, dumps(document) + "\n", overwrite=overwrite)
    return row_of(entry, model, outcome, is_late)


def _sender(key: Key, metadata: dict[str, Any], found: Submission) -> Entry:
    """Gradescope's word comes first, since anybody can hand in a classmate's folder."""
    people, users = People(key.students), metadata.get("users") or []
    stamped = {entry.folder for entry in key.students if stamp(entry.keywords) in found.stamps}
    named = set[str]()
    for user in users:
        ids = [str(user[name]) for name in ("sid", "email") if user.get(name)]
        named |= people.identify(str(user.get("name", "")), ids)
    folders = (named & stamped or named) if users else stamped
    if len(folders) != 1:
        who = " and ".join(str(user.get("name") or user.get("email")) for user in users)
        raise InputError(
            f"The submission{f' of {who}' * bool(users)} is not plainly one student's in the key. "
            "Assign from Gradescope's own roster, or name the student with --student."
        )
    return next(entry for entry in key.students if entry.folder in folders)
