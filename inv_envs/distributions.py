"""Distributions as users give them: `{"kind": ...}` dictionaries or scipy.stats laws."""

import copy
import dataclasses
import difflib
import math
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from inv_envs.arrays import Floats
from inv_envs.checks import (
    NON_NEGATIVE,
    POSITIVE,
    Check,
    Integer,
    ListOf,
    Number,
    is_list,
    one_line,
)
from inv_envs.errors import CoarseLatticeWarning, InputError, unknown
from inv_envs.files._sales import sales_table


class AlteredLawWarning(CoarseLatticeWarning):
    """Counting a law in whole units, or its negative values as 0, changes it noticeably."""


class Distribution:
    """A law on the real line, in the paper's units. `inv_envs.on_lattice` rounds it."""

    kind: ClassVar[str]
    checks: ClassVar[dict[str, Check]]
    discrete: ClassVar[bool] = False

    def sf(self, x: Any) -> Floats:
        """P(X > x), elementwise."""
        raise NotImplementedError

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        raise NotImplementedError

    def as_keyword(self) -> Any:
        """The law as a user would write it."""
        entries = {key: getattr(self, key) for key in self.checks}
        listed = {key: list(v) if isinstance(v, tuple) else v for key, v in entries.items()}
        return {"kind": self.kind, **listed}

    def validate(self, name: str) -> None:
        """Check what involves several entries."""


@dataclass(frozen=True)
class Constant(Distribution):
    value: float
    kind, discrete = "constant", True
    checks: ClassVar = {"value": Number()}

    def sf(self, x: Any) -> Floats:
        return np.less(x, self.value).astype(float)

    def moments(self) -> tuple[float, float]:
        return self.value, 0.0


@dataclass(frozen=True)
class Table(Distribution):
    """Some values, each with its probability."""

    values: tuple[float, ...]
    probs: tuple[float, ...]
    kind, discrete = "table", True
    checks: ClassVar = {"values": ListOf(Number()), "probs": ListOf(NON_NEGATIVE)}

    def __post_init__(self) -> None:
        # Single-precision numbers can sum to 1 only to their own precision.
        total = sum(self.probs)
        if 1e-9 < abs(total - 1) < 1e-5 and all(p == float(np.float32(p)) for p in self.probs):
            object.__setattr__(self, "probs", tuple(p / total for p in self.probs))

    def validate(self, name: str) -> None:
        if len(self.values) != len(self.probs):
            raise InputError(
                f"{name} has {len(self.values)} values but {len(self.probs)} probs. "
                "Give one probability for each value."
            )
        if abs(sum(self.probs) - 1) > 1e-9:
            raise InputError(
                f"{name} has probs that sum to {sum(self.probs):.10g}, not 1. "
                "Divide each by their sum."
            )

    def sf(self, x: Any) -> Floats:
        order = np.argsort(self.values)
        from_here = np.append(np.cumsum(np.take(self.probs, order)[::-1])[::-1], 0.0)
        return from_here[np.searchsorted(np.take(self.values, order), x, "right")] / from_here[0]

    def moments(self) -> tuple[float, float]:
        mean = float(np.dot(self.values, self.probs))
        return mean, math.sqrt(np.dot(np.subtract(self.values, mean) ** 2, self.probs))


@dataclass(frozen=True)
class Poisson(Distribution):
    mean: float
    kind, discrete = "poisson", True
    checks: ClassVar = {"mean": NON_NEGATIVE}

    def sf(self, x: Any) -> Floats:
        return np.where(np.less(x, 0), 1.0, special.pdtrc(np.floor(np.maximum(x, 0)), self.mean))

    def moments(self) -> tuple[float, float]:
        return self.mean, math.sqrt(self.mean)


@dataclass(frozen=True)
class Geometric(Distribution):
    """Geometric on 0, 1, 2, ..."""

    mean: float
    kind, discrete = "geometric", True
    checks: ClassVar = {"mean": POSITIVE}

    def sf(self, x: Any) -> Floats:
        return (self.mean / (1 + self.mean)) ** np.maximum(np.floor(x) + 1, 0)

    def moments(self) -> tuple[float, float]:
        return self.mean, math.sqrt(self.mean * (1 + self.mean))


