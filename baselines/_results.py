"""One agent's measured result, as plain data: what runs, sweeps and reports store and read."""

import contextlib
import copy
import dataclasses
import math
import platform
import warnings
from dataclasses import dataclass, field
from importlib import metadata
from os import PathLike
from typing import Any, Self

import exact
from baselines._scoring import figures, final_score
from baselines.catalogue import catalogue, make, names
from baselines.extraction import extract
from exact import pictures
from inv_envs._model.built_in import is_built_in
from inv_envs._model.model import Model
from inv_envs.errors import InputError, TooLargeError
from inv_envs.files import read_document, write_document
from inv_envs.registry import id_of, pack_model

FORMAT, VERSION = "inv-envs-result", 3

_PACKAGES = ("inv-envs", "gymnasium", "numpy", "numba", "stable-baselines3", "sb3-contrib", "torch")

_HEURISTICS: dict[Any, dict[str, dict[str, Any]]] = {}


@dataclass(frozen=True, kw_only=True)
class Result:
    """The final policy of one agent, on one instance, from one seed.

    Attributes:
        keywords: Every keyword of the model. `changes` holds those that differ from the preset.
        value, optimal_value, regret, gap: As in `exact.Score`.
        steps: The env steps that learning, and then the policy, took in their own process.
        cpu_seconds: Of learning. That of `train` includes the scoring for its curve.
        curve: Rows of steps, value, regret and gap.
        structure: The `learned` and `optimal` levels and theorems, and the `optimal_share`.
        mistakes: The most expensive ones, in the paper's units.
        heuristics: Each baseline's gap and regret, and whether it is `ours` or the paper's. An
            estimated gap, here and in `members`, has its interval's `low` and `high` beside it.
        track: The track whose rules the run kept, if any.
        extracted: The `gap` and `regret` of the structured policy that `baselines.extract` reads
            off the agent, if the model has such a form.
        standard_error: Of `value`, if that is simulated because there is no exact optimum.
        members: For a family, each test member's `gap`, whether it lies `outside` the ranges, and
            its best `heuristic` with the `heuristic_gap`. The run's `gap` is then the geometric
            mean over the members inside the ranges.
        model_source: A user's model, from `inv_envs.pack_model`. Reading a result does not run it.
        options: The keywords that a user's learner was called with.
        estimate: If the gap is estimated, its 95% interval's `low` and `high`, and the `episodes`.
        curve_intervals: Rows of steps, low and high, for the points of `curve` that are estimated.
        streams: Fingerprints of some of the seeds that a user's learner gave its envs. They show
            whether two runs met the same demands.
    """

    env_id: str
    preset: str = "default"
    changes: dict[str, Any] = field(default_factory=dict)
    agent: str
    seed: int
    value: float = math.nan
    optimal_value: float = math.nan
    regret: float = math.nan
    gap: float = math.nan
    steps: int | None = None
    cpu_seconds: float = math.nan
    keywords: dict[str, Any] = field(default_factory=dict)
    recipe: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    curve: list[list[float]] = field(default_factory=list)
    structure: dict[str, Any] = field(default_factory=dict)
    mistakes: list[dict[str, Any]] = field(default_factory=list)
    heuristics: dict[str, dict[str, Any]] = field(default_factory=dict)
    track: str | None = None
    extracted: dict[str, float] | None = None
    standard_error: float | None = None
    members: list[dict[str, Any]] = field(default_factory=list)
    model_source: dict[str, Any] | None = None
    options: dict[str, Any] = field(default_factory=dict)
    estimate: dict[str, float] | None = None
    curve_intervals: list[list[float]] = field(default_factory=list)
    streams: list[int] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        model: Model,
        score: exact.Score | exact.GapEstimate | None,
        preset: str | None,
        **known: Any,
    ) -> Self:
        """Describe a score or an estimate; None stands for an instance with no known optimum.

        `known` holds the other attributes. Unless it has `heuristics`, they are scored too.
        """
        if score is not None and "heuristics" not in known:
            known["heuristics"] = heuristics_of(model)
        keywords, plain = model.keywords(), type(model).make(preset).keywords()
        return cls(
            env_id=id_of(model),
            preset=preset or "default",
            changes={name: value for name, value in keywords.items() if value != plain[name]},
            keywords=keywords,
            versions=versions(),
            model_source=_source(model),
            **({} if score is None else _measurements(score)),
            **known,
        )

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        return cls.from_document(read_document(path, FORMAT, VERSION), str(path))

    @classmethod
    def from_document(cls, document: dict[str, Any], source: str = "The result") -> Self:
        entries = {k: v for k, v in document.items() if k not in ("format", "version")}
        try:
            for name in ("value", "optimal_value", "regret", "gap", "cpu_seconds"):
                entries[name] = _number(entries.get(name))
            if estimate := entries.get("estimate"):  # JSON has no number for an endless interval
                ends = {end: _number(estimate[end]) for end in ("low", "high")}
                entries["estimate"] = estimate | ends
            rows = entries.get("curve_intervals", ())
            entries["curve_intervals"] = [[row[0], *map(_number, row[1:])] for row in rows]
            return cls(**entries)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{source} is damaged: {type(error).__name__} {error}") from None

    def write(self, path: str | PathLike[str]) -> None:
        """Write atomically, and never over an existing file."""
        write_document(path, FORMAT, VERSION, dataclasses.asdict(self))

    def summary(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("value", "optimal_value", "regret", "gap")}

    @property
    def algorithm(self) -> str:
        """What learned: a user's function with its options, or a recipe's algorithm."""
        if "learner" in self.recipe:
            return with_options(self.recipe["learner"], self.options)
        name = self.recipe.get("algorithm", "")
        has_our_parts = self.recipe.get("ordinal") or self.recipe.get("group_size", 1) > 1
        return f"{name} with our parts" if has_our_parts and name in ("PPO", "A2C") else name

    @property
    def best_heuristic(self) -> tuple[str, dict[str, Any]] | None:
        """The source paper's heuristic with the least regret, if it has any."""
        papers = [entry for entry in self.heuristics.items() if not entry[1]["ours"]]
        return min(papers, key=lambda entry: entry[1]["regret"], default=None)


