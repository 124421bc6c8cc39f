"""Finding and making a model's baselines."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from baselines._tuning import Ranges, best_options, ranges_of
from exact.engine._rules import Lottery, Rule
from exact.limits import check_size
from exact.policies._unwrapping import model_of, unwrap
from exact.policies.policy import Policy
from exact.solver import size
from inv_envs._model.attachments import Attachments
from inv_envs._model.model import Model
from inv_envs.arrays import Ints
from inv_envs.errors import InputError, PolicyError, unknown

Builder = TypeVar("Builder", bound=Callable[..., Rule])


class Baseline(NamedTuple):
    """A heuristic: `build(model, **options)` gives its rule. `baseline` explains the rest."""

    build: Callable[..., Rule]
    ours: bool = False
    applies: Callable[[Any], bool] = lambda model: True
    needs: str = ""
    solves: bool = False
    proven: Callable[[Any], bool] = lambda model: False
    ranges: Ranges | None = None
    extracts: Callable[[Any], bool] = lambda model: True

    @property
    def source(self) -> str:
        """Whom to credit: "the paper", "our addition" or "user-defined"."""
        if not str(getattr(self.build, "__module__", "")).startswith("baselines.models."):
            return "user-defined"
        return "our addition" if self.ours else "the paper"

    @property
    def options(self) -> dict[str, bool]:
        """Each option that the builder takes, and whether it must be given."""
        parameters = list(inspect.signature(self.build).parameters.values())[1:]
        return {p.name: p.default is p.empty for p in parameters}

    @property
    def summary(self) -> str:
        """The first paragraph of the builder's docstring."""
        return " ".join((inspect.getdoc(self.build) or "").split("\n\n")[0].split())


def baseline(
    *,
    ours: bool = False,
    applies: Callable[[Any], bool] = lambda model: True,
    needs: str = "",
    solves: bool = False,
    proven: Callable[[Any], bool] = lambda model: False,
    ranges: Ranges | None = None,
    extracts: Callable[[Any], bool] = lambda model: True,
) -> Callable[[Builder], Builder]:
    """Describe a builder, `name(model, **options) -> Rule`, before it goes to `register`.

    Args:
        ours: The source paper does not have this policy.
        applies: Whether it is defined for an instance; `needs` says so in words.
        solves: Building it costs as much as solving, so the size limit applies.
        proven: For `from_levels`: whether the paper proves its form optimal for an instance.
        ranges: The settings to try for each option, as in `{"level": range(20)}`, or a function
            of the model that returns them. `tune` then finds the options that are not given.
        extracts: For `from_levels`: whether a good policy could be near its form on an instance.
            If not, `extract` offers no rule.
    """

    def mark(build: Builder) -> Builder:
        entry = Baseline(build, ours, applies, needs, solves, proven, ranges, extracts)
        build.baseline = entry  # type: ignore[attr-defined]
        return build

    return mark


_BASELINES = Attachments[dict[str, Baseline]]("baselines.models")


def register(model: type[Model], *builders: Callable[..., Rule], **named: Any) -> None:
    """Add baselines to a model class: `register(Bakery, order_up_to)`.

    A subclass that changes only defaults or presets keeps them.

    Args:
        model: The class.
        builders: Functions of the model and any options, each of which returns a rule: a function
            from states to actions, both in lattice steps with one per row. A baseline has its
            builder's name, and `baseline` can say more about it.
        named: Builders or `Baseline` records, under other names.

    Raises:
        InputError: One of them is not a function.
    """
    entries = catalogue(model) if isinstance(model, type) else {}
    for name, build in [*((getattr(b, "__name__", ""), b) for b in builders), *named.items()]:
        if not (name.isidentifier() and (callable(build) or isinstance(build, Baseline))):
            raise InputError(
                f"A baseline is a named function of the model, which {name or 'one'}={build!r} is "
                "not. Write register(cls, name=function), and give its facts to @baseline(...)."
            )
        if not isinstance(build, Baseline):
            build = getattr(build, "baseline", Baseline(build))
        entries[name] = build
    _BASELINES.add(model, entries)


def catalogue(model: Model | type[Model]) -> dict[str, Baseline]:
    """All baselines of the model, in the order of registration, whether they apply or not."""
    return dict(_BASELINES.of(model) or {})


def names(env: Any) -> list[str]:
    """The names of the baselines that apply to an instance.

    Args:
        env: An env, a vector env, a model or an id.

    Returns:
        Names for `make`. A baseline that must be given its levels is left out.
    """
    model = model_of(env)
    return [
        name
        for name, entry in catalogue(model).items()
        if entry.applies(model) and name != "from_levels" and not _lacking(entry, model, {})
    ]


