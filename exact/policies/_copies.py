"""Copying a user's wrapped env, within this process or out of another.

`copy.deepcopy` would not do: a wrapper's lambdas would go on reading and changing the original.
cloudpickle copies them too, with whatever they hold.
"""

import functools
import gc
import io
import pickle
import threading
import types
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv

from inv_envs.errors import PolicyError

_WRITING = ("write", "add_scalar", "log", "record", "put")
"""How the methods of a file, a CSV writer, a TensorBoard writer, a logger or a queue begin."""

_CODE = (types.FunctionType, types.MethodType, types.BuiltinMethodType, functools.partial)
_DATA = (str, bytes, int, float, types.NoneType, list, tuple, set, dict)
_NUMPY = (np.ndarray, np.generic, np.dtype)
_COPIED_IN_PARTS = (gym.Env, types.CellType, types.CodeType, *_CODE, *_DATA, *_NUMPY)

_SENDER = "inv_envs_sender"

_PIPES = threading.Lock()
"""Two threads must not talk to the same workers at once."""


class UnreadableEnvError(PolicyError):
    """An env cannot be taken apart. The arguments are the cause and the remedy."""

    def __str__(self) -> str:
        return ". ".join(self.args)


class Sink:
    """Stands in for a log, and drops whatever is written to it."""

    def __getattr__(self, name: str) -> "Sink":
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __call__(self, *args: Any, **kwargs: Any) -> None:
        return None


class Parcel(NamedTuple):
    """A pickle, and the objects that it refers to in place of copying them."""

    pickled: bytes
    references: list[Any]

    def open(self) -> Any:
        class Unpickler(pickle.Unpickler):
            persistent_load = self.references.__getitem__  # type: ignore[assignment]

        return Unpickler(io.BytesIO(self.pickled)).load()


def pack(value: Any, replacements: Mapping[int, Any]) -> Parcel:
    """Prepare a deep copy, in which `replacements` maps ids to what takes their objects' place.

    What cannot be copied, such as a lock, is shared with the original. A log becomes a `Sink`.
    """

    def known(thing: Any) -> Any:
        is_shared = isinstance(thing, type | types.ModuleType)
        return replacements.get(id(thing), thing if is_shared else None)

    def in_trial(thing: Any) -> Any:
        found = thing if isinstance(thing, gym.Env) else known(thing)
        if found is None and isinstance(getattr(type(thing), "__del__", None), types.FunctionType):
            raise TypeError("When its copy is dropped, it may close what the original uses.")
        return found

    def substitute(thing: Any) -> Any:
        found = known(thing)
        if found is not None or isinstance(thing, _COPIED_IN_PARTS):
            return found
        try:
            _Packer(in_trial).dump(thing)
        except Exception:
            return Sink() if _is_log(thing) else thing
        return None

    packer = _Packer(substitute)
    packer.dump(value)
    return Parcel(packer.stream.getvalue(), packer.references)


def from_workers(envs: Any) -> list[Any]:
    """Copies of the wrapped envs in the processes of an `AsyncVectorEnv` or a `SubprocVecEnv`."""
    call = envs.call if isinstance(envs, AsyncVectorEnv) else envs.env_method
    with _PIPES:
        envs.set_attr(_SENDER, _EnvSender())
        replies = call(_SENDER)
    for reply in replies:
        if isinstance(reply, str):
            raise UnreadableEnvError(
                f"The wrappers inside {type(envs).__name__} cannot be copied out of their process "
                f"({reply})",
                "Pass one env made in the same way, and for an agent, agent.policy.",
            )
    return [pickle.loads(reply).open() for reply in replies]


class _EnvSender:
    """Runs in a worker as an attribute of its outermost wrapper, and returns the pickled env.

    The libraries' own pipes cannot carry a lambda or an open file, and they show a callable
    nothing of its env. A worker that fails to answer dies, so this returns an error as text.
    """

    def __call__(self) -> bytes | str:
        try:
            envs = (thing for thing in gc.get_objects() if issubclass(type(thing), gym.Env))
            env = next(env for env in envs if vars(env).get(_SENDER) is self)
            delattr(env, _SENDER)
            return bytes(cloudpickle.dumps(pack(env, {})))
        except Exception as error:
            return f"{type(error).__name__}: {error}"


class _Packer(cloudpickle.Pickler):
    """`substitute` gives what is to take an object's place, or None to copy it."""

    def __init__(self, substitute: Callable[[Any], Any]) -> None:
        self.stream = io.BytesIO()
        self.references: list[Any] = []
        self._substitute = substitute
        super().__init__(self.stream)

    def persistent_id(self, thing: Any) -> int | None:
        found = self._substitute(thing)
        if found is None:
            return None
        self.references.append(found)
        return len(self.references) - 1


def _is_log(thing: Any) -> bool:
    kind = type(thing)
    methods = [name for name in dir(kind) if callable(getattr(kind, name, None))]
    return hasattr(thing, "write") or any(name.startswith(_WRITING) for name in methods)
