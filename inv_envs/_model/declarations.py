"""Slips in the way that a model's class is written, which show before any instance is made."""

import dataclasses
import inspect
from collections.abc import Mapping
from types import FunctionType
from typing import Any

from inv_envs._compiler.blame import place
from inv_envs._model.built_in import is_built_in
from inv_envs.errors import ModelError

_DECORATOR = "@dataclass(frozen=True, kw_only=True)"
_REQUIRED = ("state_fields", "action_fields", "criterion", "start", "transition")
_PROPERTIES = (*_REQUIRED[:4], "noise_count", "reward_scale", "table_size", "info_names")
_METHODS = {
    "transition": ("state", "action", "noise"),
    "noise": ("index",),
    "noise_index": ("state", "action"),
    "action_range": ("state",),
    "contains": ("states",),
    "features": ("states",),
}


def check_declarations(owner: type) -> None:
    """Raise `ModelError` if a user's class lacks a decorator or a member, or misdeclares one."""
    if is_built_in(owner):
        return
    fields = {field.name for field in dataclasses.fields(owner)}
    for parent in owner.__mro__:
        if not is_built_in(parent):
            _check_keywords(parent, owner, fields)
    for name in (*_PROPERTIES, *_METHODS):
        if name not in fields:
            _check_member(owner, name)
        elif name in _METHODS:
            raise ModelError(
                f"{owner.__name__} has a keyword named {name}, which hides the method of that "
                "name. Rename the keyword."
            )
    presets = owner.presets  # type: ignore[attr-defined]
    if not (isinstance(presets, Mapping) and all(isinstance(p, Mapping) for p in presets.values())):
        raise ModelError(
            f'{owner.__name__}.presets must map names to keywords: {{"long": {{"horizon": 30}}}}.'
        )


def why_no_keyword(owner: type, name: str) -> str | None:
    """What to say if a name was meant as a keyword, but its class is not a dataclass."""
    for parent in owner.__mro__:
        if name in inspect.get_annotations(parent) and "__dataclass_fields__" not in vars(parent):
            return f"{name} is not a keyword until {parent.__name__} has {_DECORATOR} above it."
    return None


def defined_at(owner: type, name: str) -> str:
    """`Bakery.start (bakery.py, line 31)`, or without the line for a member that has none."""
    member = inspect.getattr_static(owner, name, None)
    function = getattr(member, "fget", None) or getattr(member, "func", None) or member
    code = getattr(function, "__code__", None)
    line = f" ({place(code.co_filename, code.co_firstlineno)})" if code else ""
    return f"{owner.__name__}.{name}{line}"


def _check_keywords(parent: type, owner: type, fields: set[str]) -> None:
    is_dataclass = "__dataclass_fields__" in vars(parent)
    declared = inspect.get_annotations(parent) if is_dataclass else {}
    for name, value in vars(parent).items():
        is_ignored = name in fields and name not in declared and parent is owner
        if isinstance(value, dataclasses.Field) or is_ignored:
            remedy = "" if is_dataclass else f"Put {_DECORATOR} above the class. "
            raise ModelError(
                f"{parent.__name__}.{name} is not declared as a keyword. {remedy}"
                f"A keyword is written as `{name}: int = param(default, check, doc)`."
            )


def _check_member(owner: type, name: str) -> None:
    member: Any = inspect.getattr_static(owner, name)
    where = defined_at(owner, name)
    if name in _REQUIRED and next(p for p in owner.__mro__ if name in vars(p)) is _base(owner):
        raise ModelError(
            f"{owner.__name__} does not define {name}. Every model needs {', '.join(_REQUIRED)}."
        )
    if name in _PROPERTIES and isinstance(member, FunctionType):
        raise ModelError(f"{where} must be a property. Put @property above it.")
    if name in _METHODS:
        usage = f"def {name}(self, {', '.join(_METHODS[name])})"
        if not callable(getattr(owner, name)):
            raise ModelError(f"{where} must be a method, with no @property: `{usage}`.")
        try:
            if isinstance(member, FunctionType):
                inspect.signature(member).bind("self", *_METHODS[name])
        except TypeError:
            raise ModelError(f"{where} takes the wrong arguments. Write `{usage}`.") from None


def _base(owner: type) -> type:
    """`Model` itself, which this module lies beneath."""
    return [parent for parent in owner.__mro__ if is_built_in(parent)][-1]
