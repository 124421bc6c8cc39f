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
from baselines.catalogue import catalogue, make, names
from baselines.extraction import extract
from exact import pictures
from inv_envs._model.model import Model
from inv_envs._sources.loading import is_built_in
from inv_envs.errors import InputError, TooLargeError
from inv_envs.files import read_document, write_document
from inv_envs.registry import id_of, pack_model

FORMAT, VERSION = "inv-envs-result", 2

_PACKAGES = ("inv-envs", "gymnasium", "numpy", "numba", "stable-baselines3", "sb3-contrib", "torch")

_HEURISTICS: dict[Any, dict[str, dict[str, Any]]] = {}


@dataclass(frozen=True, kw_only=True)
class Result:
    """The final policy of one agent, on one instance, from one seed.

    Attributes:
        keywords: Every keyword of the model. `changes` holds those that differ from the preset.
        value, optimal_value, regret, gap: As in `exact.Score`.
        steps: The env steps that learning took in its own process.
        cpu_seconds: Learning, with the scoring for any gap curve.
        curve: Rows of steps, value, regret and gap.
        structure: The `learned` and `optimal` levels and theorems, and the `optimal_share`.
        mistakes: The most expensive ones, in the paper's units.
        heuristics: Each baseline's gap and regret, and whether it is `ours` or the paper's.
        track: The track whose rules the run kept, if any.
        extracted: The `gap` and `regret` of the structured policy that `baselines.extract` reads
            off the agent, if the model has such a form.
        standard_error: Of `value`, if that is simulated because there is no exact optimum.
        members: For a family, each test member's `gap`, whether it lies `outside` the ranges, and
            its best `heuristic` with the `heuristic_gap`. The run's `gap` is then the geometric
            mean over the members inside the ranges.
        model_source: A user's model, from `inv_envs.pack_model`. Reading a result does not run it.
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

    @classmethod
    def of(cls, model: Model, score: exact.Score | None, preset: str | None, **known: Any) -> Self:
        """Describe a score; None stands for an instance too large to have one.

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
                entries[name] = math.nan if entries.get(name) is None else float(entries[name])
            return cls(**entries)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{source} is damaged: {type(error).__name__} {error}") from None

    def write(self, path: str | PathLike[str]) -> None:
        """Write atomically, and never over an existing file."""
        write_document(path, FORMAT, VERSION, dataclasses.asdict(self))

    def summary(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("value", "optimal_value", "regret", "gap")}

    @property
    def best_heuristic(self) -> tuple[str, dict[str, Any]] | None:
        """The source paper's heuristic with the least regret, if it has any."""
        papers = [entry for entry in self.heuristics.items() if not entry[1]["ours"]]
        return min(papers, key=lambda entry: entry[1]["regret"], default=None)


def picture(score: exact.Score, agent: str) -> bytes:
    """The policy and regret maps as a small PNG, which is stored beside a result."""
    return pictures.small_png(pictures.comparison_figure(score, agent))


def heuristics_of(model: Model) -> dict[str, dict[str, Any]]:
    """Each baseline's gap and regret, and whether it is `ours`. A process scores them once."""
    key = type(model), repr(model.keywords()), tuple(names(model))
    if key not in _HEURISTICS:
        found, entries = {}, catalogue(model)
        for name in names(model):
            # It may reach more states than the agent does, or a bound that the agent stays within.
            with contextlib.suppress(TooLargeError), _without_bound_warnings():
                score = exact.evaluate(model, make(name, model))
                found[name] = {"gap": score.gap, "regret": score.regret, "ours": entries[name].ours}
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


def _measurements(score: exact.Score) -> dict[str, Any]:
    encoding, (learned, optimal, share) = score.solution.encoding, score.structure
    return {
        **score.summary(),
        "structure": {
            "learned": {"levels": learned.levels, "theorems": learned.theorems},
            "optimal": {"levels": optimal.levels, "theorems": optimal.theorems},
            "optimal_share": share,
        },
        "mistakes": [
            {
                "state": encoding.state.show(mistake.state),
                "action": encoding.action.show(mistake.action),
                "best_action": encoding.action.show(mistake.best_action),
                "regret": mistake.regret,
            }
            for mistake in score.mistakes(3)
        ],
        "extracted": _extracted(score),
    }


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
