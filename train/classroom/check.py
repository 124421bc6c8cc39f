"""A student's own run of the grader. It tells the gap and any fault, and nothing of the optimum."""

import dataclasses
import math
import tempfile
from pathlib import Path
from typing import NamedTuple

from inv_envs import InputError
from inv_envs.registry import id_of, pack_model
from train.classroom.collecting import archives
from train.classroom.handout import read_assignment
from train.classroom.key import Entry, Key
from train.classroom.marking import Outcome, mark
from train.classroom.runner import Limits
from train.classroom.scale import DEFAULT_SCALE, Scale
from train.classroom.submissions import as_one_submission
from train.shared.formatting import percent
from train.shared.instances import choose


class Check(NamedTuple):
    """What the grader would say. `gap` is a fraction, and None if nothing could be scored."""

    status: str
    file: str
    gap: float | None
    mark: float | None
    """None for a handout that does not carry the scale."""
    out_of: float | None
    note: str
    relative_regret: float | None = None

    @classmethod
    def of(cls, outcome: Outcome, scale: Scale | None) -> "Check":
        """The part of an outcome that a student may see before the deadline."""
        gap = None if outcome.score is None else outcome.score.gap
        given, top = (outcome.mark, scale.top) if scale else (None, None)
        return cls(
            outcome.status, outcome.file, gap, given, top, outcome.note, outcome.relative_regret
        )

    def __str__(self) -> str:
        lines = [f"File marked: {self.file or 'none'}"]
        if self.gap is None:
            lines.append(f"It cannot be scored ({self.status}).")
        else:
            lines.append(f"Gap: {percent(self.gap)}")
        if self.relative_regret is not None:
            lines.append(f"Regret: {percent(self.relative_regret, 2)} of the baseline's")
        if self.status == "unclear":
            lines.append("As it is, it would get no mark until your teacher had looked at it.")
        elif self.mark is not None:
            lines.append(f"Mark: {self.mark:g} out of {self.out_of:g}")
        return "\n".join(lines + [self.note] * bool(self.note))


def check(path: Path, encoding: str | None = None) -> Check:
    """Mark a handout's folder, a zip of it, or one file in it. This runs the code in it.

    Raises:
        InputError: The handout's assignment.json and instance.json are both missing, or damaged.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        submission = as_one_submission(path, Path(scratch))
        (attempt,) = submission.attempts
        if attempt.problems and not attempt.files:
            raise InputError(" ".join(attempt.problems))
        inside = sorted(attempt.files, key=lambda file: file.shown.count("/"))
        beside = archives.children(path.parent) if path.is_file() else []
        found = {file.name: file for file in reversed([*(file.path for file in inside), *beside])}
        if "assignment.json" in found:
            key = read_assignment(found["assignment.json"])
        elif "instance.json" in found:
            key = _key_of(found["instance.json"])
        else:
            raise InputError(
                f"There is no assignment.json or instance.json in {path}. Name the folder of your "
                "handout."
            )
        (entry,) = key.students
        outcome = mark(key, entry, key.model(entry), submission, encoding)
    return Check.of(outcome, key.scale if "assignment.json" in found else None)


def _key_of(instance: Path) -> Key:
    """For a handout that has only its instance, the default limits stand in for the teacher's."""
    request = choose(None, config=instance)
    entry = Entry("", "", "student", request.keywords, math.nan, {})
    key = Key(id_of(request.env_id), 0, [], Scale.parse(DEFAULT_SCALE), Limits(), [entry])
    return dataclasses.replace(key, model_source=pack_model(request.env_id))