@dataclass(frozen=True)
class _NegativeBinomial(Distribution):
    """Negative binomial on 0, 1, 2, ..., for demand that varies more than a Poisson law does."""

    mean: float
    sd: float
    kind, discrete = "negative_binomial", True
    checks: ClassVar = {"mean": POSITIVE, "sd": POSITIVE}

    def validate(self, name: str) -> None:
        if self.sd**2 <= self.mean * (1 + 1e-9):
            raise InputError(
                f"{name} needs an sd above {math.sqrt(self.mean):.6g}, the square root of its "
                f"mean, not {self.sd:g}. For steadier demand, use a poisson, a gamma or a table."
            )

    def sf(self, x: Any) -> Floats:
        excess = self.sd**2 - self.mean
        count = np.floor(np.maximum(x, 0)) + 1
        beyond = special.betainc(count, self.mean**2 / excess, excess / self.sd**2)
        return np.where(np.less(x, 0), 1.0, beyond)

    def moments(self) -> tuple[float, float]:
        return self.mean, self.sd


@dataclass(frozen=True)
class _DiscreteUniform(Distribution):
    """The whole numbers from `low` to `high`, both included, all equally likely."""

    low: int
    high: int
    kind, discrete = "discrete_uniform", True
    checks: ClassVar = {"low": Integer(), "high": Integer()}

    def validate(self, name: str) -> None:
        if self.low > self.high:
            raise InputError(f"{name} needs low <= high, not {self.low} and {self.high}.")

    def sf(self, x: Any) -> Floats:
        return np.clip((self.high - np.floor(x)) / (self.high - self.low + 1), 0.0, 1.0)

    def moments(self) -> tuple[float, float]:
        count = self.high - self.low + 1
        return (self.low + self.high) / 2, math.sqrt((count**2 - 1) / 12)


@dataclass(frozen=True)
class Exponential(Distribution):
    mean: float
    kind = "exponential"
    checks: ClassVar = {"mean": POSITIVE}

    def sf(self, x: Any) -> Floats:
        return np.exp(-np.maximum(x, 0) / self.mean)

    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean


@dataclass(frozen=True)
class Gamma(Distribution):
    mean: float
    sd: float
    kind = "gamma"
    checks: ClassVar = {"mean": POSITIVE, "sd": POSITIVE}

    def sf(self, x: Any) -> Floats:
        shape = (self.mean / self.sd) ** 2
        return special.gammaincc(shape, np.maximum(x, 0) * shape / self.mean)

    def moments(self) -> tuple[float, float]:
        return self.mean, self.sd


@dataclass(frozen=True)
class Normal(Distribution):
    mean: float
    sd: float
    kind = "normal"
    checks: ClassVar = {"mean": Number(), "sd": NON_NEGATIVE}

    def sf(self, x: Any) -> Floats:
        if self.sd == 0:
            return Constant(self.mean).sf(x)
        return special.ndtr(np.subtract(self.mean, x) / self.sd)

    def moments(self) -> tuple[float, float]:
        return self.mean, self.sd


@dataclass(frozen=True)
class Uniform(Distribution):
    """Continuous uniform. For equally likely whole numbers, use the kind "discrete_uniform"."""

    low: float
    high: float
    kind = "uniform"
    checks: ClassVar = {"low": Number(), "high": Number()}

    def validate(self, name: str) -> None:
        if self.low >= self.high:
            raise InputError(f"{name} needs low < high, not {self.low:g} and {self.high:g}.")

    def sf(self, x: Any) -> Floats:
        return np.clip(np.subtract(self.high, x) / (self.high - self.low), 0.0, 1.0)

    def moments(self) -> tuple[float, float]:
        return (self.low + self.high) / 2, (self.high - self.low) / math.sqrt(12)


@dataclass(frozen=True, eq=False)
class Scipy(Distribution):
    """A scipy.stats law with no parameter left open."""

    law: Any
    kind = "scipy"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scipy) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @cached_property
    def _identity(self) -> Any:
        """What stays the same when a law is built twice, or comes back from another process."""
        if not _is_named_law(self.law):
            return self.law, *self.moments()  # it may have been edited since it was last seen
        given = [*enumerate(self.law.args), *sorted(self.law.kwds.items())]
        return self.law.dist.name, *((key, *np.ravel(value).tolist()) for key, value in given)

    @property
    def discrete(self) -> bool:  # type: ignore[override]
        return hasattr(self.law, "pmf")

    def validate(self, name: str) -> None:
        if np.ndim(self.law.mean()) or not np.isfinite(self.moments()).all():
            raise InputError(f"{name} must be one law with a finite mean and variance.")

    def sf(self, x: Any) -> Floats:
        return np.asarray(self.law.sf(x), dtype=float)

    def moments(self) -> tuple[float, float]:
        return float(self.law.mean()), float(self.law.std())

    def as_keyword(self) -> Any:
        return self.law


