"""From folders of results to rows: one for each instance and agent, summarised over its seeds."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baselines._results import FORMAT, Result
from baselines.benchmark._fairness import warn_of_shared_streams
from baselines.benchmark.instances import SUITE, Instance
from baselines.benchmark.references import Ranking, rankings
from baselines.benchmark.scores import SuiteScore
from baselines.benchmark.sweep import FAILED, Failure
from baselines.benchmark.tracks import TRACKS
from baselines.recipes import algorithms
from inv_envs.errors import InputError, InvEnvsError
from inv_envs.files import read_text
from train.shared.instances import spelling


class Spread(NamedTuple):
    """A figure's median and range over the seeds."""

    median: float
    low: float
    high: float


@dataclass(frozen=True)
class Row:
    """The runs of one agent on one instance, from least regret to most."""

    instance: str
    agent: str
    runs: list[Result]

    def spread(self, figure: str) -> Spread:
        values = np.array([getattr(run, figure) for run in self.runs], dtype=float)
        return Spread(float(np.median(values)), float(values.min()), float(values.max()))

    @property
    def gap(self) -> Spread:
        return self.spread("gap")

    @property
    def _estimate(self) -> dict[str, float] | None:
        """If any gap is estimated, the `low` and `high` ends of the median gap's interval."""
        if not any(run.estimate for run in self.runs):
            return None
        ends = [run.estimate or {"low": run.gap, "high": run.gap} for run in self.runs]
        return {end: float(np.median([each[end] for each in ends])) for end in ("low", "high")}

    @property
    def regret(self) -> Spread:
        return self.spread("regret")

    @property
    def typical(self) -> Result:
        """The median run; of two, the worse."""
        return self.runs[len(self.runs) // 2]

    @property
    def extracted(self) -> float:
        """The median gap of the structured policies read off the runs; NaN if one has none."""
        gaps = [run.extracted["gap"] if run.extracted else None for run in self.runs]
        return float(np.median(np.array(gaps, dtype=float)))

    def members(self, figure: str, *, outside: bool) -> float:
        """A figure's median over the seeds and over a family's test members on one side."""
        chosen = [m[figure] for run in self.runs for m in run.members if m["outside"] == outside]
        return float(np.median(np.array(chosen, dtype=float)))

    @property
    def published(self) -> Mapping[str, float]:
        """The costs in the literature, if the instance has no exact optimum."""
        run = self.typical
        known = TRACKS[run.track].published if run.track and run.track in TRACKS else {}
        return known.get(Instance(run.env_id, run.preset), {})

    def summary(self) -> dict[str, Any]:
        figures = ("gap", "regret", "value", "steps", "cpu_seconds")
        return {
            "instance": self.instance,
            "agent": self.agent,
            "seeds": sorted(run.seed for run in self.runs),
            **{figure: self.spread(figure)._asdict() for figure in figures},
            "extracted_gap": self.extracted,
            "algorithm": self.typical.algorithm,
            "options": self.typical.options,
            "estimate": self._estimate,
        }


@dataclass
class Collection:
    """What some folders hold.

    Attributes:
        files: The result in each file.
        failures: The cause of each failed run, by the name of its file.
        failed_runs: Those of them whose file says which run it was.
    """

    files: dict[Path, Result] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    failed_runs: list[Failure] = field(default_factory=list)

    @property
    def results(self) -> list[Result]:
        return list(self.files.values())

    def picture(self, result: Result) -> Path | None:
        path = next((path for path, held in self.files.items() if held is result), None)
        if path is None:
            return None
        name = "policy.png" if path.name == "result.json" else path.with_suffix(".png").name
        return path.with_name(name) if path.with_name(name).is_file() else None

    def rankings(self) -> list[Ranking]:
        """The agents among the references, on each track that they ran.

        A run that names no track counts for `core`, if its instance is there unchanged.
        """
        own: dict[str, dict[str, SuiteScore]] = {name: {} for name in TRACKS}

        def runs_of(track: str | None, agent: str) -> SuiteScore:
            name = track or "core"
            return own.get(name, {}).setdefault(agent, SuiteScore(track=name))

        for row in rank(run for run in self.results if not (run.changes or run.model_source)):
            runs_of(row.typical.track, row.agent).results += row.runs
        for instance, agent, seed, track, cause in self.failed_runs:
            runs = runs_of(track, agent)
            if all(run.seed != seed for run in runs.on([instance]).results):  # or it was mended
                runs.failures[instance, seed] = InvEnvsError(cause)
        ranked = [ranking for track in own for ranking in rankings(track, own[track])]
        return [each for each in ranked if not all(s.is_reference for s in each.standings)]


def collect(folders: Iterable[Path]) -> Collection:
    """Every result and failure in the folders, at any depth, with each run counted once."""
    found = Collection()
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"There is no folder {folder}. `inv-envs benchmark` makes one.")
        for path in sorted(folder.rglob("*")):
            if any(part.startswith(".") for part in path.relative_to(folder).parts):
                continue  # unfinished
            if path.name.endswith(FAILED):
                cause = read_text(path).strip().rpartition("\n")[2]
                found.failures[path.name.removesuffix(FAILED)] = cause
                found.failed_runs += filter(None, [Failure.read(path)])
            elif path.suffix == ".json" and _is_result(path):
                found.files[path.resolve()] = Result.read(path)
    if not found.files and not found.failures:
        raise InputError("These folders hold no results. Run `inv-envs benchmark` or `train`.")
    found.files = _without_copies(found.files)
    warn_of_shared_streams(found.results)
    return found


