"""How the optimum, its levels and the heuristics' gaps move with a keyword."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import exact
from baselines.catalogue import make, names, tune
from exact._adapting import as_rule
from exact._estimate import best_score
from exact.engine._rules import Lottery
from exact.pictures.curves import Panel, curves_figure
from exact.policies._unwrapping import unwrap
from exact.progress import progress
from inv_envs import Field, InventoryEnv, Model
from inv_envs._encoding.encoding import Encoding
from inv_envs._model import varying
from inv_envs.arrays import Ints
from inv_envs.errors import InputError, InvEnvsError, PolicyError
from inv_envs.registry import id_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_POINTS = 10_000

Row = dict[str, Any]


@dataclass(frozen=True)
class Sensitivity:
    """The result of `vary`.

    Attributes:
        model: The instance that was varied.
        paths: What moved: the x axis, and then what tells the curves apart.
        rows: One dictionary for each point. It holds each path's setting, the optimal `value`, the
            `structure`, the scores of the `baselines` and of any `policy`, and an `error`, which is
            None unless the point is invalid. A score that failed holds an `error` of its own,
            and that of a baseline with ranges holds its tuned `options`. One that is too large to
            be exact is `estimated`, with the `low` and `high` ends of its gap's 95% interval.
    """

    model: Model
    paths: tuple[str, ...]
    rows: list[Row]

    def table(self) -> list[list[Any]]:
        """The column names, then one row for each point, with one number in each cell."""
        cells = [_cells(row) for row in self.rows]
        columns = list(dict.fromkeys(name for row in cells for name in row))
        body = [
            [*(row[path] for path in self.paths), *map(own.get, columns), row["error"]]
            for row, own in zip(self.rows, cells, strict=True)
        ]
        return [[*self.paths, *columns, "error"], *body]

    def curves(self, read: Any, name: str = "") -> dict[str, tuple[list[Any], list[float]]]:
        """`read(row)` against the first path, with one curve for each setting of the second."""
        found: dict[str, tuple[list[Any], list[float]]] = {}
        for row in self.rows:
            parts = [name, *(f"{path} = {_shown(row[path])}" for path in self.paths[1:])]
            xs, ys = found.setdefault(", ".join(filter(None, parts)), ([], []))
            setting = row[self.paths[0]]
            xs.append(setting if isinstance(setting, int | float) else _shown(setting))
            try:
                ys.append(float(read(row)))
            except (LookupError, TypeError):  # an invalid point, or one that lacks this number
                ys.append(np.nan)
        return found

    def figure(self) -> "Figure":
        """Curves of the optimal value, of each level, and of the gaps."""
        x, single = self.paths[0], len(self.paths) == 1
        panels = [Panel("Optimal value", x, self.curves(lambda row: row["value"]))]
        cells = [_cells(row) for row in self.rows]
        for level in dict.fromkeys(name for row in self.rows for name in row["structure"]):
            own = [c for row in cells for c in row if c == level or c.startswith(f"{level}[")]
            own = list(dict.fromkeys(own))
            picked = np.linspace(0, len(own) - 1, min(len(own), 4 if single else 1)).astype(int)
            lines: dict[str, Any] = {}
            for column in (own[i] for i in picked):
                label = column * (single and len(own) > 1)
                lines |= self.curves(lambda row, c=column: _cells(row)[c], label)
            panels += [Panel(level if single else own[0], x, lines)] if lines else []
        gaps = {}
        for name in dict.fromkeys(name for row in self.rows for name in _scores(row)):
            gaps[name] = self.curves(lambda r, n=name: 100 * _scores(r)[n]["gap"], name * single)
        if single and gaps:
            lines = {label: line for curves in gaps.values() for label, line in curves.items()}
            panels.append(Panel("Gaps, %", x, lines, spans_decades=True))
        else:
            panels += [Panel(f"Gap of {name}, %", x, lines) for name, lines in gaps.items()]
        scores = (entry for row in self.rows for entry in _scores(row).items())
        estimated = ", ".join(dict.fromkeys(name for name, score in scores if "low" in score))
        note = f"Estimated, with intervals in the table: {estimated}." if estimated else ""
        title = f"{id_of(self.model)}: varying {' and '.join(self.paths)}"
        return curves_figure(title, panels, note)


def vary(
    env: Any,
    over: Mapping[str, Iterable[Any]],
    *,
    policy: Any = None,
    with_baselines: bool = True,
) -> Sensitivity:
    """Solve an instance at each setting of one keyword, or of two.

    >>> found = vary("TwoMarket-v0", {"holding_cost": [5, 10]}, with_baselines=False)
    >>> [row["structure"]["retain_up_to"][0] for row in found.rows]
    [230.0, 130.0]

    Args:
        env: An env, a model or an env id.
        over: `{path: settings}`. A path is a keyword, a distribution's entry such as
            `"primary_demand.mean"`, or a list's entry such as `"backorder_costs[0]"`. If a path
            spans a list of numbers, they are scaled together until their mean is the setting.
        policy: A policy of `env`, which is scored at every point without being tuned again. An
            action that a point's fields do not hold is moved to the nearest one that they do.
        with_baselines: Score each point's baselines, which are tuned for that point.

    Returns:
        Every point. One that is invalid or too large is marked, and does not stop the others.

    Raises:
        InputError: A path is unknown, or has no settings.
    """
    found = unwrap(env)
    encoding, grid = found.encoding, _checked(found.encoding.model, over)
    is_raw = not (encoding.normalize or encoding.actions != "discrete" or found.stacks[0].active)
    is_function = callable(policy) and not hasattr(policy, "predict")
    # What a policy's observations and actions mean moves with the keywords, so fix its choices.
    function = policy if is_raw and is_function and found.vec_normalize is None else None
    if policy is not None:
        policy = exact.Policy(encoding, as_rule(policy, found), "policy")
    # The first path moves fastest, so that the points of one curve lie together.
    points = [point[::-1] for point in itertools.product(*reversed(grid.values()))]
    rows = [
        _row(encoding, dict(zip(grid, point, strict=True)), policy, function, with_baselines)
        for point in progress(points, "Varying")
    ]
    return Sensitivity(encoding.model, tuple(grid), rows)


def _checked(model: Model, over: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping) or len(over) not in (1, 2):
        raise InputError('Vary one keyword or two, as in {"holding_cost": [5, 10, 15]}.')
    grid = {}
    for path, given in over.items():
        is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        settings = itertools.islice(given, MAX_POINTS + 1) if is_list else ()
        grid[path] = [x.tolist() if isinstance(x, np.generic | np.ndarray) else x for x in settings]
        if not grid[path]:
            raise InputError(f"Give {path} a list of settings, not {given!r}.")
        varying.changes_for(model.keywords(), {path: grid[path][0]})  # raises if it names nothing
    if np.prod([len(settings) for settings in grid.values()]) > MAX_POINTS:
        raise InputError(f"That is over {MAX_POINTS:,} points to solve. Take larger steps.")
    return grid


def _row(
    base: Encoding, settings: dict[str, Any], policy: Any, function: Any, with_baselines: bool
) -> Row:
    row: Row = {**settings, "value": np.nan, "structure": {}, "baselines": {}, "error": None}
    try:
        model = base.model.replace(**varying.changes_for(base.model.keywords(), settings))
        env = InventoryEnv(model, actions=base.actions, normalize=base.normalize)
        best = exact.solve(env)
    except InvEnvsError as error:
        return row | {"error": str(error)}
    row.update(value=best.value, structure=best.structure)
    for name in names(env) if with_baselines else ():
        row["baselines"][name] = _or_error(_tuned_score, name, env)
    if policy is not None:
        row["policy"] = _or_error(_fixed_score, policy, function, env)
    return row


def _or_error(score: Callable[..., Row], *arguments: Any) -> Row:
    try:
        return score(*arguments)
    except InvEnvsError as error:
        return {"error": str(error)}


def _tuned_score(name: str, env: InventoryEnv) -> Row:
    options = tune(name, env)
    summary: Row = best_score(env, make(name, env, **options)).summary()
    return summary | {"options": options} if options else summary


def _fixed_score(policy: exact.Policy, function: Any, env: InventoryEnv) -> Row:
    """A plain function is asked directly where it can be, since it may know further states."""
    if function is None or not _reads_alike(policy.encoding.model, env.model):
        return best_score(env, _moved(policy, env.encoding)).summary()
    try:
        return best_score(env, function).summary()
    except PolicyError:  # its actions may lie beyond this point's fields
        with contextlib.suppress(PolicyError):
            return _fixed_score(policy, None, env)
        raise


def _reads_alike(old: Model, new: Model) -> bool:
    """Whether each number means the same in both, though one state may have more at its end."""

    def meanings(fields: tuple[Field, ...]) -> list[Any]:
        return [(f.name, f.unit, f.unit_below, f.origin, f.labels) for f in fields if f.present]

    states = zip(meanings(old.state_fields), meanings(new.state_fields), strict=False)
    is_same_action = meanings(old.action_fields) == meanings(new.action_fields)
    return is_same_action and all(one == other for one, other in states)


def _moved(policy: exact.Policy, to: Encoding) -> exact.Policy:
    """A policy on another instance of its model, making the same choices in the paper's units."""
    old, new = policy.encoding.model, to.model
    shifts = []
    for pair in ((old.state_fields, new.state_fields), (old.action_fields, new.action_fields)):
        meanings = [[(f.name, f.unit, f.unit_below, f.labels) for f in fields] for fields in pair]
        if meanings[0] != meanings[1]:
            raise PolicyError("Here the fields or their units are not those that the policy knows.")
        shifts.append(np.array([b.origin - a.origin for a, b in zip(*pair, strict=True)]))
    low, high = np.array([(f.low, f.high) for f in old.state_fields]).T
    ends = np.array([(f.low, f.high) for f in new.action_fields]).T

    def rule(states: Ints) -> Lottery:
        own = states - shifts[0]
        known = ((low <= own) & (own <= high)).all(axis=1)
        known[known] = old.contains(own[known])
        if not known.all():
            raise PolicyError(
                f"The policy reaches {to.state.show(states[~known][0])}, which is no state of the "
                "instance that it was made for."
            )
        answer = Lottery.of(policy.rule(own))
        return answer._replace(actions=np.clip(answer.actions + shifts[1], *ends))

    return exact.Policy(to, rule, policy.name)


def _scores(row: Row) -> dict[str, dict[str, Any]]:
    return {**({"policy": row["policy"]} if "policy" in row else {}), **row["baselines"]}


def _cells(row: Row) -> dict[str, Any]:
    cells = {"value": row["value"]}
    for name, level in row["structure"].items():
        cells |= _flattened(name, level)
    for name, score in _scores(row).items():
        cells |= {f"{name}_{figure}": score.get(figure) for figure in ("value", "gap")}
        cells |= {f"{name}_gap_{end}": score[end] for end in ("low", "high") if end in score}
        cells |= {f"{name}_{option}": best for option, best in score.get("options", {}).items()}
    return cells


def _flattened(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping | list | tuple):
        return {name: value}
    entries = value.items() if isinstance(value, Mapping) else enumerate(value)
    return {k: v for key, entry in entries for k, v in _flattened(f"{name}[{key}]", entry).items()}


def _shown(setting: Any) -> str:
    return f"{setting:g}" if isinstance(setting, float) else str(setting)
