"""What the teacher alone is told to look at. It comes from reading text, and changes no mark."""

import collections
import hashlib
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from train.classroom.collecting import work
from train.classroom.collecting.attempts import Attempt
from train.classroom.gradebook import Grades

_COMMENT = re.compile(r"(?m)(^|\s)#.*")
_PERSONAL = re.compile(r"(?m)^STUDENT_ID *=.*|Handout inv-[0-9a-f]{12}|\s")


def fingerprint(file: Path) -> str:
    """The same for files that differ only in comments, spacing, the stamp and the student's id."""
    kind = "code" if work.is_code(file) else "tables"
    text = _code(file) if kind == "code" else file.read_bytes().decode("latin-1")
    digest = hashlib.sha256(_PERSONAL.sub("", text).encode(errors="replace"))
    return f"{kind} {digest.hexdigest()[:16]}"


def solver_calls(attempts: Iterable[Attempt], model_files: Collection[str]) -> list[str]:
    """The first few lines of a student's code that seem to ask the solver for the optimum."""
    found = []
    for path, shown in (file for attempt in attempts for file in attempt.files):
        if shown not in model_files and path.is_file() and work.is_code(path):
            text = _code(path)
            modules = "|".join(["exact", *re.findall(r"import exact as (\w+)", text)])
            call = (
                rf"\b(?:{modules})\.(?:solver\.)?solve\b|from exact\S* import .*(?:\bsolve\b|\*)"
                r"|inv-envs +solve|\.solution\.(?:policy|structure|optimum)|\.optimal\."
            )
            lines = [line.strip()[:100] for line in text.splitlines() if re.search(call, line)]
            found += [f"{shown}: {line}" for line in lines]
    return found[:3]


def to_look_at(grades: Grades) -> list[str]:
    """One line for each group of identical submissions, and for each caller of the solver."""
    alike, calls = collections.defaultdict(list), []
    for folder, found in grades.findings.items():
        for text in found.fingerprints:
            alike[text].append(folder)
        if found.solver_calls:
            calls.append(f"Seems to call the solver: {folder} ({'; '.join(found.solver_calls)})")
    groups = [(text.split()[0], folders) for text, folders in alike.items() if len(folders) > 1]
    return [
        *(f"Identical {kind}: {', '.join(folders)}" for kind, folders in sorted(groups)),
        *calls,
    ]


def _code(file: Path) -> str:
    return _COMMENT.sub("", "\n".join(work._cells(file)))