def _lacking(entry: Baseline, model: Model, given: dict[str, Any]) -> list[str]:
    """The options that have no default, no range and no given value."""
    needed = [name for name, must in entry.options.items() if must and name not in given]
    ranged = ranges_of(entry.ranges, model) if needed else {}
    return [name for name in needed if name not in ranged]


def make(name: str, env: Any, **options: Any) -> Policy:
    """A baseline as a policy in the env's encoding. Some take options, such as their levels.

    >>> import gymnasium as gym
    >>> make("retain_none", gym.make("TwoMarket-v0"))([12, 0])
    array([12,  0])

    Args:
        name: One of `names(env)`, or "from_levels".
        env: An env, a vector env, a model or an id.
        options: The baseline's own, which the env's page lists. `tune` finds any others that
            have a range.

    Returns:
        A policy to call on observations, or to pass to `exact.evaluate`.

    Raises:
        InputError: The name or an option is unknown, or the baseline does not apply here.
        TooLargeError: Finding its levels is past the size limit.
    """
    encoding = unwrap(env).encoding
    model = encoding.model
    options = tune(name, model, **options)
    entry = catalogue(model)[name]
    if entry.solves:
        check_size(model, size(model))
    return Policy(encoding, _rule(entry, model, **options), name)


def tune(name: str, env: Any, /, **options: Any) -> dict[str, Any]:
    """The best options of a baseline, by the exact value of every combination in its ranges.

    >>> tune("base_stock", "Perishable-v0")
    {'level': 5}

    Args:
        name: One of `names(env)`.
        env: An env, a vector env, a model or an id. It is not solved.
        options: Any options to hold fixed.

    Returns:
        Options for `make`: those that were given, and the best of each other one that has a range.

    Raises:
        InputError: The name or an option is unknown, or the baseline does not apply here.
        TooLargeError: There are too many combinations, or one is past the size limit.
    """
    model = model_of(env)
    entries = catalogue(model)
    if not entries:
        raise InputError(f"{type(model).__name__} has no baselines.")
    if name not in entries:
        raise unknown("baseline", name, entries)
    entry = entries[name]
    if not entry.applies(model):
        raise InputError(f"The baseline {name} does not apply here: it needs {entry.needs}.")
    accepted, ranges = entry.options, ranges_of(entry.ranges, model)
    for option in (options.keys() | ranges.keys()) - accepted.keys():
        if not accepted:
            raise InputError(f"The baseline {name} takes no options, but got {option}.")
        raise unknown(f"option of {name}", option, accepted)
    if missing := _lacking(entry, model, options):
        raise InputError(f"The baseline {name} needs {' and '.join(missing)}.")
    given = {key: value for key, value in options.items() if not (key in ranges and value is None)}
    free = {key: settings for key, settings in ranges.items() if key not in given}
    if not free:
        return given
    return given | best_options(name, model, partial(_rule, entry, model, **given), free)


def _rule(entry: Baseline, model: Model, /, **options: Any) -> Rule:
    """A baseline's rule. A user's is checked, since no transition need accept a stray action."""
    rule = entry.build(model, **options)
    if entry.source != "user-defined":
        return rule
    if not callable(rule):
        raise PolicyError(f"A baseline must return a function of the states, not {rule!r}.")
    return partial(_within_fields, model, rule)


def _within_fields(model: Model, rule: Rule, states: Ints) -> Ints | Lottery:
    answer, fields = rule(states), model.action_fields
    if isinstance(answer, Lottery):
        return answer
    actions = np.asarray(answer)
    if actions.size != len(states) * len(fields) or actions.shape[:1] != (len(states),):
        raise PolicyError(
            f"A baseline's rule must return one row of {len(fields)} for each of the "
            f"{len(states)} states, and not an array of shape {actions.shape}."
        )
    actions = actions.reshape(len(states), len(fields))
    for column, field in zip(actions.T, fields, strict=True):
        is_valid = (field.low <= column) & (column <= field.high) & (column % 1 == 0)
        if not is_valid.all():
            raise PolicyError(
                f"A baseline's rule gives {field.name}={column[~is_valid][0]} in the state "
                f"{states[~is_valid][0].tolist()}. Round it, and clip it to "
                f"{field.low}..{field.high}."
            )
    return actions.astype(np.int64)
