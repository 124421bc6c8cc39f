"""The generic solver on the literature's large instances, once each in a new process.

It uses every core, so a limit in seconds is judged in wall-clock time and needs an idle machine.
Ratios are of CPU time, which holds on a busy one. Each line shows both.
"""

import importlib.util
import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import exact
import inv_envs
from benchmarks import release
from benchmarks.own_models import CappedShelf, TwoSuppliers
from benchmarks.rows import Line, duration, megabytes, multiple
from benchmarks.timing import in_new_process, peak_resident

PERISHABLE, DUAL_SOURCING = "Perishable-v0", "DualSourcing-v0"
LARGEST = {"shelf_life": 5, "lead_time": 2, "issue": "fifo"}
BESIDE_MDPAX = {"shelf_life": 4, "lead_time": 2, "issue": "fifo"}
UNSOLVABLE = {"shelf_life": 6, "lead_time": 3, "issue": "fifo"}
ROOM = 28
LARGEST_DEMAND = 8
BASE_STOCK = 13

Result = dict[str, float]


def generic(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """The generic solver on large instances, beside release 0.2.0 and MDPax."""
    if PERISHABLE in env_ids:
        ours = in_new_process(solve_perishable, LARGEST)
        met = ours["seconds"] <= 180 and ours["bytes"] <= 2e9
        yield _line(f"Solve {_perishable(LARGEST)}", ours, "", "180 s, 2,000 MB", met)
        yield from _beside_mdpax()
        ours = in_new_process(solve_shelf, ROOM)
        work = f"Solve a user's shelf with a cap of {ROOM} on its total, compiling included"
        yield _line(work, ours, "", "10 s", ours["seconds"] <= 10)
        ours = in_new_process(value_base_stock, UNSOLVABLE, BASE_STOCK)
        work = f"Value base-stock {BASE_STOCK} on {_perishable(UNSOLVABLE)}"
        yield _line(work, ours, "", "10 s", ours["seconds"] <= 10)
    if DUAL_SOURCING in env_ids:
        task = solve_two_suppliers, LARGEST_DEMAND
        packages = release.folder(release.SECOND)
        theirs = in_new_process(*task, packages=packages) if packages else None
        work = f"Solve a user's dual sourcing, lead time 4, demand 0 to {LARGEST_DEMAND}"
        yield _ratio_line(work, in_new_process(*task), "0.2.0", theirs, 3)._replace(block=None)


def solve_perishable(keywords: dict[str, Any]) -> Result:
    exact.solve(inv_envs.make_model(PERISHABLE, **keywords, max_order=1))  # to compile
    return _timed(lambda: exact.solve(inv_envs.make_model(PERISHABLE, **keywords)).value)


def solve_shelf(room: int) -> Result:
    return _timed(lambda: exact.solve(CappedShelf(room=room)).value)


def solve_two_suppliers(most: int) -> Result:
    exact.solve(TwoSuppliers(most=2))  # to compile
    return _timed(lambda: exact.solve(TwoSuppliers(most=most)).value)


def value_base_stock(keywords: dict[str, Any], level: int) -> Result:
    model: Any = inv_envs.make_model(PERISHABLE, **keywords)
    policy = exact.batched(lambda stocks: np.clip(level - stocks.sum(axis=1), 0, model.max_order))
    return _timed(lambda: exact.value_of(model, policy))


def _timed(task: Callable[[], float]) -> Result:
    wall, cpu = time.perf_counter(), time.process_time()
    value = task()
    times = {"seconds": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    return times | {"bytes": peak_resident(), "value": value}


def _beside_mdpax() -> Iterator[Line]:
    """MDPax runs to the end, both as it comes and in the fastest way that we found for it."""
    model: Any = inv_envs.make_model(PERISHABLE, **BESIDE_MDPAX)
    ours = in_new_process(solve_perishable, BESIDE_MDPAX)
    problem = {
        "max_useful_life": model.shelf_life,
        "lead_time": model.lead_time,
        "issue_policy": model.issue,
    }
    our_demands = {"max_demand": model.noise(0).high}
    for peer, method, keywords in (
        ("MDPax's value iteration, with its default demands to 100", "ValueIteration", problem),
        ("MDPax's policy iteration, with our demands", "PolicyIteration", problem | our_demands),
    ):
        work = f"Solve {_perishable(BESIDE_MDPAX)}"
        yield _ratio_line(work, ours, peer, _mdpax(method, keywords), 20)


def _mdpax(method: str, keywords: dict[str, Any]) -> Result | None:
    """On the CPU, in the interpreter that MDPAX_PYTHON names, or in this one if it has MDPax."""
    python = os.environ.get("MDPAX_PYTHON")
    if not python and importlib.util.find_spec("mdpax") is None:
        print("Skipping MDPax. Set MDPAX_PYTHON to an interpreter that has it.", file=sys.stderr)
        return None
    script = str(Path(__file__).with_name("mdpax_peer.py"))
    command = [python or sys.executable, script, json.dumps([method, keywords])]
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "PYTHONSAFEPATH": "1"}
    ran = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(ran.stdout.splitlines()[-1])


def _perishable(keywords: dict[str, Any]) -> str:
    return "{}, life {shelf_life}, lead time {lead_time}, {issue}".format(PERISHABLE, **keywords)


def _ratio_line(work: str, ours: Result, peer: str, theirs: Result | None, target: float) -> Line:
    if theirs is None:
        return _line(work, ours, f"{peer}: not run", f"{target:g}x", None)
    ratio = theirs["cpu"] / ours["cpu"]
    cost = f"{duration(theirs['seconds'])}, {duration(theirs['cpu'])} of CPU"
    beside = f"{multiple(ratio)} {peer} ({cost}, {megabytes(theirs['bytes'])})"
    agree = math.isclose(ours["value"], theirs["value"], rel_tol=1e-6)
    if not agree:
        beside += f", whose value is {theirs['value']:.9g}"
    return _line(work, ours, beside, f"{target:g}x", agree and ratio >= target)


def _line(work: str, ours: Result, beside: str, target: str, met: bool | None) -> Line:
    cells = {
        "Work": work,
        "Value": f"{ours['value']:.3f}",
        "Time": duration(ours["seconds"]),
        "CPU time": duration(ours["cpu"]),
        "Peak memory": megabytes(ours["bytes"]),
        "Beside": beside,
        "Target": target,
    }
    return Line(cells, met, "generic")
