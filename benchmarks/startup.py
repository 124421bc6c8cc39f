"""What importing loads, and what the first use compiles. Each runs in a new process."""

import contextlib
import gc
import importlib
import io
import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.rows import Line, duration
from benchmarks.timing import in_new_process, seconds

HEAVY = ("torch", "matplotlib")
COMMANDS = ("import inv_envs", "inv-envs --help")
USES = ("Vector step", "Solve", "Evaluate")


def imports(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """Importing and asking for help must load neither torch nor matplotlib, and compile nothing."""
    for command in COMMANDS:
        taken, loaded, compiled = in_new_process(start_up, command)
        cells = {
            "Command": command,
            "Time": duration(taken),
            "Heavy libraries": ", ".join(loaded) or "none",
            "Compiled": ", ".join(compiled) or "nothing",
        }
        yield Line(cells, not loaded and not compiled)


def first_solve(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """The first `inv-envs solve` after an install must take at most twice as long as the second."""
    command = [sys.executable, "-c", "from train.cli import main; main()", "solve", "TwoMarket-v0"]
    times = []
    for _ in range(min(rounds, 3)):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            run = partial(subprocess.run, command, env=environment, capture_output=True, check=True)
            times.append(timeit.repeat(run, number=1, repeat=2))  # by the clock, as a user waits
    first, second = map(min, zip(*times, strict=True))
    cells = {
        "Command": "inv-envs solve TwoMarket-v0",
        "First": duration(first),
        "Second": duration(second),
        "Ratio": f"{first / second:.2f}",
        "Target": "at most 2",
    }
    yield Line(cells, first <= 2 * second)


def first_use(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """The first call in a process: with an empty cache of compiled code, then with a full one."""
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (in_new_process(use, env_ids, NUMBA_CACHE_DIR=cache) for _ in range(2))
    for env_id, compiling, loading in zip(env_ids, cold, warm, strict=True):
        pairs = zip(USES, compiling, loading, strict=True)
        yield Line({"Env": env_id} | {n: f"{duration(a)}, then {duration(b)}" for n, a, b in pairs})


def start_up(command: str) -> tuple[float, list[str], list[str]]:
    """Run one of `COMMANDS`: its time, the heavy libraries loaded, and the functions compiled."""
    is_import = command.startswith("import ")
    taken = seconds(partial(importlib.import_module, command.split()[1]) if is_import else _help)
    return taken, [name for name in HEAVY if name in sys.modules], compiled_functions()


def compiled_functions() -> list[str]:
    """The numba functions that hold machine code, whether compiled or read from the cache."""
    if "numba" not in sys.modules:
        return []
    kind = type(sys.modules["numba"].njit(lambda: None))
    dispatchers = (found for found in gc.get_objects() if type(found) is kind)
    return sorted({found.__name__ for found in dispatchers if found.signatures})


def use(env_ids: list[str]) -> list[list[float]]:
    """The time of each of `USES`, for each id in turn. The first id pays for what they share."""
    import gymnasium as gym

    import exact

    def step(env_id: str) -> None:
        envs: Any = gym.make_vec(env_id, 8)
        envs.reset(seed=0)
        envs.step(envs.action_space.sample())

    def score(env_id: str) -> None:
        exact.evaluate(env_id, exact.solve(env_id).policy)

    return [[seconds(partial(task, i)) for task in (step, exact.solve, score)] for i in env_ids]


def _help() -> None:
    from train.cli import main

    sys.argv = ["inv-envs", "--help"]
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main()
