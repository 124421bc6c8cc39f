"""Attaching a solver to a model class, in the same way for a built-in model and a user's."""

from collections.abc import Callable
from typing import Any, NamedTuple

from exact.bounds import Bound
from exact.engine import generic
from exact.engine._optimum import Optimum
from exact.limits import Size
from exact.visits import Form, View, Visits
from inv_envs._model.attachments import Attachments
from inv_envs._model.model import Model
from inv_envs.errors import InputError, unknown


class Solver(NamedTuple):
    """What `exact` knows of a model beyond its transition. Each member takes the model first.

    Attributes:
        solve: Its optimum. By default every state, action and outcome is enumerated.
        size: What `solve` needs, found at once and without allocating it.
        views: The policy maps to draw; by default one for each action field.
        recover: The levels that a policy's visits imply, and the theorems that it obeys.
        references: Bounds and estimates of the value.
        bounds: The keywords that truncate its states, for `solve` and `evaluate` to check.
    """

    solve: Callable[[Any], Optimum] = generic.solve
    size: Callable[[Any], Size] = generic.size
    views: Callable[[Any], list[View]] | None = None
    recover: Callable[[Any, Visits], Form] = lambda model, visits: Form()
    references: Callable[[Any], dict[str, float]] = lambda model: {}
    bounds: Callable[[Any], list[Bound]] = lambda model: []


_SOLVERS = Attachments[Solver]("exact.models")


def register_solver(
    model: type[Model], solver: Solver | None = None, **members: Callable[..., Any]
) -> None:
    """Attach a solver to a model class: `register_solver(Bakery, solve=backward_induction)`.

    A subclass that changes only defaults or presets keeps it. One that changes the process gets
    the generic solver.

    Args:
        model: The class.
        solver: A whole record, if the members are not given one by one.
        members: Any members of `Solver`. The others keep their defaults.

    Raises:
        InputError: A member is misspelt, or is not a function.
    """
    if not isinstance(solver, Solver | None):
        raise InputError(f"Name each member, as in solve=function, and not just {solver!r}.")
    for name, member in members.items():
        if name not in Solver._fields:
            raise unknown("solver member", name, Solver._fields)
        if not callable(member):
            raise InputError(f"A solver's {name} must be a function of the model, not {member!r}.")
    _SOLVERS.add(model, (solver or Solver())._replace(**members))


def solver_of(model: Model | type[Model]) -> Solver:
    """The model's registered solver, or else the generic one."""
    return _SOLVERS.of(model) or Solver()
