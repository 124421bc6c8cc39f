"""The tables and loops that envs step with give what `Encoding` defines, bit for bit."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest

import inv_envs
from inv_envs import Average, Field, Independent, InputError, Joint, Model
from inv_envs._encoding import encoding, lookup
from inv_envs._encoding.coding import BatchEncoding
from inv_envs._encoding.encoding import Encoding
from inv_envs._encoding.scalar import ScalarEncoding
from inv_envs._loops.batch import action_ranges
from tests.contract.cases import assert_same, every_id


@dataclass(frozen=True, kw_only=True)
class Odd(Model):
    """What no built-in model has: negative actions, absent fields first, and two categories."""

    state_fields = (
        Field("absent", 0, 0, present=False),
        Field("weather", 0, 2, labels=("sun", "rain", "snow")),
        Field("level", -6, 6, scale=3),
        Field("day", 1, 3, labels=("early", "middle", "late")),
    )
    action_fields = (
        Field("move", -3, 3),
        Field("absent", 0, 0, present=False),
        Field("fixed", 4, 4),
        Field("effort", 2, 6),
    )
    criterion = Average()
    start = Independent(0, 0, 0, 1)
    info_names = ("moved",)

    def noise(self, index):
        return Joint([0, 1, 2], [0.5, 0.3, 0.2])

    def contains(self, states):
        return states[:, 2] != 5

    def features(self, states):
        if (states[:, 2] == 5).any():
            raise KeyError("no such state")
        return np.column_stack([states[:, 2] ** 3, 1 / (states[:, 2] - 5)])

    def action_range(self, state):
        return (-4 - state[2], 0, 4, 2), (4 - state[2], 0, 4, 6)

    def transition(self, state, action, noise):
        level = min(max(state[2] + action[0], -4), 4)
        return (0, noise[0], level, state[3] % 3 + 1), -1.0 * action[3], (level - state[2],)


def visited(model, steps=25):
    envs = inv_envs.InventoryVectorEnv(model, 8, info=False)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    states = []
    for _ in range(steps):
        envs.step(envs.action_space.sample())
        states.append(envs.batch.states.copy())
    return np.concatenate(states)


def assert_observes_as_defined(model):
    definition, states = Encoding(model, normalize=True), visited(model)
    expected, one = definition.observe(states), ScalarEncoding(definition)
    for _ in range(2):  # with empty tables, and again
        assert_same(np.array([one.observe(tuple(s)) for s in states[::2].tolist()]), expected[::2])
        assert_same(BatchEncoding(definition).observe(states), expected)


def assert_decodes_as_defined(model):
    rng = np.random.default_rng(0)
    for kind in encoding.ACTION_ENCODINGS:
        definition = Encoding(model, kind)
        space = definition.action_space()
        space.seed(0)
        batches = [np.array([space.sample() for _ in range(50)])]
        if kind == "continuous":
            edges = [np.append(edge, 0.0) for edge in definition.edges or [[]] * space.shape[0]]
            at_edges = np.column_stack([rng.choice(edge, 100) for edge in edges])
            ends = np.outer([-np.inf, -7, -1, 0, 1, 7, np.inf], np.ones(space.shape))
            batches += [at_edges, np.nextafter(at_edges, -2), at_edges.astype(np.float32), ends]
        else:
            batches += [batches[0].astype(np.int32), batches[0].astype(float)]
        one, many = ScalarEncoding(definition), BatchEncoding(definition)
        for batch in batches:
            expected = definition.decode(batch).tolist()
            for given in (batch, batch.tolist(), np.asfortranarray(batch)):
                assert many.decode(given).tolist() == expected
                decoded = [list(one.decode(action)) for action in given]
                assert decoded == expected and {type(v) for row in decoded for v in row} == {int}


def assert_masks_as_defined(model):
    states = visited(model)[::25]
    for kind in ("discrete", "flat"):
        definition = Encoding(model, kind)
        expected, one = definition.masks(*action_ranges(model, states)), ScalarEncoding(definition)
        assert_same(BatchEncoding(definition).masks(states), expected)
        assert_same(np.array([one.mask(tuple(state)) for state in states.tolist()]), expected)


CHECKS = assert_observes_as_defined, assert_decodes_as_defined, assert_masks_as_defined


@every_id
@pytest.mark.parametrize("check", CHECKS)
def test_a_built_in_model(env_id, check):
    check(inv_envs.make_model(env_id))


@pytest.mark.parametrize("check", CHECKS)
def test_an_odd_model(check):
    check(Odd())


def test_a_state_space_too_large_for_a_table():
    model = inv_envs.make_model("LostSales-v0", lead_time=14)  # more states than 64 bits can number
    assert_observes_as_defined(model)
    assert lookup.Lookup.of(model).own.rows.nbytes == 0


def test_actions_too_many_for_edges(monkeypatch):
    monkeypatch.setattr(encoding, "MAX_EDGES", 5)
    assert Encoding(Odd(), "continuous").edges is None
    assert_decodes_as_defined(Odd())


def test_a_state_outside_the_fields_reads_no_table():
    definition = Encoding(inv_envs.make_model("LostSales-v0"), normalize=True)
    states = np.array([[0, 0, 0], [10**9, 0, -1]])
    assert_same(BatchEncoding(definition).observe(states), definition.observe(states))


def test_a_caller_may_change_what_it_is_given():
    env = gym.make("TwoMarketFlat-v0")
    first, mask = env.reset()[0], env.action_masks()
    kept = first.copy(), mask.copy()
    first[:], mask[:] = 9, False
    assert_same((env.reset()[0], env.action_masks()), kept)


def test_models_that_differ_keep_their_own_tables():
    envs = [gym.make("LostSalesFlat-v0", demand={"kind": "poisson", "mean": m}) for m in (5, 5.1)]
    observations = [env.reset(options={"state": [1, 2, 3]})[0] for env in envs]
    assert (observations[0] != observations[1]).all(where=[True] * 4 + [False] * 2)


@pytest.mark.parametrize("action", [-1, 35, 2**64, 1.5, [1, 2], None])
def test_a_flat_action_outside_the_space_is_refused(action):
    definition = Encoding(Odd(), "flat")
    with pytest.raises(InputError):
        ScalarEncoding(definition).decode(action)
    with pytest.raises(InputError):
        BatchEncoding(definition).decode([action, action])
