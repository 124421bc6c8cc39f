"""`vary`."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from train.cli import options, output
from train.shared import formatting

if TYPE_CHECKING:
    from baselines.sensitivity import Sensitivity


def vary(
    over: Annotated[
        list[str],
        Option(
            metavar="KEY=VALUES",
            help="What moves: holding_cost=5,10,15, or primary_demand.mean=60:140:20 for "
            "first:last:step. Give it twice for a family of curves.",
        ),
    ],
    env_id: options.EnvId = None,
    policy: Annotated[
        str | None,
        Option(
            "--policy",
            metavar="POLICY",
            help="A policy of the unvaried instance, as for evaluate, to score at every point.",
        ),
    ] = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    config: options.Config = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the curves, as .png, .svg or .pdf.")
    ] = None,
    export: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the table.")] = None,
    with_baselines: options.WithBaselines = True,
    overwrite: options.Overwrite = False,
    max_size: options.MaxSize = None,
    as_json: options.Json = False,
) -> None:
    """Show how the optimum, its levels and the gaps move with a keyword."""
    import baselines
    import exact
    from inv_envs import InputError, files
    from train.shared.instances import choose, label, spelling
    from train.shared.policies import instance_for, load_policy

    grid = dict(map(_parse_over, over))
    if len(grid) != len(over) or len(over) > 2:
        raise InputError("Give --over once, or twice with different keywords.")
    options.check_outputs(plot, export, overwrite)

    with output.document(as_json) as document, exact.size_limit(max_size):
        described = env_id, preset, settings, config
        chosen = choose(*described) if policy is None else instance_for(policy, *described)
        env = chosen.make_env()
        loaded = None if policy is None else load_policy(policy, env)
        found = baselines.vary(env, grid, policy=loaded, with_baselines=with_baselines)
        if all(row["error"] for row in found.rows):
            raise InputError(f"No point is valid. At the first: {found.rows[0]['error']}")
        document.update(env_id=chosen.env_id, keywords=env.model.keywords())
        document.update(over=list(grid), rows=found.rows)
        output.say(label(env.model), "bold")
        _print(found)
        if export:
            table = [[_cell(cell, spelling) for cell in row] for row in found.table()]
            files.write_csv(export, table, overwrite=overwrite)
            output.say(f"\nWrote {export}")
        if plot:
            exact.pictures.save(found.figure(), plot, overwrite=overwrite)
            output.say(f"\nWrote {plot}")


def _parse_over(text: str) -> tuple[str, list[Any]]:
    from baselines.sensitivity import MAX_POINTS
    from inv_envs import InputError
    from inv_envs._model.varying import rounded
    from train.shared.values import parse_value

    path, _, given = (part.strip() for part in text.partition("="))
    path = path.replace("-", "_")
    if not (path and given):
        raise InputError(f"--over takes key=values, such as holding_cost=5,10,15, not {text!r}.")
    if ":" not in given or "{" in given:
        return path, parse_value(f"[{given}]")
    try:
        first, last, step = map(float, (*given.split(":"), "1")[: max(given.count(":") + 1, 3)])
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 1 <= count <= MAX_POINTS:
        raise InputError(
            f"--over {path}: a range is first:last:step, such as 5:15:2.5, with 1 to "
            f"{MAX_POINTS:,} points, not {given!r}."
        )
    return path, [rounded(round(first + i * step, 14), 12) for i in range(count)]


def _print(found: "Sensitivity") -> None:
    from train.shared.instances import spelling

    rows = found.rows
    notes: dict[str, int] = {}
    levels = list(dict.fromkeys(name for row in rows for name in row["structure"]))
    scored = list(dict.fromkeys(name for row in rows for name in row["baselines"]))

    def marked(error: str, word: str) -> Any:
        return output.text(f"{word} [{notes.setdefault(error, len(notes) + 1)}]", "yellow")

    def gap(score: dict[str, Any] | None) -> Any:
        if score is None:
            return "-"
        if "error" in score:
            return marked(score["error"], "n/a")
        tuned = ", ".join(map(spelling, score.get("options", {}).values()))
        shown = formatting.percent(score["gap"])
        if "low" in score:
            low, high = (formatting.percent(score[end]) for end in ("low", "high"))
            shown = f"about {shown} ({low} to {high})"
        return f"{shown} at {tuned}" if tuned else shown

    settings = [[spelling(row[path]) for path in found.paths] for row in rows]
    optimum = [
        [
            *own,
            marked(row["error"], "invalid") if row["error"] else formatting.money(row["value"]),
            *(formatting.levels(row["structure"].get(name)) for name in levels),
        ]
        for own, row in zip(settings, rows, strict=True)
    ]
    heads = [f">{path}" for path in found.paths]
    output.table([*heads, ">Optimal value", *levels], optimum, "The optimum")
    fixed = ["policy"] * any("policy" in row for row in rows)
    if fixed or scored:
        gaps = [
            [
                *own,
                *(gap(row.get(k)) for k in fixed),
                *(gap(row["baselines"].get(k)) for k in scored),
            ]
            for own, row in zip(settings, rows, strict=True)
        ]
        output.table([*heads, *(f">{name}" for name in (*fixed, *scored))], gaps, "Gaps")
    for error, number in notes.items():
        output.say(f"[{number}] {error}", "dim")


def _cell(value: Any, spelling: Callable[[Any], str]) -> Any:
    return spelling(value) if isinstance(value, list | dict) else value


COMMANDS: list[Callable[..., None]] = [vary]
