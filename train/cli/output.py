"""What commands print. Text is never read as markup, so a user's names appear as they are."""

import contextlib
import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeGuard

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from train.shared.formatting import gap, level, levels, money, percent

if TYPE_CHECKING:
    from exact import GapEstimate, Score

PIPED_WIDTH = 120

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@contextlib.contextmanager
def document(as_json: bool) -> Iterator[dict[str, Any]]:
    """Yield the dictionary that --json prints when the block ends.

    Under --json, whatever the block prints goes to standard error, a user's policy's prints too.
    """
    from inv_envs.files import dumps

    content: dict[str, Any] = {}
    with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
        yield content
    if as_json:
        print(dumps(content))


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else PIPED_WIDTH
    return Console(file=stream, width=width, markup=False, highlight=False, emoji=False)


def text(content: Any, style: str = "") -> Text:
    """Plain text, with the characters that would steer a terminal made visible."""
    if isinstance(content, Text):
        return content
    return Text(_CONTROL.sub(lambda found: repr(found[0])[1:-1], str(content)), style)


def say(content: Any = "", style: str = "") -> None:
    console().print(text(content, style), soft_wrap=True)


def complain(kind: str, message: Any, style: str = "bold red") -> None:
    """One line on standard error."""
    line = Text.assemble((f"{kind}: ", style), text(re.sub(r"\s*\n\s*", " ", str(message))))
    console(stderr=True).print(line, soft_wrap=True)


def table(columns: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "") -> None:
    """Print a table. A column whose name starts with ">" is for numbers, and is set right."""
    grid = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        show_header=any(name.strip(">") for name in columns),
        border_style="dim",
    )
    for name in columns:
        is_number = name.startswith(">")
        heading = text(name.removeprefix(">"))
        grid.add_column(heading, justify="right" if is_number else "left", overflow="fold")
    for row in rows:
        grid.add_row(*map(text, row))
    say()
    if title:
        say(title, "bold cyan")
    screen = console()
    for line in screen.render_lines(grid, pad=False):
        pieces = Text.assemble(*((piece.text, piece.style or "") for piece in line))
        pieces.rstrip()
        screen.print(pieces, soft_wrap=True)


SCORE_COLUMNS = (">Value", ">Regret", ">Gap")


def score_cells(score: "Score | GapEstimate") -> list[str]:
    """A score under `SCORE_COLUMNS`."""
    scale = score.optimal_value or None
    shown = percent(score.gap)
    if not _is_exact(score):
        shown = f"about {shown} ({_interval(score)})"
    return [money(score.value, scale), money(score.regret, scale), shown]


def print_score(score: "Score | GapEstimate", name: str = "policy", mistakes: int = 5) -> None:
    """A score in full: its gap, its costs and levels beside the optimal ones, and its mistakes."""
    if _is_exact(score):
        _print_exact(score, name)
    else:
        _print_estimate(score, name)
    _print_form(score)
    _print_stages(score)
    scale = score.optimal_value or None
    state, action = score.solution.encoding.state, score.solution.encoding.action
    worst = [
        (
            *(state.show(found.state), action.show(found.action), action.show(found.best_action)),
            *(money(found.loss, scale), money(found.regret, scale)),
        )
        for found in score.mistakes(mistakes)
    ]
    if worst:
        table(["State", "Its action", "Best action", ">Loss", ">Regret"], worst, "Top mistakes")


def _is_exact(score: "Score | GapEstimate") -> "TypeGuard[Score]":
    return not hasattr(score, "standard_error")


def _interval(found: Any) -> str:
    if math.isnan(found.gap):
        return "regret " + " to ".join(map(money, found.regret_interval))
    return f"{percent(found.low)} to {percent(found.high)}"


def _print_estimate(found: Any, name: str) -> None:
    scale = found.optimal_value or None
    rows = [
        (f"Estimated value of {name}", money(found.value, scale)),
        ("Optimal value", money(found.optimal_value)),
        ("Estimated gap", text(gap(found.gap, found.regret, scale), "bold")),
        (f"{found.confidence:.0%} interval", _interval(found)),
        ("Acts optimally on", f"{percent(found.optimal_share, 1)} of the decisions seen"),
        ("Decisions", f"{found.decisions:,}"),
        ("Episodes", f"{found.episodes:,}"),
    ]
    table(["", ""], rows)


def _print_exact(score: "Score", name: str) -> None:
    from inv_envs import Average

    scale = score.optimal_value or None
    summary = [
        (f"Value of {name}", money(score.value, scale)),
        ("Optimal value", money(score.optimal_value)),
        ("Exact gap", text(gap(score.gap, score.regret, scale), "bold")),
        ("Acts optimally on", f"{percent(score.optimal_share, 1)} of its visits"),
    ]
    table(["", ""], summary)

    expected = []
    for quantity, amount in score.expected.items():
        ideal = score.optimal.expected[quantity]
        size = max(abs(amount), abs(ideal)) or None
        expected.append((quantity, *(money(x, size) for x in (amount, ideal, amount - ideal))))
    if expected:
        is_average = isinstance(score.solution.model.criterion, Average)
        title = "Expected per unit of time" if is_average else "Expected totals"
        table(["", ">This policy", ">Optimal", ">Difference"], expected, title)


