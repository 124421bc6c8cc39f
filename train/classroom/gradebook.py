"""The marks of a class, as a spreadsheet and as a versioned document."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from inv_envs.files import write_csv, write_document
from train.classroom.key import Key

FORMAT, VERSION = "inv-envs-grades", 1


class Grade(NamedTuple):
    """One row. `value`, `regret` and `gap` (a fraction) are None unless the status is "ok"."""

    name: str
    id: str
    folder: str
    mark: float
    status: str
    """One of: ok, missing, error, out of time, out of memory."""
    gap: float | None
    regret: float | None
    value: float | None
    optimal_value: float
    file: str
    note: str


def grades_document(key: Key, grades: Sequence[Grade]) -> dict[str, Any]:
    return {
        "env_id": key.env_id,
        "scale": str(key.scale),
        "limits": vars(key.limits),
        "students": [grade._asdict() for grade in grades],
    }


def write_gradebook(folder: Path, key: Key, grades: Sequence[Grade]) -> None:
    """The version of grades.json is that of gradebook.csv too."""
    write_csv(folder / "gradebook.csv", [Grade._fields, *grades])
    write_document(folder / "grades.json", FORMAT, VERSION, grades_document(key, grades))
