"""Choosing the file to mark among those that one student handed in."""

import contextlib
import hashlib
import re
import warnings
from collections.abc import Collection, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from inv_envs import InputError
from inv_envs.files import read_sheet
from train.classroom.collecting import code
from train.classroom.collecting.archives import File
from train.classroom.collecting.attempts import Attempt

ASKED_FOR = ("policy.csv", "policy.py")
"""The handout says that a table is marked if there are both."""

_CODE, _TABLE = (".py", ".ipynb"), (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_HANDED_OUT = re.compile(r"(?i)(handout|readme|license)\b.*|(instance|assignment)\b.*\.json")
_REPORT = (".pdf", ".docx", ".doc", ".odt", ".md", ".png", ".jpg", ".jpeg", ".txt", *_CODE, *_TABLE)
"""A later attempt of only these, with no policy in them, adds to an earlier one."""

_LARGEST_PEEK = 2**25


class Expected(NamedTuple):
    """What tells work from other files: the starter, a table's columns, and the model's files."""

    starter: str = ""
    columns: Collection[str] = ()
    model_files: Collection[str] = ()


class Choice(NamedTuple):
    """The file to mark, if any, and what the student and the teacher should know of the choice."""

    file: File | None
    notes: list[str]
    is_starter: bool = False
    is_unclear: bool = False
    attempt: Attempt | None = None
    is_guess: bool = False
    """No policy was seen in the file, so if it fails, the work may be elsewhere."""
    is_report: bool = False
    """The files are of kinds that we know, and none is a policy or is named as one."""
    others: Sequence[File] = ()
    """The student's other policies, which are not marked."""

    @property
    def is_work(self) -> bool:
        """Whether there is more than the starter, even if no one file could be chosen."""
        return self.file is not None and not self.is_starter


def is_code(path: Path) -> bool:
    """Whether a file is run, and not read as a table."""
    suffix = _suffix(path)
    return suffix in _CODE or (suffix not in _TABLE and code.defines_policy(_cells(path)))


def choose_among(attempts: Sequence[Attempt], expected: Expected) -> Choice:
    """The work of the latest attempt that has any. Attempts with no date must agree."""
    choices = [choose(a.files, expected, a.problems)._replace(attempt=a) for a in attempts]
    dated = sorted(filter(_time, choices), key=lambda c: _time(c) or datetime.min, reverse=True)
    filled = [choice for choice in dated if choice.is_work or choice.is_unclear]
    latest = [*(choice for choice in filled if not choice.is_report), *filled, *dated][:1]
    rivals = [choice for choice in choices if not _time(choice)] + latest
    if not rivals:
        return choose([], expected)
    works = {_digest(c.file): c for c in rivals if c.file and c.is_work and not c.is_report}
    if len(works) > 1:
        listed = " and ".join(c.attempt.shown for c in works.values() if c.attempt)
        note = f"There are several submissions, {listed}, and nothing says which is the latest."
        return Choice(None, [note], is_unclear=True)
    best = max(rivals, key=lambda c: (c.is_work, c.is_unclear, not c.is_report, c.is_starter))
    others = [c.attempt.shown for c in rivals if c is not best and c.attempt]
    notes = [*best.notes, *[f"Also handed in: {_listed(others)}."] * bool(others)]
    if len(dated) > 1 and best is latest[0]:
        which = "latest" if best is dated[0] else "latest with any work"
        notes.append(f"Of {len(dated)} attempts, this is the {which} ({_time(best)}).")
    is_doubtful = best.is_starter and bool(others) and not all(c.is_starter for c in rivals)
    return best._replace(notes=notes, is_unclear=best.is_unclear or is_doubtful)


def choose(files: Sequence[File], expected: Expected, problems: Sequence[str] = ()) -> Choice:
    """The one file that is the student's work, or else the starter, or else nothing."""
    files = [file for file in files if not _is_models(file, expected)]
    files.sort(key=lambda file: (file.shown.count("/"), _rank(file), file.shown))
    usable = [file for file in files if _suffix(file.path) in (*_CODE, *_TABLE, ".txt")]
    starters = [file for file in usable if _is_starter(file.path, expected)]
    usable = [file for file in usable if file not in starters]
    own = [file for file in usable if _rank(file) < len(ASKED_FOR) or _is_policy(file, expected)]
    own = _as_run(own, usable)
    is_guess = not own
    # Failing that, a file that was meant as the policy is marked, so that its fault is reported.
    meant = [file for file in usable if _suffix(file.path) != ".txt"]
    own = own or [file for file in meant if file.path.name.lower().startswith("policy")]
    is_report = not (own or problems) and all(_suffix(file.path) in _REPORT for file in files)
    own = own or (meant if len(meant) == 1 and not starters else [])
    distinct = list({_digest(file): file for file in reversed(own)}.values())
    distinct.sort(key=lambda file: (code.is_notebook(file.path), own.index(file)))

    notes = [f"{file.shown} is the untouched starter." for file in starters[:1]] + [*problems]
    if not distinct:
        extra = [f for f in files if f not in starters and not _HANDED_OUT.fullmatch(f.path.name)]
        found = [file.shown for file in extra if starters or file.path.stat().st_size]
        if not starters:
            notes.append("No policy.py or policy.csv was handed in.")
        if found:
            notes.append(f"Also found, but no policy: {_listed(found)}.")
        starter = next(iter(starters), None)
        return Choice(starter, notes, bool(starters), bool(problems or found), is_report=is_report)
    first, *others = distinct
    level = [file for file in others if file.shown.count("/") == first.shown.count("/")]
    elsewhere = [
        f for f in level if _rank(f) < len(ASKED_FOR) and f.path.parent != first.path.parent
    ]
    # A browser calls the class notebook's second table policy (1).csv.
    is_table = re.fullmatch(r"(?i)policy.*\.csv", first.path.name)
    is_saved = is_table and all(code.is_notebook(file.path) for file in others)
    if others and not is_saved and (_rank(first) == len(ASKED_FOR) or elsewhere):
        listed = _listed([file.shown for file in distinct])
        notes.append(f"Any of these could be the policy, so none was marked: {listed}.")
        return Choice(None, notes, is_unclear=True)
    if (others and not is_saved) or starters:
        rest = f", and not {_listed([file.shown for file in others])}" * bool(others)
        notes.append(f"{first.shown} was marked{rest}.")
    return Choice(first, notes, is_guess=is_guess, is_report=is_report, others=others)


def _as_run(own: list[File], usable: list[File]) -> list[File]:
    """The policies, with a notebook in the place of any that it gives to %run."""
    for notebook in (file for file in usable if code.is_notebook(file.path)):
        names = code._scripts_run(_cells(notebook.path)) - {*ASKED_FOR}
        if helpers := {_digest(file) for file in own if file.path.name in names}:
            own = [*(file for file in own if _digest(file) not in helpers), notebook]
    return own


def _rank(file: File) -> int:
    name = file.path.name.lower()
    return ASKED_FOR.index(name) if name in ASKED_FOR else len(ASKED_FOR)


def _suffix(path: Path) -> str:
    """The suffix, seen through the .txt that an editor may add."""
    inner = Path(path.name.lower().removesuffix(".txt")).suffix
    return inner if inner in (*_CODE, *_TABLE) else path.suffix.lower()


def _is_models(file: File, expected: Expected) -> bool:
    return any(f"/{file.shown}".endswith(f"/{name}") for name in expected.model_files)


def _is_starter(path: Path, expected: Expected) -> bool:
    is_python = _suffix(path) not in _TABLE and bool(expected.starter)
    return is_python and code.has_same_policy(_cells(path), expected.starter)


def _is_policy(file: File, expected: Expected) -> bool:
    if is_code(file.path):
        return code.defines_policy(_cells(file.path))
    if expected.columns and file.path.stat().st_size <= _LARGEST_PEEK:
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
            return bool(read_sheet(file.path, {*expected.columns}.issubset).rows)
    return False


def _cells(path: Path) -> list[str]:
    with contextlib.suppress(InputError):
        return code.cells(path) if path.stat().st_size <= _LARGEST_PEEK else []
    return []


def _digest(file: File) -> bytes:
    return hashlib.sha256(file.path.read_bytes().replace(b"\r\n", b"\n").strip()).digest()


def _time(choice: Choice) -> datetime | None:
    return choice.attempt.label.time if choice.attempt and choice.attempt.label else None


def _listed(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