def _print_form(score: "Score | GapEstimate") -> None:
    """The levels and theorems that describe a policy, beside the optimal policy's."""
    from exact.pictures.levels import optimal_levels

    learned = score.form
    stated = dict(_level_rows(optimal_levels(score)))
    rows = []
    for title, own in _level_rows(learned.levels):
        mine, best = _aligned(own, stated.get(title, math.nan))
        rows += [(title, "this policy", mine), ("", text("optimal", "dim"), text(best, "dim"))]
    if rows:
        table(["", "", ""], rows, "Levels that fit its visits")
        if "inf" in level(learned.levels):
            say("inf: no level held this policy back in the states that it visits.", "dim")
    forms = {">This policy": learned}
    if _is_exact(score):
        forms[">Optimal"] = score.optimal.form
    obeyed = [
        (claim, *(_obeyed(form.theorems.get(claim, math.nan)) for form in forms.values()))
        for claim in learned.theorems
    ]
    if obeyed:
        table(["Share of visits on which it", *forms], obeyed, "Theorems")


def _level_rows(named: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each named level. A few long lists, such as one for each stage, get a row each."""
    for name, value in named.items():
        is_nested = isinstance(value, list) and all(isinstance(part, list) for part in value)
        if is_nested and value and len(value) < len(value[0]):
            yield from ((f"{name}, row {i}", part) for i, part in enumerate(value, start=1))
        else:
            yield name, value


def _stages(score: "Score | GapEstimate") -> list[dict[str, Any]]:
    from exact import regret_by_stage

    return [] if score.solution.optimum.stages is None else regret_by_stage(score).summary()


def _print_stages(score: "Score | GapEstimate") -> None:
    scale, rows = score.optimal_value or None, []
    for stage in _stages(score):
        regret = money(stage["regret"], scale)
        if "low" in stage:
            regret += f" ({money(stage['low'], scale)} to {money(stage['high'], scale)})"
        rows.append((stage["stage"], regret, f"{stage['excess']:+z.2f}"))
    if rows:
        table([">Stage", ">Regret", ">Mean position less the best"], rows, "Regret by stage")


def score_document(score: "Score | GapEstimate", mistakes: int = 5) -> dict[str, Any]:
    """What `print_score` shows, for --json. States and actions are in the paper's units."""
    from exact.pictures.levels import optimal_levels

    content: dict[str, Any] = {
        **score.summary(),
        "optimal_share": score.optimal_share,
        "levels": score.form.levels,
        "optimal_levels": optimal_levels(score),
        "theorems": score.form.theorems,
    }
    if _is_exact(score):
        content.update(expected=score.expected, optimal_expected=score.optimal.expected)
    if stages := _stages(score):
        content["regret_by_stage"] = stages
    content["mistakes"] = [
        {**found.real, "loss": found.loss, "regret": found.regret}
        for found in score.mistakes(mistakes)
    ]
    return content


def report_extraction(score: "Score | GapEstimate") -> dict[str, Any] | None:
    """Print the gap of the model's rule at the policy's own levels, and return it for --json."""
    from baselines import extract
    from baselines.catalogue import catalogue

    found = extract(score)
    if found is None:
        return None
    source = catalogue(score.solution.model)["from_levels"].source
    whose = "The paper's" if source == "the paper" else "The"
    rows = [
        ("This policy", _gap_in_words(score)),
        (f"{whose} rule with its levels", _gap_in_words(found.score)),
    ]
    table(["", ""], rows, "Exact gaps" if _is_exact(score) and _is_exact(found.score) else "Gaps")
    return {"levels": found.levels, **found.score.summary()}


def _gap_in_words(score: "Score | GapEstimate") -> str:
    if _is_exact(score):
        return gap(score.gap, score.regret, score.optimal_value or None)
    return score_cells(score)[-1]


def _obeyed(share: float) -> str:
    return "not tested" if math.isnan(share) else percent(share, 1)


def _aligned(first: Any, second: Any) -> tuple[str, str]:
    """Two lists of levels, one entry above the other if they are short enough."""
    if isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        pairs = [(level(a), level(b)) for a, b in zip(first, second, strict=True)]
        upper, lower = (" ".join(p[i].rjust(max(3, *map(len, p))) for p in pairs) for i in (0, 1))
        if len(upper) <= console().width - 32:
            return upper, lower
    return levels(first), levels(second)