KINDS: dict[str, type[Distribution]] = {
    law.kind: law
    for law in (
        *(Constant, Table, Poisson, Geometric, _NegativeBinomial, _DiscreteUniform),
        *(Exponential, Gamma, Normal, Uniform),
    )
}


@dataclasses.dataclass(frozen=True)
class Law(Check):
    """The check of a keyword that takes a distribution.

    `in_units` is False for a law that is not a quantity of stock, such as a multiplier, which
    `unit` therefore cannot be too coarse for. `signed` says that the model keeps the law's
    negative values. Otherwise they are taken to count as 0, with a warning if that matters.
    """

    in_units: bool = True
    signed: bool = False

    def __call__(self, name: str, value: Any) -> Distribution:
        if isinstance(value, Distribution):
            value = value.as_keyword()
        if hasattr(value, "xk") and hasattr(value, "pk"):  # from rv_discrete(values=...)
            value = {"kind": "table", "values": value.xk, "probs": value.pk}
        if isinstance(value, Mapping) and "kind" in value:
            law = _from_dictionary(name, value)
        elif _is_scipy_law(value):
            law = Scipy(copy.deepcopy(value) if _is_named_law(value) else value)
        else:
            is_data = is_list(value) or isinstance(value, np.number)
            hint = _FROM_DATA if is_data else _FROM_FILE if isinstance(value, _PATH) else ""
            raise InputError(
                f'{name} must be a distribution, such as {{"kind": "poisson", "mean": 5}} or a '
                f"frozen scipy.stats law, not {one_line(value)}.{hint}"
            )
        law.validate(name)
        return law

    def __str__(self) -> str:
        return "a distribution"


_FROM_DATA = (
    " For a column of observed demands, take shares = column.value_counts(normalize=True) and give "
    '{"kind": "table", "values": shares.index, "probs": shares}.'
)
_FROM_FILE = ' For a file, give {"kind": "sales", "file": "sales.csv", "column": "units"}.'
_PATH = str | os.PathLike


def _is_scipy_law(value: Any) -> bool:
    """A frozen law, or one of the user's making that needs no parameters, such as a histogram."""
    is_whole = getattr(value, "numargs", None) == 0 and _named(value) is not value
    return hasattr(value, "sf") and (hasattr(value, "dist") or is_whole)


def _is_named_law(law: Any) -> bool:
    """Whether a law is one of scipy's own families, which its name and arguments then describe."""
    family = getattr(law, "dist", None)
    return family is not None and type(_named(family)) is type(family)


def _named(family: Any) -> Any:
    """The member of scipy.stats that has this family's name, if there is one."""
    return getattr(sys.modules.get("scipy.stats"), str(getattr(family, "name", "")), None)


def _from_dictionary(name: str, given: Mapping[str, Any]) -> Distribution:
    kinds = [*KINDS, "sales"]
    if not isinstance(given["kind"], str) or given["kind"] not in kinds:
        near = difflib.get_close_matches(str(given["kind"]).lower(), kinds, n=1, cutoff=0.8)
        guess = f" Did you mean {near[0]!r}?" if near else ""
        raise InputError(
            f"Unknown kind of {name} {given['kind']!r}.{guess} Choose from: {', '.join(kinds)}."
        )
    if given["kind"] == "sales":
        given = _read_sales(name, given)
    law = KINDS[given["kind"]]
    for key in given.keys() - {"kind", *law.checks}:
        raise unknown(f"entry of the {law.kind} {name}", key, law.checks)
    for key in law.checks.keys() - given.keys():
        raise InputError(f"{name} lacks {key!r}: a {law.kind} needs {' and '.join(law.checks)}.")
    return law(**{key: check(f"{name}[{key!r}]", given[key]) for key, check in law.checks.items()})


def _read_sales(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The table that a column of a sales file stands for. The file is not needed again."""
    entries = ("file", "column", "encoding")
    for key in given.keys() - {"kind", *entries}:
        raise unknown(f"entry of the sales {name}", key, entries)
    file, column, encoding = map(given.get, entries)
    if not (isinstance(file, _PATH) and isinstance(column, str | int) and str(column).strip()):
        raise InputError(f"{name} needs a file, and the heading of a column in it.{_FROM_FILE}")
    return sales_table(file, str(column), None if encoding is None else str(encoding))
