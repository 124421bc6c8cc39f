"""`benchmark` and `report`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from train.cli import options, output
from train.shared import formatting

if TYPE_CHECKING:
    from baselines._results import Result
    from baselines.benchmark.instances import Instance
    from baselines.benchmark.references import Ranking
    from train.report.leaderboard import Row


def benchmark(
    instances: Annotated[
        list[str] | None,
        Argument(metavar="[ENV_ID[:PRESET]]...", help="By default all of the track's."),
    ] = None,
    track: Annotated[
        str | None, Option(metavar="NAME", help="core, sample, hard, unseen, lost_sales or scale.")
    ] = None,
    learner: Annotated[
        str | None,
        Option(metavar="FILE.py:FUNCTION", help="Your own learn(env, seed). Its file is run."),
    ] = None,
    name: Annotated[
        str | None,
        Option(
            "--name", metavar="NAME", help="The learner's; by default its function's and options."
        ),
    ] = None,
    actions: Annotated[
        str | None, Option(metavar="KIND", help="The env's: discrete, continuous or flat.")
    ] = None,
    normalize: Annotated[
        bool, Option("--normalize", help="Give the env scaled observations and rewards.")
    ] = False,
    presets: Annotated[
        list[str] | None, Option("--preset", metavar="NAME", help="For each id that names none.")
    ] = None,
    algos: Annotated[
        list[str] | None,
        Option("--algo", metavar="NAME", help=f"{options.ALGORITHMS}. Repeatable."),
    ] = None,
    seeds: Annotated[
        list[int] | None,
        Option("--seed", metavar="N", min=0, help="Repeatable; by default the track's, or 0 to 2."),
    ] = None,
    steps: options.Steps = None,
    tuning: Annotated[
        list[str] | None,
        Option(
            "--hyper",
            metavar="KEY=VALUE",
            help="An option of your learner, or a change to the recipe. Repeatable.",
        ),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where the results go.")] = Path("results"),
    workers: Annotated[
        int | None,
        Option(
            metavar="N", min=0, help="Runs at once; by default one per core. 0: in this process."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Score recipes or your own learner, and rank them. Run it again to resume."""
    from baselines._results import with_options
    from baselines.benchmark import sweep
    from baselines.benchmark.learners import Learner
    from baselines.benchmark.references import rankings
    from inv_envs.errors import InputError
    from train.report import leaderboard

    encoding: dict[str, Any] = {"actions": actions, "normalize": normalize}
    encoding = {key: value for key, value in encoding.items() if value}
    if learner and (algos or steps):
        raise InputError("--algo and --steps are for recipes. Give a learner options with --hyper.")
    if scheduler and workers == 0:
        raise InputError("--workers 0 runs in this process, so leave out --scheduler.")
    if name and not learner:
        raise InputError("--name names a --learner. A recipe goes by its --algo.")
    with output.document(as_json) as document:
        chosen = _instances(instances or [], presets or [], track)
        changes = options.recipe_changes(tuning, steps)
        own = Learner.load(learner, options=changes, **encoding) if learner else None
        if own is not None and own.file is not None:
            algos, changes = [name or with_options(own.file["name"], changes)], {}
        else:
            changes = encoding | changes
        jobs = sweep.plan(chosen, algos or (), seeds or (), changes, track, own)
        output.say(f"Runs: {len(jobs)}, each saved in {out} as it ends, with any log", "bold")
        outcomes = []
        for outcome in sweep.sweep(jobs, out, workers, scheduler):
            outcomes.append(outcome)
            job, result, error, resumed = outcome
            news = f"FAILED: {error}" if result is None else _news(result)
            if resumed:
                news += ", already done"
            output.say(f"[{len(outcomes)}/{len(jobs)}] {job}: {news}")
        rows = leaderboard.rank(each.result for each in outcomes if each.result)
        ranked = rankings(track or "core", sweep.scores_of(outcomes))
        failures = {str(each.job): each.error for each in outcomes if each.result is None}
        document.update(out=out, failures=failures, **_show(rows, ranked))
    if failures:
        output.complain(
            "Error",
            f"{len(failures)} of the {len(jobs)} runs failed; see the .failed.txt files in {out}. "
            f"The first: {next(iter(failures.values()))}",
        )
        raise Exit(1)


def report(
    folders: Annotated[
        list[Path] | None,
        Argument(metavar="[DIR]...", help="Sweeps or run folders; by default results/."),
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="The page.")] = Path("report.html"),
    references: Annotated[
        bool, Option("--references", help="List the reference runs too. This needs no folder.")
    ] = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    export: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Also write the tables as CSV and LaTeX, and PDF figures."),
    ] = None,
) -> None:
    """Write one self-contained HTML page, which ranks your results among the references."""
    import baselines
    from inv_envs.files import write_atomic
    from train.report import _export, check_replaceable, leaderboard, render

    check_replaceable(out, overwrite)
    with output.document(as_json) as document:
        found, shown = leaderboard.Collection(), []
        if folders or not references:
            found = leaderboard.collect(folders or [Path("results")])
        for track in baselines.TRACKS if references else ():
            for score in baselines.reference(track, partial=True).values():
                shown += score.results
        if export:
            files = _export.export(found, export, references=references, overwrite=overwrite)
            document["exported"] = files
        write_atomic(out, render(found, shown), overwrite=True)
        document.update(page=out, **_show(leaderboard.rank(found.results), found.rankings()))
        output.say(f"\nWrote {out}")
        if export:
            output.say(f"Wrote {len(files)} files in {export}. To see all, compile its all.tex.")


def _instances(names: list[str], presets: list[str], track: str | None) -> "list[Instance]":
    from baselines.benchmark.instances import Instance
    from baselines.benchmark.tracks import track_named
    from inv_envs.errors import InputError

    if presets and not names:
        raise InputError("--preset needs an ENV_ID, since each environment has its own presets.")
    parsed = (Instance.parse(name, preset) for name in names for preset in presets or ["default"])
    return track_named(track).pick(parsed if presets else names) if track else list(parsed)


def _news(result: "Result") -> str:
    from train.report._labels import estimated

    if result.estimate:
        return estimated(result.gap, result.estimate, 3)
    if result.standard_error is not None:
        return f"simulated value {result.value:.5g} +- {result.standard_error:.2g}"
    if result.members:
        return f"{formatting.percent(result.gap)} on the test members inside the ranges"
    return formatting.gap(result.gap, result.regret)


def _show(rows: "list[Row]", ranked: "list[Ranking]") -> dict[str, Any]:
    """Print the rows, and the rankings that hold an agent of the user's. Return them for --json."""
    from train.report import tables

    own = [each for each in ranked if not all(one.is_reference for one in each.standings)]
    summaries = [tables.summary(ranking) for ranking in own]
    for table in (*tables.of_rows(rows), *map(tables.of_ranking, summaries)):
        output.table(*table)
    return {"leaderboard": [row.summary() for row in rows], "rankings": summaries}


COMMANDS: list[Callable[..., None]] = [benchmark, report]
