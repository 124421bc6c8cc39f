"""Policies as CSV tables, with one column per field, in the paper's units."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from exact._adapting import as_rule
from exact.engine._rules import Lottery, Rule
from exact.engine.chain import explore
from exact.engine.successors import Box
from exact.limits import Size, check_size
from exact.policies._unwrapping import unwrap
from exact.policies.agents import as_trained
from exact.policies.functions import is_agent
from exact.policies.policy import Policy
from inv_envs._encoding.encoding import Encoding
from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints
from inv_envs.checks import Choice
from inv_envs.errors import InputError, PolicyError, unknown
from inv_envs.files import Row, Sheet, column_name, read_sheet, write_csv
from inv_envs.files._errors import NoHeaderError
from inv_envs.files.text import PathLike

VERSION = 1
VERSION_COLUMN = "table_version"
PROBABILITY_COLUMN = "probability"

SMALL = 100_000
"""By default a table lists every state if there are at most this many."""


def write_table(
    path: PathLike, env: Any, policy: Any, *, states: str = "auto", overwrite: bool = False
) -> None:
    """Write any policy that `evaluate` takes as a table.

    Args:
        path: The CSV file to write.
        env: The instance. A table is the same in every encoding, so an agent is shown the one
            that it was trained on.
        policy: As for `evaluate`.
        states: "all", or "reachable" for only those that the policy visits. "auto" is "all" if
            the model is small and the policy answers everywhere.
        overwrite: Replace the file if it exists.

    Raises:
        InputError: The file exists, or the policy cannot be scored on this env.
    """
    unwrapped = unwrap(env)
    if is_agent(policy):
        unwrapped = as_trained(policy, unwrapped)
    encoding = unwrapped.encoding
    rule = as_rule(policy, unwrapped)
    listed, (owners, actions, probs) = _choices(encoding.model, rule, states)
    points = np.hstack([encoding.state.shown(listed)[owners], encoding.action.shown(actions)])
    fields = columns_of(encoding)
    # Rows run in calendar order, in which a clock falls.
    order = np.lexsort((points * [-1 if f.clock else 1 for f in fields.values()]).T[::-1])
    columns = {
        name: _written(field, points[order, j]) for j, (name, field) in enumerate(fields.items())
    }
    if len(owners) > len(listed):
        columns[PROBABILITY_COLUMN] = probs[order].tolist()
    columns[VERSION_COLUMN] = [VERSION] * len(order)
    write_csv(path, [list(columns), *zip(*columns.values(), strict=True)], overwrite=overwrite)


def read_table(path: PathLike, env: Any, *, encoding: str | None = None) -> Policy:
    """The policy in a table. It needs a row for each state that it can reach.

    Args:
        path: The CSV file.
        env: The instance, whose encoding the policy will speak.
        encoding: The code page of a file that is not Unicode.

    Raises:
        InputError: The file is not a table for this instance. The message names the line.
    """
    spoken = unwrap(env).encoding
    fields = columns_of(spoken)
    width = len(spoken.state.names)
    sheet = _read(path, list(fields), encoding)
    points = np.column_stack([_lattice_column(sheet, *column) for column in fields.items()])
    states = spoken.state.filled(points[:, :width])
    actions = spoken.action.filled(points[:, width:])
    box = Box(spoken.model)
    is_random = PROBABILITY_COLUMN in sheet.columns
    _check_repeats(sheet, spoken, states, actions, is_random)
    keys = box.keys(states)
    probs = _probabilities(sheet, spoken, states, keys) if is_random else np.ones(len(keys))
    order = np.flatnonzero(probs > 0)
    order = order[np.argsort(keys[order], kind="stable")]
    keys, actions, probs = keys[order], actions[order], probs[order]

    def rule(asked: Ints) -> Ints | Lottery:
        wanted = box.keys(asked)
        first = np.searchsorted(keys, wanted, "left")
        counts = np.searchsorted(keys, wanted, "right") - first
        if not counts.all():
            raise PolicyError(
                f"{path} has no row for the state {spoken.state.show(asked[counts == 0][0])}, "
                "which the policy reaches. Add one."
            )
        if not is_random:
            return actions[first]
        owners = np.repeat(np.arange(len(asked)), counts)
        rows = np.arange(len(owners)) + (first - (np.cumsum(counts) - counts))[owners]
        return Lottery(owners, actions[rows], probs[rows])

    return Policy(spoken, rule, Path(path).name)


def columns_of(encoding: Encoding) -> dict[str, Field]:
    """State fields, then action fields. An action named like a state is `action_<name>`."""
    columns = {column_name(field.name): field for field in encoding.state.fields}
    for field in encoding.action.fields:
        name = column_name(field.name)
        columns[f"action_{name}" if name in columns else name] = field
    return columns


def _choices(model: Model, rule: Rule, which: str) -> tuple[Ints, Lottery]:
    which = Choice("auto", "all", "reachable")("states", which)
    count = math.prod(field.size for field in model.state_fields)
    if which == "all" or (which == "auto" and count <= SMALL):
        check_size(model, Size(count * len(model.state_fields)), "list")
        states = Box(model).states(np.arange(count))
        states = states[model.contains(states) & ~model.is_terminal(states)]
        try:
            return states, Lottery.of(rule(states))
        except InputError:
            if which == "all":
                raise
    chain = explore(model, rule)
    return chain.states, chain.choices


def _written(field: Field, values: Ints) -> list[Any]:
    if field.labels:
        return [field.labels[value - field.low] for value in values.tolist()]
    return field.real(values).tolist()


def _read(path: PathLike, names: list[str], encoding: str | None) -> Sheet:
    nearest: list[str] = []

    def is_header(cells: list[str]) -> bool:
        if len({*cells} & {*names}) > len({*nearest} & {*names}):
            nearest[:] = cells
        return {*names} <= {*cells}

    try:
        sheet = read_sheet(path, is_header, encoding)
    except InputError as error:
        missing = [name for name in names if name not in nearest]
        needed = f"This instance needs the columns {', '.join(names)}."
        if nearest and missing:
            raise InputError(f"{path} has no column {' or '.join(missing)}. {needed}") from None
        if isinstance(error, NoHeaderError) and missing:
            raise InputError(f"{error} {needed}") from None
        raise
    if not sheet.rows:
        raise InputError(f"{path} has no rows beneath its column names.")
    for row in {row.cells.get(VERSION_COLUMN): row for row in reversed(sheet.rows)}.values():
        if row.cells.get(VERSION_COLUMN) and sheet.number(row, VERSION_COLUMN) != VERSION:
            raise sheet.error(
                row,
                f"{VERSION_COLUMN} is {row.cells[VERSION_COLUMN]}, and this inv-envs reads "
                f"version {VERSION}. Upgrade inv-envs, or correct the cell.",
            )
    return sheet


def _parsed(sheet: Sheet, name: str, parse: Callable[[Row], Any]) -> np.ndarray:
    """A column, in which each distinct text is parsed once."""
    known: dict[str, Any] = {}
    for row in sheet.rows:
        if row.cells[name] not in known:
            known[row.cells[name]] = parse(row)
    return np.array([known[row.cells[name]] for row in sheet.rows])


def _lattice_column(sheet: Sheet, name: str, field: Field) -> Ints:
    parse = _label_value if field.labels else _quantity_value
    return _parsed(sheet, name, lambda row: parse(sheet, row, name, field))


def _quantity_value(sheet: Sheet, row: Row, name: str, field: Field) -> int:
    quantity = sheet.number(row, name)
    unit = (field.unit_below or field.unit) if quantity < 0 else field.unit
    steps = field.origin + quantity / unit
    if not field.low - 0.5 < steps < field.high + 0.5:
        ends = f"{field.show(field.low)} to {field.show(field.high)}"
        raise sheet.error(row, f"{name} is {row.cells[name]}, but it runs from {ends}.")
    if abs(steps - round(steps)) > 1e-4:  # a spreadsheet saves only the digits that it shows
        raise sheet.error(
            row,
            f"{name} is {row.cells[name]}, which is not a multiple of {unit:g}. "
            "A table holds real quantities, not lattice steps.",
        )
    return round(steps)


def _label_value(sheet: Sheet, row: Row, name: str, field: Field) -> int:
    """A label in any case; a numeric label in any spelling; or else the value's own number."""
    text = row.cells[name]
    for spell in (str, str.casefold, column_name):
        spelt = [spell(label) for label in field.labels]
        if spelt.count(spell(text)) == 1:
            return field.low + spelt.index(spell(text))
    values = dict(enumerate(field.labels, field.low))
    numeric = {float(label): value for value, label in values.items() if _is_number(label)}
    try:
        return (numeric or {value: value for value in values})[sheet.number(row, name)]
    except (KeyError, InputError):
        raise sheet.error(row, str(unknown(name, text, field.labels))) from None


