"""Released names that nothing of ours uses any more."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from exact._wrappers.as_vector import OneEnvAsVector
from exact._wrappers.runner import WrapperRunner
from exact._wrappers.views import WrappedView
from exact.policies._copies import pack
from exact.policies._statistics import shows_normalising
from exact.policies._unwrapping import Unwrapped
from exact.policies._views import EnvView
from exact.registry import solver_of
from inv_envs._encoding.encoding import Encoding
from inv_envs._model.model import Model
from inv_envs.arrays import Ints

Attributes = dict[str, Any]


class Rig(WrapperRunner):
    def see(self, states: Ints, *, masked: bool = False) -> list[Any]:
        return self.masks_in(states) if masked else self.observations_in(states)

    def do(self, states: Ints, answers: Sequence[Any]) -> Ints:
        return self.actions_for(states, answers)


class View(WrappedView):
    @cached_property
    def runner(self) -> Rig:
        return Rig(self.env, self.stack, self.statistics)

    rig = property(lambda self: self.runner)


class Lanes(OneEnvAsVector):
    def __init__(self, real: Any, rig: Rig, action_space: Any) -> None:
        super().__init__(real, action_space, rig.reset_single, rig.step_single, rig.attribute)


def scratch(wrapper: Any, shared: dict[int, Any]) -> Attributes:
    """A deep copy of a wrapper's attributes, in which `shared` maps ids to what replaces them."""
    return pack(vars(wrapper), shared).open()


@contextmanager
def swapped(pairs: Iterable[tuple[Any, Attributes]]) -> Iterator[None]:
    """Give objects other attributes for a while."""
    originals = []
    try:
        for thing, attributes in pairs:
            originals.append((thing, vars(thing)))
            thing.__dict__ = attributes
        yield
    finally:
        for thing, attributes in originals:
            thing.__dict__ = attributes


def was_normalized(agent: Any, encoding: Encoding) -> bool:
    """Whether a saved agent shows signs of `VecNormalize`, whose statistics are saved apart."""
    return shows_normalising(agent, EnvView(Unwrapped(encoding))) is not False


def hook(model: Model, name: str, default: Callable[..., Any]) -> Callable[..., Any]:
    """A member of the model's solver, by name."""
    return getattr(solver_of(model), name, None) or default
