"""The order of docs/architecture.md: each layer imports only from those beneath it."""

import ast
import functools
import graphlib
import re
from pathlib import Path

import pytest

from inv_envs.moved import MOVED

ROOT = Path(__file__).parents[1]
PACKAGES = ["inv_envs", "exact", "baselines", "train"]

# From the bottom up. The parts in one string may import each other, though never in a cycle.
# "*" stands for the package's loose files that no other row names.
LAYERS = {
    "inv_envs": [
        "errors arrays moved",
        "_compiler",
        "checks distributions jit files",
        "_model",
        "models _checking _sources",
        "_loops",
        "_encoding",
        "registry",
        "_envs",
        "families",
        "_retired",
    ],
    "exact": [
        "limits progress pickling bounds",
        "engine",
        "policies",
        "_wrappers",
        "*",
        "models",
        "pictures",
        "_retired",
    ],
    "baselines": ["*", "models", "sb3", "benchmark", "_retired"],
    "train": ["shared", "classroom reproduce report", "cli", "_retired"],
}


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


SOURCES = {name_of(path): path for package in PACKAGES for path in (ROOT / package).rglob("*.py")}


def imported_by(code):
    """Every module of ours that some code names, in a function or under `TYPE_CHECKING` too."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute."
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            names = [name if name in SOURCES or name in MOVED else node.module for name in names]
        else:
            continue
        yield from (name for name in names if name.partition(".")[0] in PACKAGES)


@functools.cache
def imports():
    return {name: set(imported_by(path.read_text("utf-8"))) for name, path in SOURCES.items()}


def part_of(module):
    """The package, and the folder or loose file in it; "" for the package's own exports."""
    return tuple(f"{module}.".split(".")[:2])


def height(module):
    package, part = part_of(module)
    rows = [row.split() for row in LAYERS[package]] + [[""]]
    if not any(part in row for row in rows):
        assert (ROOT / package / f"{part}.py").exists(), f"Give {package}/{part} a layer."
        part = "*"
    return PACKAGES.index(package), next(i for i, row in enumerate(rows) if part in row)


def test_no_import_runs_upwards():
    pairs = [(name, other) for name, others in imports().items() for other in others]
    assert not [(name, other) for name, other in pairs if height(other) > height(name)]


@pytest.mark.parametrize("unit", [str, part_of], ids=["files", "folders"])
def test_there_is_no_cycle(unit):
    graph = {}
    for name, others in imports().items():
        graph.setdefault(unit(name), set()).update(set(map(unit, others)) - {unit(name)})
    graphlib.TopologicalSorter(graph).prepare()


def test_the_source_uses_no_old_path():
    assert not {other for others in imports().values() for other in others} - SOURCES.keys()


def test_inv_envs_has_few_loose_files():
    assert len(list((ROOT / "inv_envs").glob("*.py"))) <= 10


def test_the_manual_and_the_examples_use_only_public_paths():
    files = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md"), *(ROOT / "examples").rglob("*")]
    files += (ROOT / "train" / "classroom" / "templates").iterdir()
    ours = rf"(?<![\w./-])(?:{'|'.join(PACKAGES)})"
    found = []
    for path in files:
        if path.suffix not in (".md", ".py", ".ipynb", ".jinja"):
            continue
        text = path.read_text("utf-8")
        names = re.findall(rf"{ours}(?:\.\w+)+", text)
        for module, listed in re.findall(rf"from ({ours}[\w.]*) import ([\w, ]+)", text):
            names += [f"{module}.{name.strip()}" for name in listed.split(",")]
        for name in names:
            is_old = any(f"{name}.".startswith(f"{old}.") for old in MOVED)
            if is_old or re.search(r"\._[a-z]", name):
                found.append((path.name, name))
    assert not found
