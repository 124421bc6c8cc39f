"""Checks of what a model's instance is made of: its fields, its criterion and its laws."""

import math
import numbers
from typing import Any, cast

import numpy as np

from inv_envs._model.criteria import Average, Discounted, Finite
from inv_envs._model.declarations import defined_at
from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs._model.noise import MAX_LISTED, Noise
from inv_envs.errors import ModelError

_REPEATS = 8
"""How often a law is built again. A number drawn inside it is unlikely to repeat so often."""


def check_structure(model: Model) -> None:
    """Raise `ModelError` unless every member other than the step has a valid value."""
    for name in ("state_fields", "action_fields"):
        _check_fields(model, name)
    _check_criterion(model)
    names = model.info_names
    if not (isinstance(names, tuple | list) and all(isinstance(name, str) for name in names)):
        comma = f": ({names!r},), with the comma" if isinstance(names, str) else ""
        raise _fault(model, "info_names", f"must be a tuple of names{comma}.")
    if not (isinstance(model.noise_count, numbers.Integral) and model.noise_count >= 1):
        raise _fault(model, "noise_count", f"must be an integer >= 1, not {model.noise_count!r}.")
    if not isinstance(model.start, Noise):
        raise _fault(
            model,
            "start",
            f"must be a law, not {model.start!r}. For a certain first state, list its values in "
            f"Independent({', '.join(map(str, np.ravel(model.start)))}).",
        )
    if model.start.size <= MAX_LISTED:
        for state in model.start.as_lists[0]:
            if problem := misfit(state, model.state_fields, "state"):
                raise _fault(model, "start", f"gives {problem}")
    law(model, 0)


def check_learning(model: Model, states: list[tuple[int, ...]]) -> None:
    """Raise `ModelError` unless the members that take many states work on these, which occur."""
    batch = np.array(states, dtype=np.int64)
    exists = np.asarray(model.contains(batch))
    if exists.shape != (len(batch),) or exists.dtype != bool:
        raise _fault(model, "contains", "must return one boolean for each row of its states.")
    if not exists.all():
        state = describe(batch[~exists][0].tolist(), model.state_fields)
        raise _fault(model, "contains", f"leaves out the state {state}, which can be reached.")
    features = np.asarray(model.features(batch), dtype=float)
    if features.ndim != 2 or len(features) != len(batch) or np.isnan(features).any():
        raise _fault(model, "features", "must return a row of numbers for each row of its states.")
    if type(model).reward_scale is not Model.reward_scale:
        scale = model.reward_scale or 1.0
        if not (isinstance(scale, numbers.Real) and 0 < float(scale) < math.inf):
            raise _fault(model, "reward_scale", f"must be a number > 0, not {scale!r}.")


def law(model: Model, index: int) -> Noise:
    """`model.noise(index)`, checked."""
    found = model.noise(index)
    if not isinstance(found, Noise):
        raise _fault(
            model,
            "noise",
            f"must return a law, not {found!r}. Use on_lattice(distribution), Joint(outcomes, "
            "probs), or several side by side in Independent(...). The env does the drawing.",
        )
    return found


def misfit(point: Any, fields: Any, kind: str) -> str | None:
    """Why a state or an action does not fit its fields, and the remedy; None if it does."""
    names = ", ".join(field.name for field in fields)
    if not isinstance(point, tuple | list | np.ndarray) or np.ndim(point) != 1:
        comma = ", with a comma after its one value" if len(fields) == 1 else ""
        return f"the {kind} {point!r}, which must be a tuple of ({names}){comma}."
    if len(point) != len(fields):
        return f"the {kind} {point!r}, which must have one value for each of ({names})."
    for value, field in zip(point, fields, strict=True):
        if not isinstance(value, numbers.Real | np.bool_) or not float(value).is_integer():
            return (
                f"{field.name}={value}, which is not a whole number. Every field is an integer, "
                "so round it, or count in smaller units."
            )
        whole = int(cast(int, value))
        if not field.low <= whole <= field.high:
            bound = f"min(..., {field.high})" if whole > field.high else f"max(..., {field.low})"
            return (
                f"{field.name}={whole}, which is outside its field's bounds, {field.low}.."
                f"{field.high}. Keep it inside, as with {bound}, or widen the field."
            )
    return None


def describe(point: Any, fields: Any) -> str:
    """A state or an action as `(name=value, ...)`."""
    pairs = (f"{field.name}={value}" for field, value in zip(fields, point, strict=True))
    return f"({', '.join(pairs)})"


def _fault(model: Model, member: str, problem: str) -> ModelError:
    return ModelError(f"{defined_at(type(model), member)} {problem}")


def _check_fields(model: Model, member: str) -> None:
    fields = getattr(model, member)
    if not (isinstance(fields, tuple | list) and all(isinstance(f, Field) for f in fields)):
        raise _fault(
            model, member, 'must be a tuple of fields, as (Field("stock", 0, 20),) with the comma.'
        )
    names = [field.name for field in fields if field.present]
    if not names:
        raise _fault(model, member, "needs at least one field.")
    for field in fields:
        if not isinstance(field.name, str):
            raise _fault(model, member, f"has a field whose name is {field.name!r}, and not text.")
        if field.low > field.high:
            problem = f"gives {field.name} no values: low={field.low} is above high={field.high}."
            raise _fault(model, member, problem)
        if field.present and names.count(field.name) > 1:
            raise _fault(model, member, f"has two fields named {field.name}. Rename one.")
        if field.labels and len(field.labels) < field.size:
            problem = f"gives {field.name} {field.size} values but {len(field.labels)} labels."
            raise _fault(model, member, problem)


def _check_criterion(model: Model) -> None:
    criterion = model.criterion
    problem = None
    if not isinstance(criterion, Finite | Discounted | Average):
        problem = f"must be Finite(), Discounted(0.95) or Average(), not {criterion!r}."
    elif isinstance(criterion, Finite) and model.clock is None:
        problem = "is Finite, so the model needs a countdown() state field."
    elif isinstance(criterion, Finite) and not 0 <= criterion.discount <= 1:
        problem = f"needs a discount between 0 and 1, not {criterion.discount}."
    elif isinstance(criterion, Discounted) and not 0 < criterion.discount < 1:
        problem = (
            f"needs a discount above 0 and below 1, not {criterion.discount}. For no discounting, "
            "use Average() or Finite()."
        )
    elif isinstance(criterion, Average) and model.clock is not None:
        problem = "is Average, which never ends, but the model has a countdown(). Use Finite()."
    if problem:
        raise _fault(model, "criterion", problem)


def check_laws_repeat(model: Model) -> None:
    """A second instance must have the same laws. It shares no cached property with the first."""
    twin = object.__new__(type(model))
    vars(twin).update(model.__getstate__())
    for member, build in {"start": lambda m: m.start, "noise": lambda m: m.noise(0)}.items():
        first = build(model)
        for _ in range(_REPEATS if first.size <= MAX_LISTED else 0):
            again = build(twin)
            if again is not first and not all(map(np.array_equal, first.table, again.table)):
                raise _fault(
                    model,
                    member,
                    "gives a different law each time. It must describe the chances, as "
                    "on_lattice(distribution) and Joint(outcomes, probs) do, and draw nothing.",
                )
