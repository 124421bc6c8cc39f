"""The compiled vector env gives the same numbers as `SyncVectorEnv` over the Python env."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from inv_envs import InventoryVectorEnv
from tests.contract.cases import ENCODINGS, every_variant

SETTINGS = [
    (AutoresetMode.NEXT_STEP, ENCODINGS[0]),
    (AutoresetMode.SAME_STEP, ENCODINGS[1]),
    (AutoresetMode.DISABLED, ENCODINGS[2]),
]


def assert_close(actual, expected):
    if isinstance(expected, dict):
        assert actual.keys() == expected.keys()
        for key in expected:
            assert_close(actual[key], expected[key])
    elif isinstance(expected, tuple) or (expected is not None and expected.dtype == object):
        for pair in zip(actual, expected, strict=True):
            assert_close(*pair)
    elif expected is None:
        assert actual is None
    else:
        assert actual.dtype == expected.dtype and actual.shape == expected.shape
        assert np.allclose(actual, expected, rtol=1e-10, atol=1e-9)


@every_variant
@pytest.mark.parametrize(("mode", "encoding"), SETTINGS, ids=[mode.value for mode, _ in SETTINGS])
def test_equals_sync_vector_env(env_id, keywords, mode, encoding):
    keywords = {**keywords, **encoding, "time_limit": 17, "num_envs": 3}
    native = gym.make_vec(env_id, autoreset_mode=mode, **keywords)
    sync = gym.make_vec(
        env_id, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **keywords
    )
    assert isinstance(native, InventoryVectorEnv)
    assert (native.observation_space, native.action_space) == (
        sync.observation_space,
        sync.action_space,
    )
    assert_close(native.reset(seed=7), sync.reset(seed=7))
    native.action_space.seed(0)
    episodes = 0
    while episodes < 2:
        if encoding["actions"] == "discrete":
            assert (native.action_masks() == np.array(sync.call("action_masks"))).all()
        actions = native.action_space.sample()
        expected = sync.step(actions)
        assert_close(native.step(actions), expected)
        ended = expected[2] | expected[3]
        episodes += ended.any()
        if ended.any() and mode is AutoresetMode.DISABLED:
            assert_close(*(envs.reset(options={"reset_mask": ended}) for envs in (native, sync)))
    assert_close(pickle.loads(pickle.dumps(native)).step(actions), native.step(actions))
