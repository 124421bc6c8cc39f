"""Every keyword of every model refuses nonsense by name, and takes values as users hold them."""

import copy
import json
import math
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import baselines
import inv_envs
from inv_envs import InputError
from tests.contract.cases import every_id, every_variant

UNDER_A_MEMORY_CAP = """
import json, resource
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import gymnasium as gym, exact, inv_envs
from tests.instances import MODULES

for env_id, module in MODULES.items():
    for keywords in module.OVERSIZED:
        try:
            exact.solve(gym.make(env_id, **keywords))
        except inv_envs.TooLargeError as error:
            print(json.dumps([env_id, str(error)]))
        else:
            raise SystemExit(f"{env_id} solved {keywords}")
"""


def with_first_number(value, number):
    """A keyword's value with its first number replaced; None if it has no number."""
    if isinstance(value, list):
        first = with_first_number(value[0], number)
        return None if first is None else [first, *value[1:]]
    if isinstance(value, dict):
        key = next(key for key in value if key != "kind")
        return value | {key: with_first_number(value[key], number)}
    return number if type(value) in (int, float) else None


def as_numpy(value):
    if isinstance(value, dict):
        return {key: as_numpy(entry) for key, entry in value.items()}
    if isinstance(value, list):
        entries = tuple(as_numpy(entry) for entry in value)
        return np.array(entries) if isinstance(entries[0], np.generic) else entries
    return {bool: np.bool_, int: np.float64, float: np.float64}.get(type(value), copy.copy)(value)


@every_variant
def test_nonsense_is_refused_by_its_keyword(env_id, keywords):
    model = inv_envs.make_model(env_id, **keywords)
    for name, value in model.keywords().items():
        spoilt = [with_first_number(value, number) for number in (math.nan, math.inf, "1O")]
        for bad in ["nonsense", [], *filter(None, spoilt)]:
            with pytest.raises(InputError, match=name):
                model.replace(**{name: bad})


@every_id
def test_negative_costs_are_refused(env_id):
    model = inv_envs.make_model(env_id)
    costs = {name: value for name, value in model.keywords().items() if "cost" in name and value}
    assert costs
    for name, value in costs.items():
        with pytest.raises(InputError, match=rf"{name}.* must be .*>=? 0.*, not -1"):
            model.replace(**{name: with_first_number(value, -1)})


@every_variant
def test_numpy_values_tuples_and_whole_floats_are_accepted(env_id, keywords):
    model = inv_envs.make_model(env_id, **keywords)
    again = inv_envs.make_model(env_id, **as_numpy(model.keywords()))
    assert json.dumps(again.keywords()) == json.dumps(model.keywords())


@every_id
def test_misspelt_names_get_the_nearest(env_id):
    env = gym.make(env_id)
    keyword = max(env.unwrapped.model.keywords(), key=len)
    preset, baseline = max(inv_envs.presets(env_id), key=len), max(baselines.names(env), key=len)
    for name, attempt in {
        keyword: lambda typo: gym.make(env_id, **{typo: 1}),
        preset: lambda typo: gym.make_vec(env_id, preset=typo),
        baseline: lambda typo: baselines.make(typo, env),
        env_id: inv_envs.make_model,
    }.items():
        with pytest.raises(InputError, match=f"Did you mean '{name}'"):
            attempt(name[:2] + name[3:])


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap.")
def test_oversized_instances_are_refused_before_anything_large_is_allocated():
    ran = subprocess.run(
        [sys.executable, "-c", UNDER_A_MEMORY_CAP],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    assert ran.returncode == 0, ran.stderr
    refusals = [json.loads(line) for line in ran.stdout.splitlines()]
    assert {env_id for env_id, _ in refusals} == set(inv_envs.models.BUILT_IN)
    assert all("its size is" in message for _, message in refusals)


def test_a_fields_bound_is_not_cut_in_silence(recwarn):
    assert inv_envs.Field("stock", 0, 7.0).high == 7 and not recwarn
    with pytest.warns(UserWarning, match="from 0 to 7, and not from 0 to 7.5"):
        inv_envs.Field("stock", 0, 7.5)
