"""Marking one submission. `grade`, `check` and Gradescope all come here."""

import contextlib
import re
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import exact
from exact.policies.tables import columns_of, read_table
from inv_envs import InvEnvsError, Model
from inv_envs._encoding.encoding import Encoding
from inv_envs.arrays import Ints
from inv_envs.files import write_atomic
from train.classroom.collecting import work
from train.classroom.collecting.attempts import Attempt
from train.classroom.collecting.stamps import stamp
from train.classroom.handout import instance_file, model_files, starter
from train.classroom.key import Entry, Key
from train.classroom.runner import Limits, Runner, Stopped
from train.classroom.submissions import Submission
from train.classroom.wording import lattice_meaning

_MEMORY_PER_TABLE_BYTE = 32
"""Reading a table takes about this many times its size in memory."""

_OTHER_REMEDIES = (
    (r"(exact\.randomised), and score a policy with memory.*", r"\1. A policy may have no memory."),
    (r", or name its encoding, such as cp1252", ""),
)
"""Advice in the suite's errors that a student cannot follow in a submission."""


class Outcome(NamedTuple):
    """The result of marking. `score` is None unless the status is "ok"."""

    status: str
    mark: float
    score: exact.Score | None
    file: str
    note: str
    attempt: Attempt | None


def mark(
    key: Key, entry: Entry, model: Model, submission: Submission, encoding: str | None = None
) -> Outcome:
    """Choose a student's file and score it on `model`, which is the key's copy of their instance.

    A fault of the submission never raises: it becomes the outcome's status and note.
    """
    spoken = Encoding(model)
    expected = work.Expected(starter(key, entry, spoken), columns_of(spoken), model_files(key))
    choice = work.choose_among(submission.attempts, expected)
    notes, score, file = [*submission.notes, *choice.notes], None, choice.file
    if submission.doubts:
        notes.append(f"Not marked, as it may be another student's: {', '.join(submission.doubts)}.")
    if submission.stamps - {stamp(entry.keywords)}:
        notes.append(
            "The files carry another instance than the one assigned, and the assigned one counts."
        )

    if choice.is_unclear or (submission.doubts and not choice.is_work):
        status, file = "unclear", None
    elif file is None:
        status = "missing"
    else:
        try:
            if work.is_code(file.path):
                _supply(file.path.parent, key, entry, expected.starter)
                score = _score_code(model, file.path, key.limits, notes)
            else:
                score = _score_table(model, file.path, key.limits, encoding, notes)
            status = "ok"
        except Stopped as error:
            status, notes = error.status, [str(error), *notes]
        except (InvEnvsError, OSError) as error:
            status, notes = "error", [_for_a_student(str(error), spoken), *notes]
    note = " ".join(text + "." * (not text.endswith((".", "?"))) for text in notes)
    return Outcome(
        status,
        0.0 if score is None else key.scale.mark(score.gap),
        score,
        file.path.name if file else "",
        "".join(c if c.isprintable() else " " for c in without_paths(note)),
        choice.attempt,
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


def _score_table(
    model: Model, file: Path, limits: Limits, encoding: str | None, notes: list[str]
) -> exact.Score:
    if file.stat().st_size * _MEMORY_PER_TABLE_BYTE > limits.megabytes * 2**20:
        raise Stopped("out of memory", f"The table would need over {limits.megabytes:g} MB.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        table = read_table(file, model, encoding=encoding)
    notes += [str(warning.message) for warning in caught if warning.category is UserWarning]
    return exact.evaluate(model, table)


def _score_code(model: Model, file: Path, limits: Limits, notes: list[str]) -> exact.Score:
    with Runner(file, limits) as runner:
        notes += [f"A cell failed, and the next ran: {text}" for text in runner.failures[:3]]
        policy = exact.batched(runner)
        score = exact.evaluate(model, exact.randomised(policy) if runner.is_randomised else policy)
        with contextlib.suppress(InvEnvsError, Stopped):
            if not runner.is_randomised and _is_better_in_real_units(model, runner, score):
                notes.append(f"It seems to answer in real units. {_in_steps(Encoding(model))}")
        return score


def _is_better_in_real_units(model: Model, runner: Runner, score: exact.Score) -> bool:
    """Whether reading its answers as real quantities would halve its regret."""
    layout = Encoding(model).action
    origin, above, below = np.array(
        [(field.origin, field.unit, field.unit_below or field.unit) for field in layout.fields]
    ).T

    def as_steps(answers: Ints) -> np.ndarray:
        return np.round(origin + answers / np.where(answers < 0, below, above), 6)

    taken = layout.shown(score.visits.actions)
    if score.gap < 1e-3 or (as_steps(taken) % 1).any() or (as_steps(taken) == taken).all():
        return False
    meant = exact.batched(lambda observations: as_steps(np.array(runner(observations))))
    return exact.evaluate(model, meant).regret < score.regret / 2


def _in_steps(encoding: Encoding) -> str:
    scaled = [
        f"for {field.name}, {lattice_meaning(field)}"
        for field in encoding.action.fields
        if not field.labels and (field.unit, field.origin, field.unit_below or 1) != (1, 0, 1)
    ]
    rule = "A function's observations and actions are whole lattice steps, not real units"
    return f"{rule}: {'; '.join(scaled)}." if scaled else ""


def _for_a_student(message: str, encoding: Encoding) -> str:
    for advice, instead in _OTHER_REMEDIES:
        message = re.sub(advice, instead, message)
    return f"{message} {_in_steps(encoding)}".strip() if "be an integer in" in message else message
