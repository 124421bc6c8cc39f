"""Finding and making a model's baselines."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from exact.limits import check_size
from exact.policies import Policy
from exact.rules import Rule
from exact.solver import size
from exact.unwrap import model_of, unwrap
from inv_envs.errors import InputError, unknown
from inv_envs.model import Model
from inv_envs.registry import companion

Builder = TypeVar("Builder", bound=Callable[..., Rule])


class Baseline(NamedTuple):
    build: Callable[..., Rule]
    ours: bool
    applies: Callable[[Any], bool]
    needs: str
    solves: bool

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
) -> Callable[[Builder], Builder]:
    """Mark `name(model, **options) -> Rule`, in a model's file in `baselines.models`.

    Args:
        ours: The source paper does not have this policy.
        applies: Whether it is defined for an instance; `needs` says so in words.
        solves: Building it costs as much as solving, so the size limit applies.
    """

    def mark(build: Builder) -> Builder:
        build.baseline = Baseline(build, ours, applies, needs, solves)  # type: ignore[attr-defined]
        return build

    return mark


def catalogue(model: Model) -> dict[str, Baseline]:
    """All baselines of the model, in the order of their file, whether they apply or not."""
    module = companion(model, "baselines.models")
    members = vars(module).items() if module else ()
    marked = {name: getattr(f, "baseline", None) for name, f in members if inspect.isfunction(f)}
    return {name: entry for name, entry in marked.items() if entry is not None}


def names(env: Any) -> list[str]:
    """The baselines that apply to this instance."""
    model = model_of(env)
    return [name for name, entry in catalogue(model).items() if entry.applies(model)]


def make(name: str, env: Any, **options: Any) -> Policy:
    """A baseline as a policy in the env's encoding. Some take options, such as their levels.

    >>> import gymnasium as gym
    >>> make("retain_none", gym.make("TwoMarket-v0"))([12, 0])
    array([12,  0])
    """
    encoding = unwrap(env).encoding
    model, entries = encoding.model, catalogue(encoding.model)
    if not entries:
        raise InputError(f"{type(model).__name__} has no baselines.")
    if name not in entries:
        raise unknown("baseline", name, entries)
    entry = entries[name]
    if not entry.applies(model):
        raise InputError(f"The baseline {name} does not apply here: it needs {entry.needs}.")
    accepted = list(inspect.signature(entry.build).parameters)[1:]
    for option in options.keys() - accepted:
        if not accepted:
            raise InputError(f"The baseline {name} takes no options, but got {option}.")
        raise unknown(f"option of {name}", option, accepted)
    if entry.solves:
        check_size(model, size(model))
    return Policy(encoding, entry.build(model, **options), name)
