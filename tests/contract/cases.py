"""The cases that every contract test runs over."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from tests.instances import MODULES

ENCODINGS = [
    {"actions": "discrete", "normalize": False},
    {"actions": "continuous", "normalize": True},
    {"actions": "flat", "normalize": True},
]

every_id = pytest.mark.parametrize("env_id", MODULES)
every_variant = pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        pytest.param(env_id, keywords, id=f"{env_id}-{name}")
        for env_id, module in MODULES.items()
        for name, keywords in module.VARIANTS.items()
    ],
)
every_encoding = pytest.mark.parametrize("encoding", ENCODINGS, ids=lambda e: e["actions"])


def random_rollout(env, steps, seed=0):
    """The results of every `step`, under random actions, resetting as needed."""
    env.action_space.seed(seed)
    env.reset(seed=seed)
    results = []
    for _ in range(steps):
        results.append(env.step(env.action_space.sample()))
        if results[-1][2] or results[-1][3]:
            env.reset()
    return results


def assert_same(actual, expected):
    assert data_equivalence(actual, expected, exact=True)


def scrambled_rule(model):
    """A deterministic but arbitrary rule, which stays near the small actions that matter."""
    fields = model.action_fields
    low, high = np.array([[field.low, field.high] for field in fields]).T
    centre, spread = np.clip([f.origin for f in fields], low, high), [f.typical for f in fields]
    mixing = np.random.default_rng(0).normal(size=(len(model.state_fields), len(fields)))

    def rule(states):
        steps = np.rint((1 + np.sin(states @ mixing)) * spread).astype(np.int64)
        return np.clip(centre + steps, low, high)

    return rule
