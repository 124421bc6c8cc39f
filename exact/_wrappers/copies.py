"""Running a user's wrappers without disturbing them, and fetching them from other processes."""

import copy
import gc
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle
import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, VectorWrapper

from inv_envs.errors import PolicyError

Attributes = dict[str, Any]

_WRITING = ("write", "add_scalar", "log", "record", "put")
"""How the methods of a file, a CSV writer, a TensorBoard writer, a logger or a queue begin."""

_COURIER = "inv_envs_courier"


class Sink:
    """Stands in for a log, and drops whatever is written to it."""

    def __getattr__(self, name: str) -> "Sink":
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __call__(self, *args: Any, **kwargs: Any) -> None:
        return None


def descend(env: Any) -> list[Any]:
    """An env's wrappers from the outside in, and last what they wrap."""
    layers = [env]
    while isinstance(env, gym.Wrapper | VectorWrapper) or hasattr(type(env), "step_wait"):
        env = vars(env).get("venv", vars(env).get("env"))
        if env is None:
            break
        layers.append(env)
    return layers


def scratch(wrapper: Any, shared: dict[int, Any]) -> Attributes:
    """A deep copy of a wrapper's attributes, in which `shared` maps ids to what replaces them."""

    def duplicate(value: Any) -> Any:
        known = set(shared)
        try:
            return copy.deepcopy(value, shared)  # one memo, so that what is shared stays shared
        except Exception:
            for half_made in shared.keys() - known:
                del shared[half_made]
            raise

    return _each_attribute(wrapper, duplicate)


@contextmanager
def swapped(pairs: Iterable[tuple[Any, Attributes]]) -> Iterator[None]:
    """Give objects other attributes for a while.

    A copy of a wrapper would not do, since its lambdas and bound methods would go on reading and
    changing the original.
    """
    originals = []
    try:
        for thing, attributes in pairs:
            originals.append((thing, vars(thing)))
            thing.__dict__ = attributes
        yield
    finally:
        for thing, attributes in originals:
            thing.__dict__ = attributes


def from_workers(envs: Any) -> list[Any]:
    """Copies of the wrapped envs in the processes of an `AsyncVectorEnv` or a `SubprocVecEnv`."""
    envs.set_attr(_COURIER, _Courier())
    parcels = (envs.call if isinstance(envs, AsyncVectorEnv) else envs.env_method)(_COURIER)
    for parcel in parcels:
        if isinstance(parcel, str):
            raise PolicyError(
                f"The wrappers inside {type(envs).__name__} cannot be copied out of their process "
                f"({parcel}). Pass one env made in the same way, and for an agent, agent.policy."
            )
    return [cloudpickle.loads(parcel) for parcel in parcels]


class _Courier:
    """Runs in a worker as an attribute of its outermost wrapper, and returns the pickled env.

    The libraries' own pipes cannot carry a lambda or an open file, and a worker that fails to
    answer dies. So this never raises: it returns the cause as text.
    """

    def __call__(self) -> bytes | str:
        try:
            envs = (thing for thing in gc.get_objects() if issubclass(type(thing), gym.Env))
            env = next(env for env in envs if vars(env).get(_COURIER) is self)
            delattr(env, _COURIER)
            layers = descend(env)

            def checked(value: Any) -> Any:
                pickler = cloudpickle.Pickler(io.BytesIO())
                pickler.persistent_id = lambda x: "layer" if any(x is y for y in layers) else None
                pickler.dump(value)
                return value

            with swapped([(wrapper, _each_attribute(wrapper, checked)) for wrapper in layers[:-1]]):
                return bytes(cloudpickle.dumps(env))
        except Exception as error:
            return f"{type(error).__name__}: {error}"


def _each_attribute(wrapper: Any, duplicate: Callable[[Any], Any]) -> Attributes:
    """What cannot be duplicated stays as it is, unless it is a log."""
    attributes = {}
    for name, value in vars(wrapper).items():
        try:
            attributes[name] = duplicate(value)
        except Exception:
            is_log = any(method.startswith(_WRITING) for method in dir(value))
            attributes[name] = Sink() if is_log else value
    return attributes
