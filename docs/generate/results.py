"""The tables of the README and docs/results.md, from the reference results."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import baselines
import inv_envs
from baselines import TRACKS, Result, SuiteScore
from baselines.benchmark._fairness import best_heuristics, heuristic_score
from baselines.benchmark.instances import Instance
from baselines.benchmark.publish import ABLATION, ABLATION_SEEDS
from baselines.benchmark.sweep import COMPARED, RIVALS
from baselines.catalogue import catalogue
from docs.generate.markdown import DOCS, code, prose, table
from inv_envs._model.story import story
from inv_envs.models import BUILT_IN
from train.report import count, tables
from train.report._labels import HEURISTICS, READS, algorithm_of, estimated, labelled, median_gap
from train.report.charts import short_percent
from train.report.leaderboard import Row
from train.shared.formatting import percent

NOT_RUN = "not run"


class Runs:
    """A track's reference results, by agent and instance."""

    def __init__(self, track: str) -> None:
        self.track, self.scores = TRACKS[track], baselines.reference(track, partial=True)
        self.heuristics = best_heuristics(track)

    def of(self, agent: str) -> SuiteScore:
        return self.scores.get(agent, SuiteScore(track=self.track.name))

    def row(self, agent: str, instance: Instance) -> Row | None:
        results = self.of(agent).on([instance]).results
        return Row(str(instance), agent, sorted(results, key=_loss)) if results else None

    def label(self, agent: str) -> str:
        return labelled(code(agent), self.of(agent).results)

    def median(self, agent: str, instance: Instance) -> str:
        """The median gap, with the number of seeds if some have not been run."""
        runs = self.of(agent).on([instance])
        made, due = len(runs.results) + len(runs.failures), len(self.track.seeds)
        text = median_gap(runs, instance)
        return f"{text} ({made} of {due} seeds)" if 0 < made < due else text

    def heuristic(self, instance: Instance) -> str:
        """The heuristic with the least regret, whether it is the paper's or ours."""
        if (best := self.heuristics.get(instance)) is None:
            return NOT_RUN
        name = f"{code(best['name'])} (ours)" if best["ours"] else code(best["name"])
        return f"{name} {estimated(best['gap'], best)}"


def pages() -> dict[Path, dict[str, str]]:
    """The contents of each page's generated blocks."""
    runs = {name: Runs(name) for name in TRACKS}
    core, sample, hard, unseen, lost_sales, scale = runs.values()
    return {
        DOCS.parent / "README.md": {"environments": _environments()},
        DOCS / "results.md": {
            **{f"{name}_scores": _scores(each) for name, each in runs.items()},
            "core": _instances(core, core.track.instances),
            "algorithms": _algorithms(core),
            "sample": _instances(sample, sample.track.instances),
            "ablation": _ablation(sample),
            "hard": _instances(hard, hard.track.instances),
            "unseen": _families(unseen),
            "lost_sales": _zipkin(lost_sales),
            "long_lead_times": _long_lead_times(lost_sales),
            "scale": _instances(scale, scale.track.instances),
            "extraction": _extraction(sample),
        },
    }


def _environments() -> str:
    cells = []
    for env_id in BUILT_IN:
        model = inv_envs.make_model(env_id)
        form = catalogue(model).get("from_levels")
        cells.append(
            (
                f"[{env_id}](docs/envs/{env_id}.md)",
                prose(story(model).summary).removesuffix("."),
                "yes" if form and form.applies(model) and form.proven(model) else "no",
            )
        )
    return table(["Environment", "Decisions", "Paper proves the optimal form"], cells)


def _scores(runs: Runs) -> str:
    """The ranking. An agent that lacks a run gets no score."""
    track, whole, cells = runs.track, baselines.reference(runs.track.name), []
    mark = "est. " if track.estimated else ""
    for agent in dict.fromkeys([*whole, *track.agents]):
        own, due = runs.of(agent), len(track.instances) * len(track.seeds)
        made = len(own.results) + len(own.failures)
        count_of_runs = str(made) if made == due else f"{made} of {due}"
        if own.failures:
            count_of_runs += f", {len(own.failures)} failed"
        figures = ["no score yet", ""]
        if agent in whole:
            figures = [f"{mark}**{short_percent(own.score)}**", tables.interval(own.interval)]
        algorithm = algorithm_of(own.results)
        cells.append((code(agent), algorithm, *figures, count_of_runs, *_costs(own.results)))
    if best := heuristic_score(track.name, track.scored):
        interval = tables.interval(best["interval"]) if best["interval"] else "exact"
        row = (f"*{HEURISTICS}*", f"*{READS}*", mark + short_percent(best["score"]), interval)
        cells.insert(sum(own.score < best["score"] for own in whole.values()), (*row, "", "", ""))
    columns = ["Agent", "Algorithm", ">Score", ">95% interval", ">Runs", ">Steps", ">CPU"]
    return table(columns, cells)


