"""A user's learning function, in a form that can travel to another process or machine."""

import base64
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from inv_envs._encoding.encoding import ACTION_ENCODINGS
from inv_envs._sources import loading
from inv_envs.checks import COUNT, Choice, Flag, OrNone
from inv_envs.errors import InputError, unknown

_ENCODING = {"actions": Choice(*ACTION_ENCODINGS), "normalize": Flag(), "time_limit": OrNone(COUNT)}


@dataclass(frozen=True)
class Learner:
    """A function `learn(env, seed)` that returns a policy.

    Attributes:
        function: The function.
        encoding: The keywords `actions`, `normalize` and `time_limit` of the env that it gets.
        file: If it comes from a file: that file's `folder`, the function's `name`, and the text of
            the `main` file among the user's `files` that it imports.
    """

    function: Callable[[Any, int], Any]
    encoding: dict[str, Any] = field(default_factory=dict)
    file: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        for name, value in self.encoding.items():
            if name not in _ENCODING:
                raise InputError(f"score_suite takes no {name}: the suite's instances are fixed.")
            _ENCODING[name](name, value)

    @classmethod
    def load(cls, text: str, **encoding: Any) -> Self:
        """Run `mine.py`, and take the function that `mine.py:name` names; by default `learn`.

        Raises:
            InputError: The file is missing or fails, or it has no such function of two arguments.
        """
        place, _, name = (text, "", "learn") if text.endswith(".py") else text.rpartition(":")
        path = Path(place).expanduser()
        if not place.endswith(".py"):
            raise InputError(f"Name a learner's file and function, as mine.py:learn, not {text}.")
        if not path.is_file():
            raise InputError(f"There is no file {place}.")
        module = loading.load_file(path)
        functions = {k: v for k, v in vars(module).items() if callable(v) and k[0] != "_"}
        if not callable(function := vars(module).get(name)):
            if not functions:
                raise InputError(f"{place} defines no function. Define {name}(env, seed) in it.")
            raise unknown(f"function in {place}", name, functions)
        try:
            inspect.signature(function).bind("env", "seed")
        except TypeError:
            raise InputError(f"{name} in {place} must be callable as {name}(env, seed).") from None
        source = loading.source_of(module)
        assert source is not None
        file = {"folder": str(path.resolve().parent), "name": name, **source._asdict()}
        return cls(function, encoding, file)

    @property
    def recipe(self) -> dict[str, Any]:
        """What a result keeps of a file's learner, so that a sweep can tell if it has changed."""
        if self.file is None:
            return {}
        code = repr(sorted(self.file["files"].items())).encode()
        return {
            "learner": f"{self.file['main']}:{self.file['name']}",
            "code": hashlib.sha256(code).hexdigest()[:12],
            **{"actions": "discrete", "normalize": False, "time_limit": None} | self.encoding,
        }

    def packed(self) -> dict[str, Any]:
        """JSON data for `unpack`. Raises `InputError` if the function cannot be pickled."""
        if self.file is not None:
            return {"encoding": self.encoding, "file": self.file}
        import cloudpickle

        try:
            pickled = base64.b64encode(cloudpickle.dumps(self.function)).decode()
        except (pickle.PicklingError, TypeError, ValueError) as error:
            raise InputError(
                f"The learner cannot be sent to other processes: {error}. Leave out `workers`."
            ) from error
        path = [str(Path(entry).resolve()) for entry in sys.path]
        return {"encoding": self.encoding, "pickle": pickled, "path": path}

    @classmethod
    def unpack(cls, packed: Mapping[str, Any], scratch: Path) -> Self:
        """The learner again, with its files written into `scratch`. This runs its code."""
        if "pickle" in packed:
            sys.path += [entry for entry in packed["path"] if entry not in sys.path]
            return cls(pickle.loads(base64.b64decode(packed["pickle"])), packed["encoding"])
        file = packed["file"]
        texts, home = file["files"], Path(file["folder"])
        # Its own folder may also hold data that it reads, so the copy is the second choice.
        if not all(_holds(home / name, text) for name, text in texts.items()):
            home = scratch
            for name, text in texts.items():
                (home / name).parent.mkdir(parents=True, exist_ok=True)
                (home / name).write_text(text, encoding="utf-8")
        module = loading.load_file(home / file["main"])
        return cls(vars(module)[file["name"]], packed["encoding"], file)


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_text("utf-8-sig", errors="replace") == text
