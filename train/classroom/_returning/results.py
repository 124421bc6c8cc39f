"""The folder that `grade` fills, and changing it all at once or not at all."""

import contextlib
import io
import itertools
import re
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path

from inv_envs.files import WriteError, atomic_folder, write_atomic
from train.classroom._returning.debrief import debrief
from train.classroom._returning.review import to_look_at
from train.classroom.gradebook import Grades, write_gradebook
from train.classroom.key import Key

DEBRIEF, MOODLE_ZIP, REVIEW = "debrief.html", "feedback-moodle.zip", "teacher-only.txt"

_REVIEW_OPENING = """Things to look at. No mark was changed for them, and no student is told.
Honest work can be identical, above all a table, and a task may ask for the solver.

"""


def write_results(folder: Path, key: Key, grades: Grades, pages: Mapping[str, bytes]) -> None:
    """Write what concerns the whole class. `pages` has the feedback, by each student's folder."""
    write_gradebook(folder, key, grades.students, grades.upload, findings=grades.findings)
    model = key.model(key.students[0])
    periods = None if model.clock is None else model.state_fields[model.clock].high
    write_atomic(folder / DEBRIEF, debrief(grades, periods))
    lines = to_look_at(grades) or ["Nothing was found."]
    write_atomic(
        folder / REVIEW, (_REVIEW_OPENING + "\n".join(lines) + "\n").encode(errors="replace")
    )

    known = {who: found.participant for who, found in grades.findings.items() if found.participant}
    if rows := [row for row in grades.students if row.folder in known and row.folder in pages]:
        with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for row in rows:
                # Moodle splits the name at its underscores, and goes by the number alone.
                name = " ".join(re.findall(r"[^\W_]+", row.name))[:50] or "Student"
                member = f"{name}_{known[row.folder]}_assignsubmission_file_feedback.md"
                archive.writestr(member, pages[row.folder])
        write_atomic(folder / MOODLE_ZIP, data.getvalue())


def replace_results(out: Path, new: Path) -> None:
    """Put the files of `new` into `out`, after copying those that they replace to `out/earlier`.

    Raises:
        WriteError: A file could not be replaced, and those before it have been put back.
    """
    names = [file.relative_to(new) for file in sorted(new.rglob("*")) if file.is_file()]
    names.sort(key=lambda name: name.name == "grades.json")  # after a kill, it is still the old one
    numbered = (out / "earlier" / str(number) for number in itertools.count(1))
    kept = next(path for path in numbered if not path.exists())
    with atomic_folder(kept) as folder:
        for name in names:
            if (out / name).exists():
                shutil.copyfile(out / name, folder / name.name)
    written = []
    try:
        for name in names:
            write_atomic(out / name, (new / name).read_bytes(), overwrite=True)
            written.append(name)
    except BaseException as error:
        _put_back(out, kept, written)
        if isinstance(error, WriteError):
            raise WriteError(f"{error} If the file is open, close it and try again.") from error
        raise


def _put_back(out: Path, kept: Path, names: list[Path]) -> None:
    try:
        for name in names:
            if (kept / name.name).exists():
                write_atomic(out / name, (kept / name.name).read_bytes(), overwrite=True)
            else:
                (out / name).unlink()
    except OSError as error:
        raise WriteError(
            f"The regrade stopped half way, and could not be undone. Upload nothing until the same "
            f"command succeeds. The files as they were are in {kept}."
        ) from error
    shutil.rmtree(kept, ignore_errors=True)
    with contextlib.suppress(OSError):
        kept.parent.rmdir()
