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
from inv_envs.files import dumps

_ENCODING = {"actions": Choice(*ACTION_ENCODINGS), "normalize": Flag(), "time_limit": OrNone(COUNT)}


@dataclass(frozen=True)
class Learner:
    """A function `learn(env, seed)` that returns a policy.

    Attributes:
        function: The function.
        encoding: The keywords `actions`, `normalize` and `time_limit` of the env that it gets.
        file: If it comes from a file: that file's `folder`, the function's `name`, and the text of
            the `main` file among the user's `files` that it imports.
        options: Keywords for the function. They are recorded, so they are plain data.
    """

    function: Callable[[Any, int], Any]
    encoding: dict[str, Any] = field(default_factory=dict)
    file: dict[str, Any] | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, value in self.encoding.items():
            if name not in _ENCODING:
                raise InputError(
                    f"score_suite takes no {name}: the suite's instances are fixed. If it is for "
                    f'your learner, pass options={{"{name}": ...}}.'
                )
            _ENCODING[name](name, value)
        for name, value in self.options.items():
            try:
                dumps(value)
            except (TypeError, ValueError):
                raise InputError(
                    f"Options are recorded as plain data, which {name} is not. Pass a name for "
                    "it, and look that up in your learner."
                ) from None
        if self.options or self.file:
            self._check_call()

    def _check_call(self) -> None:
        signature = inspect.signature(self.function)
        kinds = {name: each.kind for name, each in signature.parameters.items()}
        if inspect.Parameter.VAR_KEYWORD not in kinds.values() and len(kinds) > 2:
            for name in self.options.keys() - kinds.keys():
                raise unknown(f"option of {self._name}", name, list(kinds)[2:])
        try:
            signature.bind("env", "seed", **self.options)
        except TypeError as error:
            call = ", ".join(["env", "seed", *(f"{name}=..." for name in self.options)])
            raise InputError(
                f"{self._name} must be callable as {self._name}({call}): {error}."
            ) from None

    @property
    def _name(self) -> str:
        unnamed = type(self.function).__name__
        return self.file["name"] if self.file else getattr(self.function, "__name__", unnamed)

    @classmethod
    def load(cls, text: str, *, options: dict[str, Any] | None = None, **encoding: Any) -> Self:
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
        module = loading.load_file(path, again=True)
        functions = {k: v for k, v in vars(module).items() if callable(v) and k[0] != "_"}
        if not callable(function := vars(module).get(name)):
            if not functions:
                raise InputError(f"{place} defines no function. Define {name}(env, seed) in it.")
            raise unknown(f"function in {place}", name, functions)
        source = loading.source_of(module)
        assert source is not None
        file = {"folder": str(path.resolve().parent), "name": name, **source._asdict()}
        return cls(function, encoding, file, options or {})

    @property
    def recipe(self) -> dict[str, Any]:
        """What a result keeps of its learner. Only one from a file has a `code` to be known by."""
        encoding = {"actions": "discrete", "normalize": False, "time_limit": None} | self.encoding
        if self.file is None:
            return {"learner": self._name, **encoding}
        code = repr(sorted(self.file["files"].items())).encode()
        return {
            "learner": f"{self.file['main']}:{self._name}",
            "code": hashlib.sha256(code).hexdigest()[:12],
            **encoding,
        }

    def packed(self) -> dict[str, Any]:
        """JSON data for `unpack`. Raises `InputError` if the function cannot be pickled."""
        if self.file is not None:
            return {"encoding": self.encoding, "file": self.file, "options": self.options}
        import cloudpickle

        try:
            pickled = base64.b64encode(cloudpickle.dumps((self.function, self.options))).decode()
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
            function, options = pickle.loads(base64.b64decode(packed["pickle"]))
            return cls(function, packed["encoding"], None, options)
        file = packed["file"]
        texts, home = file["files"], Path(file["folder"])
        # Its own folder may also hold data that it reads, so the copy is the second choice.
        if not all(_holds(home / name, text) for name, text in texts.items()):
            home = scratch
            for name, text in texts.items():
                (home / name).parent.mkdir(parents=True, exist_ok=True)
                (home / name).write_text(text, encoding="utf-8")
        module = loading.load_file(home / file["main"], again=True)
        return cls(vars(module)[file["name"]], packed["encoding"], file, packed["options"])


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_text("utf-8-sig", errors="replace") == text