def _settings(run: Result) -> str:
    recipe = {"features": True} | run.recipe  # release 0.1 always had them
    return json.dumps([recipe, run.options], sort_keys=True)


def _without_copies(files: dict[Path, Result]) -> dict[Path, Result]:
    """The first file of each run."""
    first: dict[str, Path] = {}
    for path, run in files.items():
        instance = (run.track or "core", run.env_id, run.preset, run.changes, run.model_source)
        key = json.dumps([instance, run.agent, _settings(run), run.seed], sort_keys=True)
        kept = first.setdefault(key, path)
        if repr(files[kept].summary()) != repr(run.summary()):  # as text, since NaN != NaN
            warnings.warn(
                f"{path} has the name, settings and seed of {kept}, but another result. Only the "
                'first counts. If they are two learners, change the "agent" in the files of one.',
                stacklevel=3,
            )
    return {path: files[path] for path in first.values()}


def rank(results: Iterable[Result]) -> list[Row]:
    """Rows in the suite's order. Runs share a row only if they differ in nothing but the seed."""
    groups: dict[tuple[str, str], dict[str, list[Result]]] = {}
    for result in sorted(results, key=_place):
        changes = ", ".join(f"{name}={spelling(value)}" for name, value in result.changes.items())
        instance = str(Instance(result.env_id, result.preset)) + (changes and f" ({changes})")
        instance += f" [{result.track}]" * (result.track not in (None, "core"))
        recipes = groups.setdefault((instance, result.agent), {})
        recipes.setdefault(_settings(result), []).append(result)
    return [
        Row(instance, agent + f" (recipe {number})" * (len(recipes) > 1), runs)
        for (instance, agent), recipes in groups.items()
        for number, (_, runs) in enumerate(sorted(recipes.items()), 1)
    ]


def _place(result: Result) -> tuple[Any, ...]:
    ids, agents = [instance.env_id for instance in SUITE], algorithms()
    return (
        [*TRACKS, result.track].index(result.track or "core"),
        *((ids.index(result.env_id), "") if result.env_id in ids else (len(ids), result.env_id)),
        *(result.preset != "default", result.preset, json.dumps(result.changes)),
        *(agents.index(result.agent) if result.agent in agents else len(agents), result.agent),
        next(
            (x for x in (result.regret, result.gap, -result.value) if not math.isnan(x)), math.inf
        ),
    )


def _is_result(path: Path) -> bool:
    """By its name or its first line, so that a damaged result is reported and not left out."""
    with path.open("rb") as file:
        return ".seed" in path.name or FORMAT.encode() in file.read(200)
