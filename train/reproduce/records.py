"""Published numbers: loading them, recomputing them and judging the result."""

import importlib.util
import json
import warnings
from dataclasses import asdict, dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import baselines
import exact
from inv_envs._model.built_in import built_in_name
from inv_envs._model.model import Model
from inv_envs.errors import CoarseLatticeWarning, InvEnvsError
from inv_envs.registry import make_model, model_class


@dataclass(frozen=True)
class Record:
    """One printed number, or one printed row of numbers.

    Attributes:
        status: "reproduces", "erratum" or "unclear". A language model assigned the labels.
        reference: For the last two, what an independent solver computes; `reason` says why it
            differs from the printed number.
        study: The number summarises a factorial study, which takes minutes.
        filter: Which of the study's instances it covers, if `quantity` does not say.
        digit: The size of the last digit that the paper prints in this column.
    """

    env_id: str
    source: str
    keywords: dict[str, Any]
    quantity: str
    published: Any
    tolerance: float
    status: str = "reproduces"
    reference: Any = None
    reason: str = ""
    study: bool = False
    filter: dict[str, Any] = field(default_factory=dict)
    digit: float = 1.0

    @property
    def is_loose(self) -> bool:
        """Whether the tolerance allows more than the rounding of the printed number."""
        return self.tolerance > self.digit / 2 * (1 + 1e-9)

    def model(self, **changes: Any) -> Any:
        """The record's instance."""
        return make_model(self.env_id, **{**self.keywords, **changes})

    def matches(self, ours: Any) -> bool:
        """Whether our figure is the printed one or, where that is wrong, the reference."""
        expected = self.published if self.status == "reproduces" else self.reference
        if np.shape(ours) != np.shape(expected):
            return False
        return bool(np.allclose(ours, expected, rtol=0, atol=self.tolerance + 1e-9))


@dataclass(frozen=True)
class Outcome:
    """A record with our figure, or with the `error` that computing it raised."""

    record: Record
    ours: Any = None
    error: str = ""

    @property
    def verdict(self) -> str:
        """The record's status if our figure bears it out, and otherwise "mismatch"."""
        agrees = not self.error and self.record.matches(self.ours)
        return self.record.status if agrees else "mismatch"

    def as_data(self) -> dict[str, Any]:
        found = {"ours": self.ours, "verdict": self.verdict, "error": self.error or None}
        return {**asdict(self.record), "is_loose": self.record.is_loose, **found}


def load(env_id: str) -> list[Record]:
    """An env's records; none if its paper prints no numbers."""
    module = _module(env_id)
    if module is None:
        return []
    data = json.loads(Path(str(module.__file__)).with_suffix(".json").read_text(encoding="utf-8"))
    records = []
    for entry in data["records"]:
        keywords = data["instances"][entry.pop("instance")]
        reason = data["reasons"][entry.pop("reason")] if "reason" in entry else ""
        records.append(Record(env_id, keywords=keywords, reason=reason, **entry))
    # JSON drops a trailing zero, so a column's longest number shows how many digits it has.
    digits: dict[tuple[str, str], float] = {}
    for record in records:
        digits[_column(record)] = min(digits.get(_column(record), 1.0), _last_digit(record))
    return [replace(record, digit=digits[_column(record)]) for record in records]


def recompute(record: Record) -> Any:
    """Our figure for a record, as plain numbers."""
    module = _module(record.env_id)
    assert module is not None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CoarseLatticeWarning)  # a record fixes its own lattice
        return np.asarray(module.compute(record)).tolist()


def check(record: Record) -> Outcome:
    """Recompute a record. One that fails is a mismatch, and does not stop the others."""
    try:
        return Outcome(record, recompute(record))
    except InvEnvsError as error:
        return Outcome(record, error=str(error))


def common_quantity(model: Model, quantity: str) -> float:
    """The quantities that any model has: `value`, `baseline:<name>` and `gap_percent:<name>`."""
    if quantity == "value":
        return exact.solve(model).value
    kind, name = quantity.split(":")
    score = exact.evaluate(model, baselines.make(name, model))
    return {"baseline": score.value, "gap_percent": 100 * score.gap}[kind]


def _column(record: Record) -> tuple[str, str]:
    return record.source.partition(",")[0], record.quantity


def _last_digit(record: Record) -> float:
    numbers = (Decimal(str(x)).normalize() for x in np.ravel(record.published).tolist())
    return min(10.0 ** min(int(number.as_tuple().exponent), 0) for number in numbers)


def _module(env_id: str) -> ModuleType | None:
    """The file beside a built-in model's records, if its paper prints any."""
    name = built_in_name(model_class(env_id))
    path = f"train.reproduce.models.{name}"
    exists = name is not None and importlib.util.find_spec(path) is not None
    return importlib.import_module(path) if exists else None
