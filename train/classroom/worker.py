"""The process in which one Python submission runs: `python -P worker.py FILE SECONDS SEED`.

It is run by path and imports nothing of the suite, so it starts quickly and leaves the name
`train` free for a student's own file. It speaks JSON, a line at a time. It is sent the file's
code as a list of cells, and answers once they have run. Then it answers `{"actions": [...]}` to
each list of observations. `{"error": ...}` replaces either answer.
"""

import builtins
import contextlib
import json
import math
import os
import random
import re
import reprlib
import runpy
import subprocess
import sys
import traceback
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

import numpy as np

_SKIPPED_MAGICS = ("pip", "uv", "conda", "mamba", "micromamba", "matplotlib", "timeit")
_SKIPPED_COMMAND = re.compile(
    r"\b(pip3?|uv|conda|(micro)?mamba|apt)\b.*\b((un)?install|update|add)\b|inv-envs +(check|play)"
)
"""What would change the teacher's machine, mark the notebook from inside itself, or wait."""


class Refusal(Exception):
    """The submission ran, but is not what was asked for."""


def main(file: Path, seconds: float, seed: int = 0) -> None:
    """Load the file, and answer until standard input ends."""
    questions, answers = _private_streams()
    _die_after(2 * seconds + 5)

    def send(reply: dict[str, Any]) -> None:
        print(json.dumps(reply), file=answers, flush=True)

    def fault(error: BaseException) -> dict[str, Any]:
        lacks_module = isinstance(error, ModuleNotFoundError)
        return {"error": _describe(error, file), "lacks_module": lacks_module}

    failures: list[str] = []
    try:
        policy = _load(file, json.loads(questions.readline()), seed, failures)
    except BaseException as error:  # sys.exit() too
        send({**fault(error), "failures": failures})
        return
    send({"is_randomised": bool(getattr(policy, "is_randomised", False)), "failures": failures})
    for line in questions:
        try:
            send({"actions": _ask(policy, np.array(json.loads(line), dtype=np.int64))})
        except BaseException as error:
            send(fault(error))


def _private_streams() -> tuple[TextIO, TextIO]:
    """Take over standard input and output, so that print() and input() cannot reach them."""
    streams = os.fdopen(os.dup(0), encoding="ascii"), os.fdopen(os.dup(1), "w", encoding="ascii")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    return streams


def _die_after(seconds: float) -> None:
    """The grader enforces the limits. This ends an endless loop if the grader itself is killed."""
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OverflowError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(seconds),) * 2)


def _load(file: Path, cells: list[str], seed: int, failures: list[str]) -> Any:
    """The policy. What goes wrong in a notebook's cells is added to `failures`."""
    sys.argv = [str(file)]
    builtins.input = _no_input
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    # This is where default_rng(), and so an env's reset(), gets a seed if it is given none.
    np.random.bit_generator.randbits = random.Random(seed).getrandbits  # type: ignore[attr-defined]
    if ".ipynb" in file.name.lower():
        names = _run_notebook(file, cells, failures)
    else:
        sys.path.insert(0, str(file.parent))
        name = "policy" if file.name == "policy.py" else "submission"  # it may import the starter
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(file)
        names = vars(module)
        exec(compile(cells[0], str(file), "exec", dont_inherit=True), names)
    if not callable(names.get("policy")):
        raise Refusal(f"{file.name} must define a function policy(observation).")
    return names["policy"]


def _run_notebook(file: Path, cells: list[str], failures: list[str]) -> dict[str, Any]:
    """The names that the cells leave in IPython. They install nothing, and all of them are run."""
    from IPython.core.compilerop import CachingCompiler
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    class Compiler(CachingCompiler):
        def get_code_name(self, *details: Any, **options: Any) -> str:
            return f"{file}, code cell {number}"

    class Shell(InteractiveShell):
        def showtraceback(self, *details: Any, **options: Any) -> None:
            if error := sys.exception():  # %run reports a script's error only by coming here
                failures.append(_describe(error, file))

        showsyntaxerror = showtraceback

        def system(self, command: str) -> None:
            parts = self.var_expand(command, depth=1).split("&&")
            if kept := [part for part in parts if not _SKIPPED_COMMAND.search(part)]:
                subprocess.run("&&".join(kept), shell=True, check=True)

    config = Config(HistoryManager={"enabled": False}, InteractiveShell={"display_page": True})
    own_folder = str(file.parent / ".ipython")
    shell = Shell.instance(config=config, ipython_dir=own_folder, compiler_class=Compiler)
    for name in _SKIPPED_MAGICS:
        shell.register_magic_function(lambda *text: None, "line_cell", name)
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    sys.path.insert(0, str(file.parent))
    written = None
    for number, cell in enumerate(cells, start=1):  # noqa: B007
        shell.run_cell(cell)
        written = re.match(r"(?s)\s*%%(?:write)?file +(\S+)\s.*\bdef policy\b", cell) or written
    return (
        runpy.run_path(written[1]) if written and "policy" not in shell.user_ns else shell.user_ns
    )


def _no_input(prompt: object = "") -> str:
    raise EOFError("it calls input(), and nobody types while it is marked. Remove the call")


def _ask(policy: Any, observations: np.ndarray) -> list[Any]:
    is_batched = getattr(policy, "is_batched", False)  # declared with exact.batched
    answers = policy(observations) if is_batched else map(policy, observations)
    read = _chances if getattr(policy, "is_randomised", False) else _numbers
    return [read(answer) for answer in answers]


def _chances(answer: Any) -> Any:
    if isinstance(answer, Mapping):
        return {"chances": [(_numbers(action), float(p)) for action, p in answer.items()]}
    return np.asarray(answer, dtype=float).ravel().tolist()


def _numbers(answer: Any) -> list[float]:
    with contextlib.suppress(ValueError):  # lists of uneven length
        array = np.asarray(answer)
        if array.dtype.kind in "biuf" and array.size <= 64:
            return array.ravel().tolist()
    raise Refusal(f"It returned {reprlib.repr(answer)}, which is not an action.")


def _describe(error: BaseException, file: Path) -> str:
    """The error, and the last line of the student's own code that led to it."""
    if isinstance(error, Refusal):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).is_relative_to(file.parent)]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    message = f": {error}"[:1000] if str(error) else ""
    return f"{type(error).__name__}{message}{place}"


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]))
