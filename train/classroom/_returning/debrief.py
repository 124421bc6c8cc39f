"""One page for the next class: the marks, the costliest mistakes and the levels, with no names."""

import collections
import contextlib
import math
from typing import Any

import numpy as np

from exact import Score
from exact.pictures.levels import optimal_levels
from inv_envs import InvEnvsError
from train.classroom.gradebook import Grades
from train.classroom.wording import fill

PRICED = 2000
"""Of one policy's mistakes, this many of the costliest are sorted into kinds."""

KINDS_SHOWN = 6
LONGEST_LEVEL = 60


def kinds_of_mistake(score: Score) -> dict[str, tuple[float, str]]:
    """Each kind of mistake, such as "retain too low", with its share of the regret and an example.

    A mistake is divided among the fields of the action, by what each alone would have cost.
    """
    solution, visits = score.solution, score.common
    regrets = visits.weights * visits.losses
    visits = visits[np.argsort(-regrets, kind="stable")[: min(PRICED, np.count_nonzero(regrets))]]
    states, regrets = visits.states, visits.weights * visits.losses
    if len(states) == 0:
        return {}
    layout, clock = solution.encoding.action, solution.model.clock
    best = solution.optimum.rule(states)
    most, blame = solution.q_values(states, best), np.zeros(best.shape)
    for column in layout.columns:
        slipped = best.copy()
        slipped[:, column] = visits.actions[:, column]
        blame[:, column] = np.maximum(most - solution.q_values(states, slipped), 0)
    is_joint = blame.sum(axis=1) < 1e-6 * visits.losses  # no field is wrong on its own
    blame[is_joint] = (visits.actions != best)[is_joint]
    blame *= (regrets / regrets.sum() / np.maximum(blame.sum(axis=1), 1e-300))[:, None]

    kinds: dict[str, tuple[float, str]] = {}
    for field, column in zip(layout.fields, layout.columns, strict=True):
        for row in np.argsort(-blame[:, column])[: np.count_nonzero(blame[:, column])]:
            chosen, right = visits.actions[row, column], best[row, column]
            fault = "wrong" if field.labels else "too high" if chosen > right else "too low"
            when = " in the last period" if clock is not None and states[row, clock] == 1 else ""
            kind = f"{field.name} {fault}{when}"
            if kind not in kinds:
                where = solution.encoding.state.show(states[row])
                choices = f"chose {field.show(chosen)}; the best was {field.show(right)}"
                kinds[kind] = 0.0, f"At {where}, one {choices}."
            kinds[kind] = kinds[kind][0] + float(blame[row, column]), kinds[kind][1]
    return kinds


def levels_of(score: Score) -> dict[str, Any]:
    """Each level that is a number or a short list, as the policy's values and the optimal ones."""
    found = {}
    for name, best in optimal_levels(score).items():
        with contextlib.suppress(KeyError, TypeError, ValueError, InvEnvsError):
            pair = np.array([score.form.levels[name], best], dtype=float)
            if pair.ndim <= 2 and 0 < pair.size <= 2 * LONGEST_LEVEL:
                found[name] = pair.reshape(2, -1).tolist()
    return found


def debrief(grades: Grades, periods: int | None) -> str:
    """The page. It holds no name, no id, no file name and none of a student's own text."""
    top = grades.scale.top
    marked = [row for row in grades.students if row.status not in ("missing", "unclear")]
    marks = np.array([row.mark for row in marked])
    scored = [row for row in marked if row.status == "ok" and row.folder in grades.findings]

    costs, levels = collections.defaultdict(list), collections.defaultdict(list)
    for row in scored:
        found = grades.findings[row.folder]
        for kind, (share, example) in found.mistakes.items():
            if (lost := share * (top - row.mark)) > top / 1000:
                costs[kind].append((lost, example))
        for name, pair in found.levels.items():
            levels[name].append(np.array(pair, dtype=float))
    mistakes = [
        (sum(lost for lost, _ in cases) / len(scored), kind, len(cases), max(cases)[1])
        for kind, cases in costs.items()
    ]
    charts = {name: _chart(pairs) for name, pairs in levels.items()}
    return fill(
        "debrief.html",
        grades=grades,
        top=top,
        statuses=collections.Counter(row.status for row in grades.students),
        counts=np.histogram(marks, 10, (0, top or 1))[0].tolist(),
        quartiles=np.percentile(marks, [25, 50, 75]).tolist() if marked else [],
        scored=len(scored),
        mistakes=sorted(mistakes, reverse=True)[:KINDS_SHOWN],
        charts={name: chart for name, chart in charts.items() if chart},
        periods=periods,
    )


def _chart(pairs: list[np.ndarray]) -> dict[str, Any] | None:
    """For each entry of a level, how many students had each value, and how many should have."""
    from matplotlib.ticker import MaxNLocator

    values = np.array([pair for pair in pairs if pair.shape == pairs[0].shape])
    finite = values[np.isfinite(values)]
    if finite.size == 0:
        return None
    ticks = MaxNLocator(5).tick_values(min(finite.min(), 0), max(finite.max(), 1))

    def dots(column: np.ndarray) -> list[tuple[float, int]]:
        """Heights run from 0 to 1, and a level that never binds lies above them."""
        heights = np.minimum((column - ticks[0]) / (ticks[-1] - ticks[0]), 1.15)
        return sorted(collections.Counter(heights[column > -math.inf].tolist()).items())

    columns = [[dots(side) for side in entry] for entry in values.T]
    return {"ticks": [*ticks], "columns": columns, "has_infinite": np.isposinf(values).any()}
