"""Noticing a policy that reads the user's own wrappers, which stand still while copies play."""

import inspect
import warnings
from typing import Any

from exact._wrappers.views import WrappedView
from exact.policies._copies import pack


def warn_if_read(policy: Any, view: WrappedView) -> None:
    """Warn if a policy holds a wrapper, and its code names an attribute that playing changes."""
    function: Any = policy if inspect.isroutine(policy) else policy.__call__
    try:
        found = inspect.getclosurevars(function)
    except (TypeError, ValueError):  # it is not written in Python
        return
    attributes = getattr(getattr(function, "__self__", None), "__dict__", {})
    held = {**found.globals, **found.nonlocals, **attributes}.values()
    if {*map(id, held)}.isdisjoint(map(id, view.stack.wrappers)) or not view.sample_turns:
        return
    names = {*function.__code__.co_names, *function.__code__.co_consts} - {"env", "venv"}
    for wrapper, played in view.runner.copies:
        for name in names & vars(played).keys():
            if pack(vars(played)[name], {}).pickled != pack(vars(wrapper).get(name), {}).pickled:
                warnings.warn(
                    f"The policy seems to read {type(wrapper).__name__}.{name}, which will not "
                    "change, as a copy of the wrapper is played. Put it in the observation.",
                    stacklevel=5,
                )