def _is_number(label: str) -> bool:
    try:
        return math.isfinite(float(label))
    except ValueError:
        return False


def _check_repeats(
    sheet: Sheet, encoding: Encoding, states: Ints, actions: Ints, is_random: bool
) -> None:
    entries = np.hstack([states, actions]) if is_random else states
    _, firsts, which = np.unique(entries, axis=0, return_index=True, return_inverse=True)
    earlier = firsts[which.ravel()]
    is_repeat = earlier != np.arange(len(entries))
    if is_repeat.any():
        i = int(is_repeat.argmax())
        state = encoding.state.show(states[i])
        line = sheet.rows[earlier[i]].line
        if (actions[i] == actions[earlier[i]]).all():
            raise sheet.error(sheet.rows[i], f"it repeats line {line} ({state}). Keep one.")
        raise sheet.error(
            sheet.rows[i],
            f"it conflicts with line {line}, which gives another action for the state {state}. "
            f"Keep one, or add a {PROBABILITY_COLUMN} column.",
        )


def _probabilities(sheet: Sheet, encoding: Encoding, states: Ints, keys: Ints) -> Floats:
    def parse(row: Row) -> float:
        text = row.cells[PROBABILITY_COLUMN]
        chance = sheet.number(row, PROBABILITY_COLUMN) if text else 1.0
        if not 0 <= chance <= 1:
            raise sheet.error(row, f"{PROBABILITY_COLUMN} is {text}, but it runs from 0 to 1.")
        return chance

    probs = _parsed(sheet, PROBABILITY_COLUMN, parse)
    which = np.unique(keys, return_inverse=True)[1]
    totals = np.bincount(which, probs)[which]
    is_wrong = np.abs(totals - 1) > 1e-5
    if is_wrong.any():
        i = int(is_wrong.argmax())
        raise sheet.error(
            sheet.rows[i],
            f"the probabilities of the state {encoding.state.show(states[i])} sum to "
            f"{totals[i]:.8g}, not 1.",
        )
    return probs / totals
