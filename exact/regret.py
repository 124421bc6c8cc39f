"""Where a policy loses money: its regret by state, and its mistakes."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from exact.solution import Solution
from exact.visits import Visits
from inv_envs._encoding.encoding import Layout
from inv_envs.arrays import Floats, Ints, Point


class RegretByState(Mapping[Point, float]):
    """`{state: its share of the regret}`, with states as observed by default, in lattice steps.

    A state's regret is its expected discounted visits times what the action there gives up.
    The arrays `states` and `regrets` hold the same entries.
    """

    def __init__(self, names: list[str], states: Ints, regrets: Floats) -> None:
        self.names, self.states, self.regrets = names, states, regrets

    def sum(self) -> float:
        return float(self.regrets.sum())

    def top(self, count: int = 5) -> list[tuple[dict[str, int], float]]:
        """The states that lose most, with their fields named."""
        worst = np.argsort(-self.regrets, kind="stable")[:count]
        named = [dict(zip(self.names, state, strict=True)) for state in self.states[worst].tolist()]
        return list(zip(named, self.regrets[worst].tolist(), strict=True))

    @cached_property
    def _entries(self) -> dict[Point, float]:
        return dict(zip(map(tuple, self.states.tolist()), self.regrets.tolist(), strict=True))

    def __getitem__(self, state: Any) -> float:
        return self._entries[tuple(np.atleast_1d(state).tolist())]

    def __iter__(self) -> Iterator[Point]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self.regrets)

    def __repr__(self) -> str:
        return f"<regret {self.sum():.6g} over {len(self):,} states; the worst: {self.top(1)[0]}>"


class _MistakeFields(NamedTuple):
    state: Point
    action: Point
    best_action: Point
    loss: float
    regret: float


class Mistake(_MistakeFields):
    """An action that loses money. It prints as a sentence, in the paper's units.

    Attributes:
        state, action, best_action: With every field, in lattice steps.
        loss: Each time.
        regret: In all: the loss times the expected discounted visits.
        real: The first three by name, each as `{field: value}` in the paper's units.
    """

    real: dict[str, dict[str, float | str]]

    def __repr__(self) -> str:
        if "real" not in vars(self):
            return super().__repr__()
        state, action, best = map(_in_words, self.real.values())
        return (
            f"At {state}, it chose {action}, and the best is {best}. "
            f"That loses {self.loss:.6g} each time, and {self.regret:.6g} in all."
        )


def _mistakes(solution: Solution, visits: Visits) -> list[Mistake]:
    """One mistake for each of these visits."""
    if len(visits.losses) == 0:
        return []
    encoding, found = solution.encoding, []
    best_actions = solution.optimum.rule(visits.states)
    for i, loss in enumerate(visits.losses.tolist()):
        points = visits.states[i], visits.actions[i], best_actions[i]
        state, action, best = (tuple(point.tolist()) for point in points)
        mistake = Mistake(state, action, best, loss, loss * float(visits.weights[i]))
        mistake.real = {
            "state": _real(encoding.state, state),
            "action": _real(encoding.action, action),
            "best_action": _real(encoding.action, best),
        }
        found.append(mistake)
    return found


def _real(layout: Layout, point: Point) -> dict[str, float | str]:
    return {
        field.name: field.show(point[column]) if field.labels else float(field.real(point[column]))
        for field, column in zip(layout.fields, layout.columns, strict=True)
    }


def _in_words(point: dict[str, float | str]) -> str:
    return ", ".join(
        f"{name} {value}" if isinstance(value, str) else f"{name} {value:.10g}"
        for name, value in point.items()
    )
