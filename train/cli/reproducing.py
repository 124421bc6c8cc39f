"""`reproduce`."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from train.cli import options, output

if TYPE_CHECKING:
    from train.reproduce.records import Outcome

_STYLES = {"reproduces": "green", "erratum": "yellow", "unclear": "yellow", "mismatch": "bold red"}
_COUNTED = (*_STYLES, "skipped")


def reproduce(
    env_id: options.EnvId = None,
    full: Annotated[
        bool, typer.Option("--full", help="Also run the studies and large solves, for minutes.")
    ] = False,
    as_json: options.Json = False,
    figures: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Redraw the papers' figures into this folder instead."),
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Recompute the papers' numbers, or redraw their figures. Exits with 1 on a mismatch."""
    from exact.progress import progress
    from inv_envs import ids
    from train.reproduce import records

    if figures is not None:
        _redraw(env_id, figures, overwrite, as_json)
        return
    published = {each: records.load(each) for each in ([env_id] if env_id else ids())}
    due = [r for listed in published.values() for r in listed if full or not r.study]
    with output.document(as_json) as document:
        outcomes = [records.check(record) for record in progress(due, "Reproducing")]
        counts = {}
        for each, listed in published.items():
            own = [outcome for outcome in outcomes if outcome.record.env_id == each]
            tally = Counter(outcome.verdict for outcome in own)
            tally["skipped"] = len(listed) - len(own)
            counts[each] = {verdict: tally[verdict] for verdict in _COUNTED}
            if own:
                _print_outcomes(each, own)
        total = {verdict: sum(row[verdict] for row in counts.values()) for verdict in _COUNTED}
        loose = Counter(
            o.record.env_id for o in outcomes if o.verdict == "reproduces" and o.record.is_loose
        )
        _print_counts(counts, total, loose)
        document.update(ok=not total["mismatch"], total=total, counts=counts, loose=loose)
        document["records"] = [outcome.as_data() for outcome in outcomes]
    if total["mismatch"]:
        raise typer.Exit(1)


def _redraw(env_id: str | None, folder: Path, overwrite: bool, as_json: bool) -> None:
    from exact import pictures
    from exact.progress import progress
    from inv_envs import InputError
    from inv_envs.registry import id_of
    from train.reproduce.figures import FIGURES

    chosen = [figure for figure in FIGURES if env_id is None or figure.env_id == id_of(env_id)]
    if not chosen:
        having = ", ".join(dict.fromkeys(figure.env_id for figure in FIGURES))
        raise InputError(f"{env_id} has no computed figures. These have: {having}.")
    paths = [folder / f"{figure.name}.png" for figure in chosen]
    for path in paths:
        pictures.check_path(path, overwrite=overwrite)
    with output.document(as_json) as document:
        rows, entries = [], []
        for figure, path in progress(list(zip(chosen, paths, strict=True)), "Redrawing"):
            redrawn = figure.redraw()
            pictures.save(redrawn.picture(), path, overwrite=overwrite)
            entries.append({"file": path, **redrawn.as_data()})
            for i, (claim, holds) in enumerate(redrawn.holds.items()):
                style = "green" if holds else "yellow" if claim in figure.unlike else "bold red"
                rows.append(
                    (figure.name * (i == 0), claim, output.text("yes" if holds else "no", style))
                )
        output.table(["Figure", "The text says", "Holds"], rows, "Redrawn figures")
        output.say(f"\nWrote {len(paths)} figures to {folder}.")
        output.say("They are redrawn from the papers' text, and not matched to their plots.", "dim")
        document.update(ok=all(entry["as_expected"] for entry in entries), figures=entries)
    if not document["ok"]:
        raise typer.Exit(1)


def _print_outcomes(env_id: str, outcomes: list["Outcome"]) -> None:
    notes: dict[str, int] = {}
    rows = []
    for outcome in outcomes:
        record, verdict = outcome.record, outcome.verdict
        reason = outcome.error or record.reason
        if verdict == "mismatch" and record.status != "reproduces":
            reason = f"The reference is {record.reference}. {reason}"
        note = f" [{notes.setdefault(reason, len(notes) + 1)}]" if reason else ""
        is_loose = verdict == "reproduces" and record.is_loose
        printed, ours = (_figure(x, record.tolerance) for x in (record.published, outcome.ours))
        shown = output.text(verdict + ", loosely" * is_loose + note, _STYLES[verdict])
        rows.append((record.source, record.quantity, printed, ours, shown))
    output.table(["Source", "Quantity", ">Printed", ">Ours", "Verdict"], rows, env_id)
    for reason, number in notes.items():
        output.console().print(output.text(f"[{number}] {reason}", "dim"))


def _print_counts(
    counts: dict[str, dict[str, int]], total: dict[str, int], loose: Counter[str]
) -> None:
    rows = []
    for name, row in ({**counts, "All": total} if len(counts) > 1 else counts).items():
        (agreeing, *others), apart = row.values(), loose.total() if name == "All" else loose[name]
        rows.append((name, agreeing - apart, apart, *others))
    heads = ["As printed", "Loosely", *(verdict.capitalize() for verdict in _COUNTED[1:])]
    output.table(["Environment", *(f">{head}" for head in heads)], rows, "Records")
    output.say()
    if loose:
        output.say("Loosely: within a tolerance that is wider than the printed rounding.", "dim")
    if total["mismatch"]:
        output.say(f"Mismatches: {total['mismatch']}.", "bold red")
    elif any(total.values()):
        output.say("Every record that ran matches its printed number, or else its reference.")
    else:
        output.say("The source prints no numbers to reproduce.")
    if total["erratum"] or total["unclear"]:
        output.say("Erratum and unclear are model-labelled: a language model assigned them.", "dim")
    if total["skipped"]:
        output.say("--full also runs the skipped records, which take minutes.", "dim")


def _figure(value: Any, tolerance: float) -> str:
    """A number, or a row of them, to one digit beyond what the tolerance resolves."""
    if isinstance(value, list):
        return ", ".join(_figure(entry, tolerance) for entry in value)
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    decimals = next((n for n in range(1, 8) if 10.0**-n <= tolerance / 2), 8)
    return f"{round(value, decimals):z.12g}"


COMMANDS: list[Callable[..., None]] = [reproduce]
