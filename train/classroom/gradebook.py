"""The marks of a class, as a spreadsheet and as a versioned document."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from inv_envs import InputError
from inv_envs.files import read_document, write_csv, write_document
from train.classroom.key import Key
from train.classroom.runner import Limits
from train.classroom.scale import Scale

FORMAT, VERSION = "inv-envs-grades", 3


class Grade(NamedTuple):
    """One row. `value`, `regret` and `gap` (a fraction) are None if nothing could be scored."""

    name: str
    id: str
    folder: str
    mark: float
    status: str
    """One of: ok, missing, unclear, error, out of time, out of memory."""
    gap: float | None
    regret: float | None
    value: float | None
    optimal_value: float
    file: str
    note: str
    late: bool = False
    submission: str = ""
    """Where the attempt is in the download."""
    relative_regret: float | None = None
    """The regret as a fraction of the baseline's, if the marks are relative to one."""


class _Findings(NamedTuple):
    """What the files for the whole class need of one submission, kept for a later regrade."""

    participant: str
    """Moodle's number for the student in this assignment, if it is known."""
    fingerprints: list[str]
    solver_calls: list[str]
    mistakes: dict[str, tuple[float, str]]
    levels: dict[str, Any]


class Grades(NamedTuple):
    """A stored grades.json. `upload` has the `file`, `column` and `points` of the copy, if any."""

    env_id: str
    scale: Scale
    limits: Limits
    students: list[Grade]
    upload: dict[str, Any] | None
    relative_to: str | None = None
    findings: Mapping[str, _Findings] = {}


def grades_document(
    key: Key, grades: Sequence[Grade], upload: dict[str, Any] | None = None
) -> dict[str, Any]:
    """The content of grades.json."""
    return {
        "env_id": key.env_id,
        "scale": str(key.scale),
        "limits": vars(key.limits),
        "students": [grade._asdict() for grade in grades],
        "upload": upload,
        "relative_to": key.relative_to,
    }


def write_gradebook(
    folder: Path,
    key: Key,
    grades: Sequence[Grade],
    upload: dict[str, Any] | None = None,
    *,
    overwrite: bool = False,
    findings: Mapping[str, _Findings] | None = None,
) -> None:
    """Write gradebook.csv and grades.json. The version of the second is that of the first too."""
    rows = [grade._replace(late="late" * grade.late) for grade in grades]  # type: ignore[arg-type]
    write_csv(folder / "gradebook.csv", [Grade._fields, *rows], overwrite=overwrite)
    document = grades_document(key, grades, upload)
    document["findings"] = {who: found._asdict() for who, found in (findings or {}).items()}
    write_document(folder / "grades.json", FORMAT, VERSION, document, overwrite=overwrite)


def read_grades(folder: Path) -> Grades:
    """The grades in a folder that `grade` filled. In version 1, nobody is late.

    Raises:
        InputError: grades.json is missing, damaged or from a later version.
    """
    file = folder / "grades.json"
    document = read_document(file, FORMAT, VERSION)
    try:
        return Grades(
            document["env_id"],
            Scale.parse(document["scale"]),
            Limits(**document["limits"]),
            [Grade(**row) for row in document["students"]],
            None if document["version"] == 1 else document["upload"],
            document.get("relative_to"),  # these two are from version 3
            {who: _Findings(**found) for who, found in document.get("findings", {}).items()},
        )
    except (KeyError, TypeError, AttributeError, InputError) as error:
        raise InputError(
            f"{file} is damaged ({type(error).__name__}: {error}). Grade into another --out."
        ) from None
