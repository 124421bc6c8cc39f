"""Marking one submission. `grade`, `check` and Gradescope all come here."""

import functools
import re
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import exact
from exact.tables import columns_of
from inv_envs import Model
from inv_envs._encoding.encoding import Encoding
from inv_envs.files import write_atomic
from train.classroom._scoring import Scored, score_code, score_table
from train.classroom.collecting import code, work
from train.classroom.collecting.attempts import Attempt
from train.classroom.collecting.stamps import stamp
from train.classroom.handout import instance_file, model_files, starter
from train.classroom.key import Entry, Key
from train.classroom.submissions import Submission


class Outcome(NamedTuple):
    """The result of marking. An unclear one with a `score` has a mark that a teacher may accept."""

    status: str
    mark: float
    score: exact.Score | None
    file: str
    note: str
    attempt: Attempt | None
    relative_regret: float | None = None
    policies: Sequence[Path] = ()
    """The scratch copies of the student's own policies, the marked one first."""


def mark(
    key: Key, entry: Entry, model: Model, submission: Submission, encoding: str | None = None
) -> Outcome:
    """Choose a student's file and score it on `model`, which is the key's copy of their instance.

    A fault of the submission never raises: it becomes the outcome's status and note.
    """
    spoken = Encoding(model)
    expected = work.Expected(starter(key, entry, spoken), columns_of(spoken), model_files(key))
    choice = work.choose_among(submission.attempts, expected)
    notes, file = [*submission.notes, *choice.notes], choice.file
    if submission.doubts:
        notes.append(f"Not marked, as it may be another student's: {', '.join(submission.doubts)}.")
    if submission.stamps - {stamp(entry.keywords)}:
        notes.append(
            "The files carry another instance than the one assigned, and the assigned one counts."
        )

    if choice.is_unclear or (submission.doubts and not choice.is_work):
        scored, file = Scored("unclear", []), None
    elif file is None:
        scored = Scored("missing", [])
    else:
        scored = _score(key, entry, model, file.path, expected.starter, encoding)
        if choice.is_guess and scored.status == "error":
            scored = scored._replace(status="unclear")
    note = " ".join(t if t.endswith((".", "?")) else f"{t}." for t in [*scored.notes, *notes])
    score, yardstick = scored.score, entry.baseline_regret
    return Outcome(
        scored.status,
        _mark_of(key, entry, score),
        score,
        file.path.name if file else "",
        "".join(c if c.isprintable() else " " for c in without_paths(note)),
        choice.attempt,
        score.regret / yardstick if score and yardstick else None,
        [own.path for own in (file, *choice.others)] if file and choice.is_work else [],
    )


def without_paths(text: str) -> str:
    """The text, with each path in one of this machine's own folders cut to its last part."""
    roots = [*map(Path, (tempfile.gettempdir(), sys.prefix, sys.base_prefix, *sys.path))]
    roots += [Path.cwd(), Path("~").expanduser(), Path(exact.__file__).parents[1]]
    paths = [*roots, *(root.resolve() for root in roots)]
    spelt = {str(path) for path in paths if path.is_absolute() and path != path.parent}
    spelt |= {path.replace("\\", "\\\\") for path in spelt}  # as repr() writes it on Windows
    any_root = "|".join(map(re.escape, sorted(spelt, key=len, reverse=True)))
    return re.sub(rf"(?<![\w.])(?:{any_root})(?![\w-])(?:[^\s'\"]*[/\\])?", "", text)


def _supply(folder: Path, key: Key, entry: Entry, starter_text: str) -> None:
    """Give a copy of a submission what the handout's folder had. The model is always the key's."""
    if not (folder / "instance.json").exists():
        write_atomic(folder / "instance.json", instance_file(key, entry))
    if not (folder / "policy.py").exists():  # for its make_env: its policy is never the work
        write_atomic(folder / "policy.py", f"{starter_text}\ndel policy\n")
    for name, text in model_files(key).items():
        write_atomic(folder / name, text, overwrite=True)


def _mark_of(key: Key, entry: Entry, score: exact.Score | None) -> float:
    if score is None:
        return 0.0
    yardstick = entry.baseline_regret
    return key.scale.mark(score.regret / yardstick if yardstick else score.gap)


def _score(
    key: Key, entry: Entry, model: Model, file: Path, starter_text: str, encoding: str | None
) -> Scored:
    try:
        if not work.is_code(file):
            return score_table(model, file, key.limits, encoding)
        _supply(file.parent, key, entry, starter_text)
        mark_of = functools.partial(_mark_of, key, entry)
        scored = score_code(model, file, key.limits, mark_of, key.scale.top)
        if mark_of(scored.score) < key.scale.top and code._has_own_main(file, starter_text):
            scored.notes.append("A script is imported, so its __main__ block was not run.")
        return scored
    except OSError as error:  # this machine's fault, and not the student's
        return Scored("unclear", [str(error)])