def _costs(results: list[Result]) -> tuple[str, str]:
    """The range of the runs' steps, and of their CPU time."""

    def span(texts: list[str]) -> str:
        return " to ".join(dict.fromkeys(texts[:1] + texts[-1:]))

    steps = span([count(steps) for steps in sorted(run.steps or 0 for run in results)])
    seconds = span([f"{each:.0f}" for each in sorted(run.cpu_seconds for run in results)])
    return steps, seconds and f"{seconds} s"


def _instances(runs: Runs, instances: Iterable[Instance]) -> str:
    agents = runs.track.agents
    cells = [
        (str(each), *(runs.median(agent, each) for agent in agents), runs.heuristic(each))
        for each in instances
    ]
    return table(["Instance", *(f">{runs.label(a)}" for a in agents), ">Best heuristic"], cells)


def _algorithms(core: Runs) -> str:
    cells = [
        (
            core.label(agent),
            *(core.median(agent, instance) for instance in COMPARED),
            *_costs(core.of(agent).on(COMPARED).results),
        )
        for agent in RIVALS
    ]
    return table(["Recipe", *(f">{instance}" for instance in COMPARED), ">Steps", ">CPU"], cells)


def _ablation(sample: Runs) -> str:
    due, cells = len(sample.track.instances) * len(ABLATION_SEEDS), []
    whole = SuiteScore([run for run in sample.of("ppo").results if run.seed in ABLATION_SEEDS])
    for agent, without in {"ppo": "nothing", **ABLATION}.items():
        own = whole if agent == "ppo" else sample.of(agent)
        made = len(own.results) + len(own.failures)
        figures = [f"no score yet ({made} of {due} runs)", "", ""]
        if made == due == len(whole.results):
            chance = "" if own is whole else tables.chance(*whole.beats(own))
            figures = [short_percent(own.score), tables.interval(own.interval), chance]
        cells.append((code(agent), without, *figures))
    columns = [">Score", ">95% interval", ">Chance that `ppo` does better"]
    return table(["Agent", "Does without", *columns], cells)


def _families(unseen: Runs) -> str:
    """Each cell has the median gap inside the ranges, and then outside them."""

    def sides(row: Row | None, figure: str) -> str:
        if row is None:
            return NOT_RUN
        return ", ".join(percent(row.members(figure, outside=side), 2) for side in (False, True))

    agents, cells = unseen.track.agents, []
    for instance in unseen.track.instances:
        rows = [unseen.row(agent, instance) for agent in agents]
        best = sides(next(filter(None, rows), None), "heuristic_gap")
        cells.append((instance.env_id, *(sides(row, "gap") for row in rows), best))
    return table(["Family", *(f">{unseen.label(a)}" for a in agents), ">Best heuristic"], cells)


def _zipkin(runs: Runs) -> str:
    """The mean and the worst of the 24 gaps, as the literature gives them."""
    scored, due = runs.track.scored, len(runs.track.scored)
    solved = {agent: runs.of(agent).on(scored).results for agent in runs.track.agents}
    gaps = {runs.label(agent): [run.gap for run in own] for agent, own in solved.items() if own}
    for run in solved["ppo"]:
        for name, heuristic in run.heuristics.items():
            gaps.setdefault(code(name), []).append(heuristic["gap"])
    cells = [
        (name, percent(float(np.mean(each))), percent(max(each)))
        for name, each in sorted(gaps.items(), key=lambda entry: np.mean(entry[1]))
        if len(each) == due
    ]
    return table(["Policy", ">Mean gap", ">Worst gap"], cells)


def _long_lead_times(runs: Runs) -> str:
    cells = []
    for instance, published in runs.track.published.items():
        costs = [f"{each:.3f}" for each in published.values()]
        for row in (runs.row(agent, instance) for agent in runs.track.agents):
            shown = "{2} ({4})".format(*tables.of_simulated([row]).rows[0]) if row else NOT_RUN
            costs.append(shown.replace("+-", "\u00b1"))
        cells.append((code(instance.preset), *costs))
    methods = [f">{name}" for name in next(iter(runs.track.published.values()))]
    return table(["Preset", *methods, *(f">{runs.label(a)}" for a in runs.track.agents)], cells)


def _extraction(sample: Runs) -> str:
    cells = []
    for instance in sample.track.instances:
        row = sample.row("ppo", instance)
        figures = [NOT_RUN] * 3
        if row is not None:
            pairs = [(run.gap, run.extracted["gap"]) for run in row.runs if run.extracted]
            figures = [percent(row.gap.median, 2), "no rule", ""]
            if pairs:
                wins = f"{sum(rule <= network + 1e-9 for network, rule in pairs)} of {len(pairs)}"
                figures = [*(percent(float(gap), 2) for gap in np.median(pairs, axis=0)), wins]
        cells.append((str(instance), *figures))
    return table(
        ["Instance", ">Network", ">Extracted rule", ">Seeds on which it is as good"], cells
    )


def _loss(run: Result) -> float:
    return -run.value if math.isnan(run.gap) else run.gap
