"""`python -m benchmarks [ROW ...]`. The exit code is 1 if a target is missed."""

import argparse
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

# The figures are CPU time on one thread. This must precede the import of NumPy.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import inv_envs
from benchmarks import scaling, solving, startup, stepping
from benchmarks.rows import Row, as_markdown
from inv_envs.errors import unknown

ROWS: dict[str, Row] = {
    "single": stepping.single,
    "vector": stepping.vector,
    "quantecon": solving.quantecon,
    "solve": solving.solve,
    "evaluate": solving.evaluate,
    "large": solving.large,
    "scaling": scaling.scaling,
    "imports": startup.imports,
    "first-use": startup.first_use,
}

LIBRARIES = ("gymnasium", "numpy", "numba")


def main(arguments: list[str] | None = None) -> int:
    options = _parse(arguments)
    print(_machine())
    results = []
    for name in options.rows or ROWS:
        print(f"\n## {name}\n\n{ROWS[name].__doc__}\n", flush=True)
        lines = list(ROWS[name](options.env or inv_envs.ids(), options.rounds))
        print(as_markdown(lines) if lines else "It covers none of these envs.", flush=True)
        results += [line.met for line in lines if line.met is not None]
    print(f"\n{sum(results)} of {len(results)} targets met.")
    return 0 if all(results) else 1


def _parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Measure the suite's speed in CPU time, each figure beside its peer.",
        epilog="rows:\n" + "\n".join(f"  {name:10} {row.__doc__}" for name, row in ROWS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="default: all")
    parser.add_argument("--env", action="append", metavar="ID", help="repeatable; default: all")
    parser.add_argument("--rounds", type=int, default=41, help="the most timed rounds (41)")
    options = parser.parse_args(arguments)
    choices = ("row", options.rows, list(ROWS)), ("env id", options.env or [], inv_envs.ids())
    for kind, given, known in choices:
        for name in given:
            if name not in known:
                parser.error(str(unknown(kind, name, known)))
    if options.rounds < 1:
        parser.error(f"--rounds must be at least 1, not {options.rounds}.")
    return options


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    processor = next(names, platform.processor() or platform.machine())
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}"


if __name__ == "__main__":
    sys.exit(main())
