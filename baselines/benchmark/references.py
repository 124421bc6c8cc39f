"""The reference results: one compact file for each track, and rankings against them.

A file names each recipe, set of versions and instance once, and then has one line for each run.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from baselines._results import Result
from baselines.benchmark.instances import Instance
from baselines.benchmark.scores import SuiteScore
from baselines.benchmark.tracks import track_named
from inv_envs.errors import InvEnvsError
from inv_envs.files import dumps, read_document, write_atomic

FORMAT, VERSION = "inv-envs-reference", 2
FOLDER = Path(__file__).with_name("reference")

_SHARED = ("recipe", "versions")
_OF_INSTANCE = ("optimal_value", "keywords", "heuristics")


def reference(track: str, *, partial: bool = False) -> dict[str, SuiteScore]:
    """The published runs of a track, by agent, from the best score to the worst.

    >>> round(reference("core")["ppo"].score, 3)
    0.001

    Args:
        track: One of `TRACKS`.
        partial: Also give the agents that lack some of the track's runs, and the variants of an
            ablation. Their `score` is not the track's.

    Raises:
        InputError: The track is unknown.
    """
    agents, scores = track_named(track).agents, read(FOLDER / f"{track}.json", track)
    kept = [name for name in scores if partial or (name in agents and scores[name].is_whole)]
    return {name: scores[name] for name in sorted(kept, key=lambda name: scores[name].score)}


def heuristics(
    track: str, instance: Instance, folder: Path | None = None
) -> dict[str, dict[str, Any]]:
    """The stored scores of an instance's heuristics, which spare each run from finding them."""
    path = (folder or FOLDER) / f"{track}.json"
    known = read_document(path, FORMAT, VERSION)["instances"] if path.exists() else {}
    return known.get(str(instance), {}).get("heuristics", {})


class Standing(NamedTuple):
    """An agent's place in a `Ranking`."""

    name: str
    runs: SuiteScore
    is_reference: bool


class Ranking(NamedTuple):
    """Agents on the same instances of a track, from the best score to the worst."""

    track: str
    instances: tuple[Instance, ...]
    standings: list[Standing]


def rankings(track: str, own: Mapping[str, SuiteScore] | None = None) -> list[Ranking]:
    """Place agents among the references that have every run on the same instances.

    Args:
        track: One of `TRACKS`.
        own: Other agents, by name. Those that ran different instances are ranked apart. With
            none, the references are ranked on the whole track.
    """
    rules, groups = track_named(track), dict[tuple[Instance, ...], list[Standing]]()
    for name, runs in (own or {}).items():
        ran = tuple(instance for instance in rules.scored if instance in runs.clipped_gaps)
        groups.setdefault(ran, []).append(Standing(name, runs.on(ran), False))
    groups.pop((), None)
    known, found = reference(track, partial=True), []
    for instances, standings in (groups or {rules.scored: []}).items():
        for name in rules.agents:
            if name in known and known[name].covers(instances):
                standings.append(Standing(name, known[name].on(instances), True))
        if standings:
            standings.sort(key=lambda standing: standing.runs.score)
            found.append(Ranking(track, instances, standings))
    return found


def read(path: Path, track: str) -> dict[str, SuiteScore]:
    """Every run in a reference file, by agent. A file that does not exist has none."""
    scores: dict[str, SuiteScore] = {}
    document = read_document(path, FORMAT, VERSION) if path.exists() else {"runs": []}
    for run in document["runs"]:
        name, found = run.pop("instance"), scores.setdefault(run["agent"], SuiteScore(track=track))
        instance = Instance(*name.split(":"))
        if "error" in run:
            found.failures[instance, run["seed"]] = InvEnvsError(run["error"])
            continue
        shared = {key: document[key][run[key]] for key in _SHARED}
        entries = document["instances"][name] | run | shared | instance._asdict()
        found.results.append(Result.from_document(entries | {"track": track}, str(path)))
    return scores


def write(path: Path, scores: Mapping[str, SuiteScore]) -> None:
    """Replace a reference file. Its order depends only on its runs, so that changes are small."""
    shared: dict[str, list[Any]] = {key: [] for key in _SHARED}
    instances: dict[str, dict[str, Any]] = {}
    runs = []
    for agent, score in sorted(scores.items()):
        for result in sorted(score.results, key=lambda r: (r.env_id, r.preset, r.seed)):
            name = str(Instance(result.env_id, result.preset))
            entries = {k: v for k, v in dataclasses.asdict(result).items() if _says_something(v)}
            for key in ("env_id", "preset", "track"):
                entries.pop(key, None)
            common = instances.setdefault(name, {})
            common |= {key: entries.pop(key) for key in _OF_INSTANCE if key in entries}
            for key, table in shared.items():
                value = entries.get(key, {})
                table += [value] * (value not in table)
                entries[key] = table.index(value)
            runs.append({"instance": name, **_rounded(entries)})
        for (instance, seed), error in sorted(score.failures.items(), key=lambda each: each[0]):
            runs.append({"instance": str(instance), "agent": agent, "seed": seed})
            runs[-1]["error"] = str(error)
    parts = [
        f'"format": "{FORMAT}", "version": {VERSION}',
        *(f'"{key}": [{_lines(map(_line, table))}]' for key, table in shared.items()),
        f'"instances": {{{_lines(f"{_line(k)}: {_line(v)}" for k, v in instances.items())}}}',
        f'"runs": [{_lines(map(_line, runs))}]',
    ]
    write_atomic(path, f"{{{_lines(parts)}}}\n", overwrite=True)


def _says_something(value: Any) -> bool:
    return value not in (None, {}, []) and not (isinstance(value, float) and math.isnan(value))


def _rounded(entries: dict[str, Any]) -> dict[str, Any]:
    """The score keeps every digit, and its details keep six."""

    def short(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: short(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [short(entry) for entry in value]
        return float(f"{value:.6g}") if isinstance(value, float) else value

    return {k: v if k in ("value", "regret", "gap") else short(v) for k, v in entries.items()}


def _line(value: Any) -> str:
    return dumps(value, indent=None)


def _lines(lines: Iterable[str]) -> str:
    return "\n" + ",\n".join(lines) + "\n"
