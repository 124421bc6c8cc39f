"""A program written against a release keeps working: its modules, names and arguments remain."""

import functools
import importlib
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest

from inv_envs.moved import MOVED
from tests.released_names import arguments, names_of, public_modules

ROOT = Path(__file__).parents[1]
FIRST, SECOND = (
    json.loads((ROOT / "tests" / "samples" / f"names-{release}.json").read_text())
    for release in ("0.1.0", "0.2.0")
)


def find(path, name):
    """What a released name is now; None for an attribute that only instances have."""
    *owners, last = name.split(".")
    owner = functools.reduce(getattr, owners, importlib.import_module(path))
    if any(last in inspect.get_annotations(parent) for parent in getattr(owner, "__mro__", ())):
        return getattr(owner, last, None)
    return getattr(owner, last)


def split(listed):
    """The arguments that may be given by position, and the rest."""
    end = next((i for i, entry in enumerate(listed) if entry[0] == "*"), len(listed))
    return listed[:end], [entry for entry in listed[end:] if entry != "*"]


def accepts(now, then):
    """Whether every call that a release took still means the same."""
    placed, named = split(now)
    were_placed, were_named = split(then)

    def is_same(new, old):  # a required argument may gain a default
        return old in (new, new.partition("=")[0])

    if len(placed) < len(were_placed) or not all(map(is_same, placed, were_placed)):
        return False
    has_star = any(entry[0] == "*" and entry[1] != "*" for entry in were_named)
    if has_star and len(placed) > len(were_placed):
        return False
    others = placed[len(were_placed) :] + named
    added = [new for new in others if not any(is_same(new, old) for old in were_named)]
    is_kept = all(any(is_same(new, old) for new in others) for old in were_named)
    return is_kept and all("=" in new or new[0] == "*" for new in added)


@pytest.mark.parametrize("path", FIRST)
def test_a_module_of_the_first_release_keeps_its_names_and_arguments(path):
    importlib.import_module(path)
    for entry in FIRST[path]:
        name, _, listed = entry.rstrip(")").partition("(")
        found = find(path, name)
        if listed:
            accepted = inspect.signature(found).parameters
            assert [a for a in accepted if a in listed.split()] == listed.split(), name


@pytest.mark.parametrize("path", SECOND)
def test_a_module_of_the_second_release_keeps_its_names_arguments_and_defaults(path):
    importlib.import_module(path)
    for name, then in SECOND[path].items():
        found = find(path, name)
        if then is not None:
            assert accepts(arguments(found), then), (name, arguments(found), then)


@pytest.mark.parametrize(
    ("changed", "is_accepted"),
    [
        (lambda env, seed=0, *, steps=None: None, True),
        (lambda env=None, seed=0, limit=1, steps=None, *, quiet=False: None, True),
        (lambda env, limit=1, seed=0, *, steps=None: None, False),
        (lambda env, seed=1, *, steps=None: None, False),
        (lambda env, seed=0, *, steps=10: None, False),
        (lambda env, *, seed=0, steps=None: None, False),
        (lambda env, seed=0, *, steps=None, limit: None, False),
        (lambda env, seed=0: None, False),
    ],
)
def test_the_check_tells_a_break_from_an_addition(changed, is_accepted):
    assert accepts(arguments(changed), ["env", "seed=0", "*", "steps=None"]) == is_accepted


def test_a_new_name_is_private_unless_the_manual_names_it():
    pages = [path.read_text("utf-8") for path in (ROOT / "docs").rglob("*.md")]
    manual = set(re.findall(r"\w+", " ".join(pages)))
    released = {}
    for path, names in SECOND.items():
        released.setdefault(MOVED.get(path, path), {}).update(names)
    unnamed = []
    for path in public_modules(ROOT):
        if path not in released and ".models." not in path and path not in " ".join(pages):
            unnamed.append(path)
        names = names_of(importlib.import_module(path)).keys() - released.get(path, {}).keys()
        unnamed += [f"{path}.{name}" for name in names if "." not in name and name not in manual]
    assert not unnamed


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_is_the_new_module(old):
    module = importlib.import_module(old)
    assert module is sys.modules[MOVED[old]] and module.__spec__.name == MOVED[old]


def test_old_paths_load_only_on_use():
    script = """
import sys, train
assert "inv_envs" not in sys.modules
from train.values import parse_value
import exact, inv_envs
assert "matplotlib" not in sys.modules and "baselines" not in sys.modules
assert exact.tables.read_table is exact.read_table and inv_envs.batch.Batch
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_stored_spec_names_no_private_path():
    for spec in gym.registry.values():
        if str(spec.entry_point).startswith("inv_envs"):
            assert "._" not in f"{spec.entry_point} {spec.vector_entry_point}"
    stored = gym.make("LostSales-v0", lead_time=1).spec.to_json()
    assert gym.make(gym.envs.registration.EnvSpec.from_json(stored)).unwrapped.model.lead_time == 1
