"""Scoring the one file that was chosen, and saying when the result cannot be relied on."""

import contextlib
import shutil
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import exact
from exact.engine._rules import VaryingPolicyError
from exact.tables import read_table
from inv_envs import InputError, InvEnvsError, Model
from inv_envs._encoding.encoding import Encoding
from inv_envs.arrays import Ints
from inv_envs.files._errors import UndecodedError
from train.classroom.runner import Limits, Runner, Stopped, _CodeError
from train.classroom.wording import lattice_meaning

MEMORY_PER_TABLE_BYTE = 32
"""Reading a table takes about this many times its size in memory."""


class Scored(NamedTuple):
    """A status and its reasons. An unclear file has a `score` if it ran, but left a doubt."""

    status: str
    notes: list[str]
    score: exact.Score | None = None
    has_failed_cells: bool = False


def score_table(model: Model, file: Path, limits: Limits, encoding: str | None) -> Scored:
    """The result of a table."""
    if file.stat().st_size * MEMORY_PER_TABLE_BYTE > limits.megabytes * 2**20:
        return Scored("out of memory", [f"The table would need over {limits.megabytes:g} MB."])
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            table = read_table(file, model, encoding=encoding)
        notes = [str(warning.message) for warning in caught if warning.category is UserWarning]
        return Scored("ok", notes, exact.evaluate(model, table))
    except InvEnvsError as error:
        return Scored("error", [_for_a_student(error, model)])


def score_code(
    model: Model,
    file: Path,
    limits: Limits,
    mark_of: Callable[[exact.Score | None], float],
    top: float,
) -> Scored:
    """The result of a script or a notebook, which is run twice to see if its mark is luck.

    Args:
        model: The student's instance.
        file: The code, in a scratch copy of the submission.
        limits: What each run may use.
        mark_of: The mark for a score.
        top: Full marks.
    """
    untouched = Path(tempfile.mkdtemp(dir=file.parent.parent))
    shutil.copytree(file.parent, untouched, dirs_exist_ok=True)
    first = _run(model, file, limits, seed=0)
    if first.status not in ("ok", "error"):
        return first
    runs = [first, _run(model, untouched / file.name, limits, seed=1)]
    results = [f"{mark_of(run.score):g}" if run.score else run.status for run in runs]
    if results[0] != results[1]:
        better = max(runs, key=lambda run: (mark_of(run.score), run.status == "ok"))
        luck = (
            f"Its mark depends on luck: two runs gave {results[0]} and {results[1]}. Seed all its "
            "random numbers, or hand in the policy as a table."
        )
        return better._replace(status="unclear", notes=[luck, *better.notes])
    if first.has_failed_cells and mark_of(first.score) < top:
        return first._replace(status="unclear")  # the cell may have been the training
    if len({run.score.value for run in runs if run.score}) > 1:
        first.notes.append("Its policy differs from run to run, but both runs earned this mark.")
    return first


def _run(model: Model, file: Path, limits: Limits, seed: int) -> Scored:
    runner, score = Runner(file, limits, seed), None
    status, notes = "ok", []
    try:
        with runner:
            policy = exact.batched(runner)
            if runner.is_randomised:
                policy = exact.randomised(policy)
            score = exact.evaluate(model, policy)
            with contextlib.suppress(InvEnvsError, Stopped):
                if not runner.is_randomised and _is_better_in_real_units(model, runner, score):
                    notes.append(f"It seems to answer in real units. {_in_steps(model)}")
    except Stopped as error:
        status, notes = error.status, [str(error)]
    except InvEnvsError as error:
        status, notes = "error", [_for_a_student(error, model)]
    notes += [f"A cell failed, and the next ran: {text}" for text in runner.failures[:3]]
    return Scored(status, notes, score, bool(runner.failures))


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


def _in_steps(model: Model) -> str:
    scaled = [
        f"for {field.name}, {lattice_meaning(field)}"
        for field in Encoding(model).action.fields
        if not field.labels and (field.unit, field.origin, field.unit_below or 1) != (1, 0, 1)
    ]
    rule = "A function's observations and actions are whole lattice steps, not real units"
    return f"{rule}: {'; '.join(scaled)}." if scaled else ""


def _for_a_student(error: InvEnvsError, model: Model) -> str:
    """An error's message, with advice that a student can follow in a submission."""
    if isinstance(error, UndecodedError):
        return error.finding
    if isinstance(error, VaryingPolicyError):
        return (
            f"{error.finding} Give a random policy's probabilities through exact.randomised. "
            "A policy may have no memory."
        )
    cause = error.__cause__
    is_bad_action = isinstance(cause, InputError) and not isinstance(cause, _CodeError)
    return f"{error} {_in_steps(model)}".strip() if is_bad_action else str(error)
