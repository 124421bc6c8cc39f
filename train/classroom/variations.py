"""A different but comparable instance for each student, derived from the keywords' checks."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import exact
from exact.bounds import PolicyBoundWarning
from inv_envs import InputError, InvEnvsError, Model
from inv_envs._model.varying import checks_of, hashed_draw, is_amount, quietly_changed, rounded
from inv_envs.checks import Integer, Number, Quantity
from inv_envs.distributions import KINDS
from inv_envs.errors import unknown
from train.classroom._relative import baseline_regret

DEFAULT_SPREAD = 0.2
ATTEMPTS = 200

_LAW_SIZES = ("mean", "sd", "low", "high")


class Variations:
    """Draws variations of one instance, each unlike those before it.

    Each keyword in `keywords` is multiplied by its own factor within `1 +- spread`. A draw is kept
    if the model accepts it and it is about as hard as the original: see `_is_comparable`.
    """

    def __init__(
        self,
        model: Model,
        seed: int,
        vary: Sequence[str] = (),
        spread: float = DEFAULT_SPREAD,
        relative_to: str | None = None,
    ) -> None:
        self._model, self._seed = model, seed
        self._spread = Number(above=0, below=1)("--spread", spread)
        self._checks = checks_of(model)
        self._given = model.keywords()
        self.keywords = self._choose(vary)
        self._value, self._size = exact.solve(model).value, exact.size(model).total
        self._difficulty = difficulty(model)
        if math.isnan(self._difficulty):
            raise InputError(
                "This instance's optimal value is zero, so a policy has no gap to mark. "
                "Change a price or a cost with --set."
            )
        self._baseline = relative_to
        self._regret = 0.0 if relative_to is None else baseline_regret(relative_to, model)
        if relative_to is not None and not self._regret:
            raise InputError(
                f"{relative_to} is all but optimal on this instance, so it has no regret to take "
                "a share of. Give --relative-to a weaker baseline."
            )
        self._was_coarse = quietly_changed(model, {})[1]
        self._tried: set[Model] = set()
        self._values: list[float] = []

    def draw(self, identity: str) -> Model:
        """The instance of one student. It depends on the others only if it repeats theirs."""
        for attempt in range(ATTEMPTS):
            changes = {
                name: self._scaled(name, self._given[name], self._factor(identity, attempt, name))
                for name in self.keywords
            }
            try:
                model, is_coarse = quietly_changed(self._model, changes)
                if model in self._tried or is_coarse > self._was_coarse:
                    continue
                self._tried.add(model.replace())  # a copy, which holds no tables
                if self._is_comparable(model):
                    self._values.append(exact.solve(model).value)
                    return model
            except InvEnvsError:
                continue
        raise InputError(
            f"Varying {', '.join(self.keywords)} by {100 * self._spread:g}% gave only "
            f"{len(self._values)} valid and different instances. Name more keywords with --vary, "
            "or change --spread."
        )

    def _is_comparable(self, model: Model) -> bool:
        if exact.size(model).total > 2 * self._size:
            return False
        if self._baseline and not 0.5 <= baseline_regret(self._baseline, model) / self._regret <= 2:
            return False
        value = exact.solve(model).value
        return (
            0.5 <= value / self._value <= 2  # gaps divide by it
            and not any(math.isclose(value, other, rel_tol=1e-7) for other in self._values)
            and difficulty(model) >= self._difficulty / 4 - 1e-7
        )

    def _choose(self, vary: Sequence[str]) -> list[str]:
        movable = [name for name, v in self._given.items() if self._scaled(name, v, 2.0) != v]
        for name in vary:
            if name not in self._given:
                raise unknown("keyword", name, self._given)
            if name not in movable:
                raise InputError(
                    f"{name}={self._given[name]!r} cannot be scaled. "
                    f"Choose --vary from: {', '.join(movable)}."
                )
        amounts = [name for name in movable if is_amount(name, self._checks[name])]
        chosen = list(dict.fromkeys(vary)) or amounts
        if not chosen:
            raise InputError("This instance has no price, cost or rate to vary. Use --vary.")
        return chosen

    def _factor(self, *labels: str | int) -> float:
        return 1 + self._spread * hashed_draw(self._seed, *labels)

    def _scaled(self, name: str, value: Any, factor: float) -> Any:
        check = self._checks[name]
        if isinstance(value, list):
            return [self._scaled(name, entry, factor) for entry in value]
        if isinstance(value, dict):
            return _scaled_law(value, factor)
        if value is None or not isinstance(check, Number):
            return value
        if isinstance(check, Integer | Quantity):
            step = getattr(self._model, "unit", 1) if isinstance(check, Quantity) else 1
            return rounded(round(value * factor / step) * step, digits=12)
        return rounded(value * factor)


def _scaled_law(law: dict[str, Any], factor: float) -> dict[str, Any]:
    """A law of another size. An entry that must be a whole number stays one."""
    scaled = dict(law)
    kind = KINDS.get(law.get("kind", ""))  # None for a user's own dictionary
    for name in law.keys() & _LAW_SIZES:
        is_whole = kind is not None and isinstance(kind.checks.get(name), Integer)
        scaled[name] = (round if is_whole else rounded)(law[name] * factor)
    return scaled


def difficulty(model: Model) -> float:
    """The gap of always taking the optimal policy's commonest action; 0 if nothing is to learn."""
    best = exact.solve(model)
    visits = exact.evaluate(model, best.policy).visits
    actions, which = np.unique(visits.actions, axis=0, return_inverse=True)
    commonest = actions[np.bincount(which.ravel(), visits.weights).argmax()]
    always = exact.Policy(best.encoding, lambda s: np.tile(commonest, (len(s), 1)), "constant")
    with warnings.catch_warnings(action="ignore", category=PolicyBoundWarning):  # not the teacher's
        return exact.evaluate(model, always).gap
