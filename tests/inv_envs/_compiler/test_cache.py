"""Cached machine code is never stale, and a numba that lacks a private part is only slower."""

import collections
import os
import subprocess
import sys

import numba
from numba.core import event

from inv_envs._compiler import intrinsics, notice
from inv_envs._compiler.dependencies import closure, state_of
from inv_envs._loops.batch import _step

LOOP = """
from inv_envs.jit import compiled
import other
from other import TIE

@compiled
def loop(x):
    return later(x) + TIE + other.TABLE[1]

from other import later
"""

OTHER = """
import numpy as np
from inv_envs.jit import jitable
TIE, TABLE, DEEP = 1, np.array([0, 10]), 100

@jitable
def later(x):
    return x + DEEP
"""

WITHOUT_PRIVATE_PARTS = """
import numba, numba.core.caching, numba.core.cpu, numba.cpython.unsafe.tuple as unsafe
numba.njit(lambda: 0)()  # numba itself has now imported what is taken away
del numba.core.caching.FunctionCache, unsafe.tuple_setitem, numba.core.cpu.CPUTargetOptions
kept = vars(numba.core.cgutils).pop("raw_memcpy")
from inv_envs._compiler import internals
numba.core.cgutils.raw_memcpy = kept  # numba needs it itself
assert internals.memcpy is None
assert not internals.NO_COUNTING and internals.tuple_setitem is internals._select_item
"""

STEP_AND_SCORE = """
import gymnasium as gym, exact
envs, env = gym.make_vec("TwoMarket-v0", 2), gym.make("TwoMarket-v0")
envs.reset(seed=0), env.reset(seed=0)
assert all(envs.step([[9, 3], [9, 3]])[1][0] == env.step([9, 3])[1] for _ in range(5))
many, one = gym.make_vec("TwoMarketFlat-v0", 2), gym.make("TwoMarketFlat-v0")
assert (many.reset(seed=0)[0][1] == one.reset(seed=1)[0]).all()
assert (many.action_masks()[1] == one.action_masks()).all()
print(round(exact.evaluate(env, lambda obs: [12, 5]).gap, 3))
"""


def run(script, folder, **variables):
    command, environment = [sys.executable, "-B", "-c", script], os.environ | variables
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and not done.stderr, done.stderr
    return done.stdout.split()


def test_an_edit_in_another_file_is_compiled_and_no_edit_is_not(tmp_path):
    script = """
import importlib, pathlib, loop, other
def report():
    importlib.reload(other), importlib.reload(loop)
    print(loop.loop(0), len(loop.loop.stats.cache_hits))
report(), report()
file = pathlib.Path("other.py")
for old, new in [("= 1,", "= 2,"), ("10]", "20]"), ("100", "200"), ("x + D", "x - D")]:
    file.write_text(file.read_text().replace(old, new))
    report()
"""
    (tmp_path / "loop.py").write_text(LOOP)
    (tmp_path / "other.py").write_text(OTHER)
    printed = run(script, tmp_path)
    assert printed[::2] == ["111", "111", "112", "122", "222", "-178"]
    assert printed[1::2] == ["0", "1", "0", "0", "0", "0"]


def test_the_key_covers_intrinsics(monkeypatch):
    before = list(map(state_of, closure([_step])))
    monkeypatch.setattr(intrinsics, "_PCG64_MULTIPLIER", 5)
    assert list(map(state_of, closure([_step]))) != before


def test_slow_compiling_is_announced_once(monkeypatch, capsys):
    monkeypatch.setenv("INV_ENVS_PROGRESS", "1")
    monkeypatch.setattr(event, "_registered", collections.defaultdict(list))

    def lines_after_compiling(module, patience):
        monkeypatch.setattr(notice, "PATIENCE", patience)
        with event.install_listener("numba:compile", notice.CompilingNotice()):
            for function in (lambda: 1, lambda: 2):
                function.__module__ = module
                numba.njit(function)()
        return capsys.readouterr().err.count("Compiling")

    assert lines_after_compiling("exact.loops", 0.0) == 1
    assert lines_after_compiling("exact.loops", 600.0) == 0
    assert lines_after_compiling("another_library", 0.0) == 0


def test_the_compiler_can_be_turned_off(tmp_path):
    assert run(STEP_AND_SCORE, tmp_path, NUMBA_DISABLE_JIT="1") == ["0.116"]


def test_numba_without_its_private_parts(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert run(WITHOUT_PRIVATE_PARTS + STEP_AND_SCORE, tmp_path, **cache) == ["0.116"]
    assert not list(tmp_path.rglob("*.nbc"))