def with_options(name: str, options: dict[str, Any]) -> str:
    """A learner's name, followed by any options in brackets."""
    given = ", ".join(f"{key}={value}" for key, value in sorted(options.items()))
    return f"{name} ({given})" if given else name


def picture(score: exact.Score | exact.GapEstimate, agent: str) -> bytes:
    """The policy and regret maps as a small PNG, which is stored beside a result."""
    return pictures.small_png(pictures.comparison_figure(score, agent))


def heuristics_of(model: Model, *, estimated: bool = False) -> dict[str, dict[str, Any]]:
    """Each baseline's gap and regret, and whether it is `ours`. A process scores them once."""
    key = type(model), repr(model.keywords()), tuple(names(model)), estimated
    if key not in _HEURISTICS:
        found, entries = {}, catalogue(model)
        for name in names(model):
            # It may reach more states than the agent does, or a bound that the agent stays within.
            with contextlib.suppress(TooLargeError), _without_bound_warnings():
                score = final_score(model, make(name, model), estimated=estimated)
                found[name] = figures(score) | {"ours": entries[name].ours}
        if not is_built_in(type(model)):  # a user may yet change the model or its baselines
            return found
        _HEURISTICS[key] = found
    return copy.deepcopy(_HEURISTICS[key])


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def _number(stored: Any) -> float:
    return math.nan if stored is None else float(stored)


def _measurements(score: exact.Score | exact.GapEstimate) -> dict[str, Any]:
    encoding = score.solution.encoding
    found = {name: getattr(score, name) for name in ("value", "optimal_value", "regret", "gap")}
    found["mistakes"] = [
        {
            "state": encoding.state.show(mistake.state),
            "action": encoding.action.show(mistake.action),
            "best_action": encoding.action.show(mistake.best_action),
            "regret": mistake.regret,
        }
        for mistake in score.mistakes(3)
    ]
    if isinstance(score, exact.GapEstimate):
        estimate = {"low": score.low, "high": score.high, "episodes": score.episodes}
        return found | {"estimate": estimate}
    learned, optimal, share = score.structure
    structure = {
        "learned": {"levels": learned.levels, "theorems": learned.theorems},
        "optimal": {"levels": optimal.levels, "theorems": optimal.theorems},
        "optimal_share": share,
    }
    return found | {"structure": structure, "extracted": _extracted(score)}


def _extracted(score: exact.Score) -> dict[str, float] | None:
    with contextlib.suppress(TooLargeError), _without_bound_warnings():
        if found := extract(score):
            return {"gap": found.score.gap, "regret": found.score.regret}
    return None


def _without_bound_warnings() -> "warnings.catch_warnings[None]":
    return warnings.catch_warnings(action="ignore", category=exact.BoundWarning)


def _source(model: Model) -> dict[str, Any] | None:
    with contextlib.suppress(InputError):  # a class that cannot be pickled still has a result
        return pack_model(model)
    return None
