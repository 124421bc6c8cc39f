"""What the other packages attach to a model class, such as its solver and its baselines."""

import dataclasses
import importlib
import inspect
from typing import Generic, TypeVar

from inv_envs._model.built_in import built_in_name
from inv_envs._model.model import Model
from inv_envs.errors import InputError

T = TypeVar("T")

_NOT_THE_PROCESS = {"presets", "size_advice", "reward_scale", "features"}
_MAY_CHANGE_THE_PROCESS = {"__post_init__", "__getattribute__"}


class Attachments(Generic[T]):
    """One record for each model class, which a subclass with the same process inherits.

    Args:
        package: Holds a file for each built-in model, named as the model's own. That file is
            loaded when its model is first looked up, and must then register what it has.
    """

    def __init__(self, package: str) -> None:
        self._package = package
        self._records: dict[type[Model], T] = {}

    def add(self, owner: type[Model], record: T) -> None:
        """Attach a record, in place of any earlier one."""
        if not (isinstance(owner, type) and issubclass(owner, Model)):
            raise InputError(f"Register with a model class, such as Bakery, not with {owner!r}.")
        self._load(owner)  # or loading it later would undo this
        self._records[owner] = record

    def of(self, model: Model | type[Model]) -> T | None:
        """The record of the nearest class that has one, unless the process has changed since."""
        owner = model if isinstance(model, type) else type(model)
        for parent in owner.__mro__:
            self._load(parent)
            if parent in self._records:
                return self._records[parent] if same_process(owner, parent) else None
        return None

    def _load(self, owner: type) -> None:
        if name := built_in_name(owner):
            importlib.import_module(f"{self._package}.{name}")


def same_process(child: type[Model], parent: type[Model]) -> bool:
    """Whether a subclass changes only defaults, presets, and what a learner is shown."""
    if child is parent:
        return True
    harmless = _NOT_THE_PROCESS | {field.name for field in dataclasses.fields(parent)}
    members = {name for name in dir(parent) if not name.startswith("__")} | _MAY_CHANGE_THE_PROCESS
    return all(
        inspect.getattr_static(child, name) is inspect.getattr_static(parent, name)
        for name in members - harmless
    )
