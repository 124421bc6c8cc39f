"""`reproduce`."""

from collections import Counter
from collections.abc import Callable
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
        bool, typer.Option("--full", help="Also run the factorial studies, which take minutes.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Recompute the papers' printed numbers. Exits with 1 on a mismatch."""
    from exact.progress import progress
    from inv_envs import ids
    from train.reproduce import records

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
        _print_counts(counts, total)
        document.update(ok=not total["mismatch"], total=total, counts=counts)
        document["records"] = [outcome.as_data() for outcome in outcomes]
    if total["mismatch"]:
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
        printed, ours = (_figure(x, record.tolerance) for x in (record.published, outcome.ours))
        shown = output.text(verdict + note, _STYLES[verdict])
        rows.append((record.source, record.quantity, printed, ours, shown))
    output.table(["Source", "Quantity", ">Printed", ">Ours", "Verdict"], rows, env_id)
    for reason, number in notes.items():
        output.console().print(output.text(f"[{number}] {reason}", "dim"))


def _print_counts(counts: dict[str, dict[str, int]], total: dict[str, int]) -> None:
    rows = {**counts, "All": total} if len(counts) > 1 else counts
    output.table(
        ["Environment", *(f">{verdict.capitalize()}" for verdict in _COUNTED)],
        [(name, *row.values()) for name, row in rows.items()],
        "Records",
    )
    output.say()
    if total["mismatch"]:
        output.say(f"Mismatches: {total['mismatch']}.", "bold red")
    elif any(total.values()):
        output.say("Every record that ran matches its printed number, or else its reference.")
    else:
        output.say("The source prints no numbers to reproduce.")
    if total["erratum"] or total["unclear"]:
        output.say("The labels erratum and unclear are model-labelled.", "dim")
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
