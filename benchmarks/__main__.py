"""`python -m benchmarks [ROW ...]`. The exit code is 1 if a target is missed."""

import argparse
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

# Only the solvers' own threads use more than one core. This must precede the import of NumPy.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import inv_envs
from benchmarks import chains, generic, large, scaling, solving, startup, stepping
from benchmarks.rows import Line, Row, as_markdown, for_the_manual
from docs.generate.markdown import DOCS, blocks_of, fill
from inv_envs.errors import unknown

ROWS: dict[str, Row] = {
    "single": stepping.single,
    "vector": stepping.vector,
    "chains": chains.chains,
    "quantecon": solving.quantecon,
    "solve": solving.solve,
    "evaluate": solving.evaluate,
    "large": large.large,
    "generic": generic.generic,
    "scaling": scaling.scaling,
    "imports": startup.imports,
    "first-solve": startup.first_solve,
    "first-use": startup.first_use,
}

ON_REQUEST = ("first-use",)
"""Rows that have no target and take long, so they run only when they are named."""

PAGE = DOCS / "performance.md"
BLOCKS = {
    "stepping": ("single", "vector"),
    "chains": ("chains",),
    "solving": ("quantecon", "solve", "evaluate"),
    "generic": ("generic",),
}
"""The rows behind each table of the page."""

LIBRARIES = ("gymnasium", "numpy", "numba")


def main(arguments: list[str] | None = None) -> int:
    options = _parse(arguments)
    print(_machine())
    lines: list[Line] = []
    for name in options.rows:
        print(f"\n## {name}\n\n{ROWS[name].__doc__}\n", flush=True)
        found = list(ROWS[name](options.env or inv_envs.ids(), options.rounds))
        print(as_markdown(found) if found else "It covers none of these envs.", flush=True)
        lines += found
        if options.write:
            _write(options.rows[: options.rows.index(name) + 1], lines)
    results = [line.met for line in lines if line.met is not None]
    print(f"\n{sum(results)} of {len(results)} targets met.")
    return 0 if all(results) else 1


def _write(done: list[str], lines: list[Line]) -> None:
    """Fill the table of the page that the last of the rows has completed, if there is one."""
    for block, rows in BLOCKS.items():
        if done[-1] in rows and set(rows) <= set(done):
            table = as_markdown(for_the_manual([line for line in lines if line.block == block]))
            fill(PAGE, blocks_of(PAGE) | {block: f"{table}\n\nMeasured on {_machine()}.\n"})
            print(f"\nWrote the table for {block} into {PAGE}.")


def _parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Measure the suite's speed in CPU time, each figure beside its peer.",
        epilog="rows:\n" + "\n".join(f"  {name:11} {row.__doc__}" for name, row in ROWS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="default: all but first-use")
    parser.add_argument("--env", action="append", metavar="ID", help="repeatable; default: all")
    parser.add_argument("--rounds", type=int, default=21, help="the most timed rounds (21)")
    parser.add_argument(
        "--write", action="store_true", help="put the tables into docs/performance.md"
    )
    options = parser.parse_args(arguments)
    choices = ("row", options.rows, list(ROWS)), ("env id", options.env or [], inv_envs.ids())
    for kind, given, known in choices:
        for name in given:
            if name not in known:
                parser.error(str(unknown(kind, name, known)))
    if options.rounds < 1:
        parser.error(f"--rounds must be at least 1, not {options.rounds}.")
    usual = [name for name in ROWS if name not in ON_REQUEST]
    options.rows = list(dict.fromkeys(options.rows or usual))
    has_table = any(set(rows) <= set(options.rows) for rows in BLOCKS.values())
    if options.write and (options.env or not has_table):
        tables = " or ".join(f"`{' '.join(rows)}`" for rows in BLOCKS.values())
        parser.error(
            f"--write needs a whole table. Leave out --env, and name no rows, or {tables}."
        )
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
