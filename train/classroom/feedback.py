"""What a student is told: the mark, and the mistakes that cost most."""

from typing import Any

from exact import Score
from inv_envs import Average
from train.classroom.gradebook import Grade
from train.classroom.key import Key
from train.classroom.wording import fill
from train.shared.formatting import money

MISTAKES = 5


def feedback(key: Key, grade: Grade, score: Score | None) -> str:
    """A Markdown page. `score` is None for a submission that could not be scored.

    It names optimal actions, so it is for after the deadline.
    """
    details = {} if score is None else _details(score)
    regrets = {entry.folder: entry.baseline_regret for entry in key.students}
    details.update(relative_to=key.relative_to, baseline_regret=regrets.get(grade.folder))
    return fill(
        "feedback.md", env_id=key.env_id, scale=key.scale, grade=grade, score=score, **details
    )


def _details(score: Score) -> dict[str, Any]:
    encoding, criterion = score.solution.encoding, score.solution.model.criterion
    mistakes = score.mistakes(MISTAKES)
    listed = sum(mistake.regret for mistake in mistakes)
    if isinstance(criterion, Average):
        how_often = " per unit of time"
    else:
        how_often = ", discounted" if criterion.discount < 1 else ""
    return {
        "state": encoding.state,
        "action": encoding.action,
        "mistakes": mistakes,
        "share": listed / max(score.regret, listed) if mistakes else 1.0,
        "how_often": how_often,
        "money": lambda amount: money(amount, score.optimal_value),
    }
