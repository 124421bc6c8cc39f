"""The four packages as installed: their imports, their compiled cache, and their examples."""

import ast
import doctest
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ["inv_envs", "exact", "baselines", "train"]
SOURCES = [path for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py"))]

SOLVE_AND_STEP = """
import gymnasium as gym, exact
envs = gym.make_vec("TwoMarket-v0", 2)
envs.reset(seed=0)
envs.step(envs.action_space.sample())
print(exact.__file__, round(exact.solve(envs).value, 2))
"""

WITHOUT_TORCH = """
import sys
sys.modules.update(dict.fromkeys(["torch", "stable_baselines3", "sb3_contrib"]))
from train.cli import main
assert main(["solve", "TwoMarket-v0"]) == 0
sys.exit(main(["train", "TwoMarket-v0"]))
"""


def start(script, folder, **variables):
    environment = {k: v for k, v in (os.environ | variables).items() if v is not None}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", script], cwd=folder, env=environment, **pipes)


def printed_by(process):
    out, err = process.communicate()
    assert process.returncode == 0, err
    return out


def test_imports_run_one_way():
    for path in SOURCES:
        later = PACKAGES[PACKAGES.index(path.relative_to(ROOT).parts[0]) + 1 :]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if hasattr(node, "module") else [a.name for a in node.names]
                assert not {name.split(".")[0] for name in names} & set(later), path


@pytest.mark.parametrize(
    "path", [path for path in SOURCES if ">>>" in path.read_text("utf-8")], ids=lambda p: p.name
)
def test_docstring_examples(path):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_only_training_needs_torch(tmp_path):
    process = start(WITHOUT_TORCH, tmp_path)
    out, err = process.communicate()
    assert "31,755.57" in out
    assert process.returncode == 2 and "[train]" in err and "Traceback" not in err


def test_an_installation_that_cannot_be_written_to(tmp_path):
    """Files block every cache folder, since permissions do not stop a superuser."""
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    for folder in {path.parent for path in tmp_path.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (blocked := tmp_path / "home").touch()
    homes = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": None}
    printed = printed_by(start(SOLVE_AND_STEP, tmp_path, **homes))
    assert printed.split() == [str(tmp_path / "exact" / "__init__.py"), "31755.57"]


def test_processes_that_compile_at_once_and_a_damaged_cache(tmp_path):
    def solve(count):
        cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
        processes = [start(SOLVE_AND_STEP, tmp_path, **cache) for _ in range(count)]
        assert all(printed_by(process).endswith(" 31755.57\n") for process in processes)

    solve(3)
    solve(1)
    files = list(tmp_path.rglob("*.nb[ic]"))
    assert files
    for path in files:
        path.write_bytes(path.read_bytes()[:40])
    solve(1)
