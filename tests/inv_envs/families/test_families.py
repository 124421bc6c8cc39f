"""A family's members share their spaces, differ in their parameters, and are scored exactly."""

import copy
import hashlib
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import exact
import inv_envs
from inv_envs import Family, InputError
from inv_envs.families.encoding import Spans
from inv_envs.families.vector import LIFE
from inv_envs.models import BUILT_IN
from train.classroom.variations import difficulty


def named(env_id):
    return env_id.replace("-v0", "Family-v0")


WITH_A_FAMILY = [env_id for env_id in BUILT_IN if named(env_id) in gym.registry]
every_id = pytest.mark.parametrize("env_id", WITH_A_FAMILY)


def test_the_families_are_frozen():
    families = map(inv_envs.family, WITH_A_FAMILY)
    data = [
        (f.ranges, f.test, [(a.low, a.high, a.origin) for a in f.action_fields]) for f in families
    ]
    assert hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16] == "00447553edbd94e4"


@every_id
def test_test_members_are_held_out_and_the_last_five_lie_outside(env_id):
    family = inv_envs.family(env_id)
    members = [family.member(keywords) for keywords in family.test]
    assert len(set(members)) == 20
    assert [abs(family.scaled(m)).max() > 1 + 1e-9 for m in members] == [False] * 15 + [True] * 5
    drawn = [family.draw(np.random.default_rng(seed)) for seed in range(10)]
    assert not set(drawn) & set(members)
    assert all(abs(family.scaled(m)).max() <= 1 + 1e-9 for m in drawn)


def test_training_never_draws_a_test_member_even_among_few():
    family, rng = Family("LostSales-v0", {"holding_cost": (1, 1.2)}), np.random.default_rng(0)
    held = {keywords["holding_cost"] for keywords in family.test}
    drawn = {family.draw(rng).holding_cost for _ in range(100)}
    assert len(drawn) == 6 and not drawn & held


@every_id
def test_a_member_is_its_instance_in_the_shared_spaces(env_id):
    family, whole = inv_envs.family(env_id), gym.make(named(env_id))
    keywords = family.test[-1]
    env, plain = (
        gym.make(named(env_id), member=keywords),
        gym.make(env_id, normalize=True, **keywords),
    )
    assert (env.observation_space, env.action_space) == (
        whole.observation_space,
        whole.action_space,
    )
    best, own = exact.solve(env), exact.solve(plain)
    assert best.value == own.value
    (seen, _), (expected, _) = env.reset(seed=1), plain.reset(seed=1)
    for _ in range(4):
        assert seen in env.observation_space and best.policy(seen) in env.action_space
        assert np.array_equal(seen, np.float32([*expected, *family.scaled(best.model)]))
        assert env.action_masks().sum() == plain.action_masks().sum()
        seen, reward, *_ = env.step(best.policy(seen))
        expected, same, *_ = plain.step(own.policy(expected))
        assert reward == same


@pytest.mark.parametrize("actions", ["discrete", "continuous", "flat"])
@pytest.mark.parametrize("env_id", ["RandomDeals-v0", "TwoMarket-v0"])
def test_each_encoding_is_a_valid_env_and_is_scored_exactly(env_id, actions):
    check_env(gym.make(named(env_id), actions=actions), skip_render_check=True)
    member = gym.make(named(env_id), actions=actions, member=inv_envs.family(env_id).test[0])
    best = pickle.loads(pickle.dumps(exact.solve(member)))
    assert exact.evaluate(member, exact.batched(best.policy)).gap == pytest.approx(0, abs=1e-9)


def test_each_reset_draws_a_member_that_its_seed_repeats():
    env = gym.make("LostSalesFamily-v0")
    ends = [tuple(env.reset(seed=seed)[0][-3:]) for seed in (0, None, 0)]
    assert ends[0] == ends[2] != ends[1]
    assert copy.deepcopy(env).step(4)[1] == env.step(4)[1]
    with pytest.raises(InputError, match="member"):
        exact.solve(env)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("env_id", ["RandomDeals-v0", "TwoMarket-v0"])
def test_the_vector_env_steps_each_copy_as_its_member_and_renews_them(env_id, mode):
    limit = {"time_limit": 20, "autoreset_mode": mode, "pool": 3}
    envs, family = gym.make_vec(named(env_id), 6, **limit), inv_envs.family(env_id)
    envs.action_space.seed(0)
    seen, _ = envs.reset(seed=5)
    first, met = seen.copy(), set()
    for _ in range(2 * LIFE):
        assert np.allclose(seen[:, -len(family.ranges) :], [*map(family.scaled, envs.members)])
        met |= set(envs.members)
        seen, *_ = envs.step(envs.action_space.sample())
    assert len(met) == 6 and seen in envs.observation_space
    spans = Spans(family)(seen)
    assert np.array_equal((spans[1] - spans[0] + 1).sum(axis=1), envs.action_masks().sum(axis=1))
    assert np.array_equal(envs.reset(seed=5)[0], first)


def test_the_vector_env_of_one_member_equals_single_envs():
    member = {"member": inv_envs.family("RandomDeals-v0").test[3]}
    native = gym.make_vec("RandomDealsFamily-v0", 2, **member)
    plain = gym.make_vec("RandomDealsFamily-v0", 2, vectorization_mode="sync", **member)
    assert np.array_equal(native.reset(seed=2)[0], plain.reset(seed=2)[0])
    native.action_space.seed(0)
    for actions in (native.action_space.sample() for _ in range(20)):
        for ours, theirs in zip(native.step(actions)[:4], plain.step(actions)[:4], strict=True):
            assert np.array_equal(ours, theirs)


def test_a_family_of_ones_own():
    family = Family("TwoMarket-v0", horizon=3)
    assert family.ranges["primary_demand.mean"] == (80, 120) and "capacity" not in family.ranges
    family.register("ShortFamily-v0")
    assert inv_envs.family("ShortFamily-v0") is family
    assert exact.solve(gym.make("ShortFamily-v0", member=family.test[0])).model.horizon == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Family("LostSales-v0", {"lead_time": (1, 3)}), "count or a quantity"),
        (lambda: Family("LostSales-v0", {"holding": (1, 3)}), "Did you mean"),
        (lambda: Family("LostSales-v0", {"holding_cost": (3, 1)}), "low < high"),
        (lambda: Family("LostSales-v0", {"holding_cost": (-3, -1)}).test, "holding_cost must be"),
        (lambda: Family("Obsolescence-v0", {"drop_time": (2, 3)}).test, "fields or the horizon"),
        (lambda: gym.make("LostSalesFamily-v0", member={"lead_time": 2}), "cannot see"),
        (
            lambda: gym.make(
                "LostSalesFamily-v0",
                member={"lost_sale_cost": 1e9, "demand": {"kind": "poisson", "mean": 9}},
            ),
            "wider",
        ),
        (lambda: exact.solve("LostSalesFamily-v0"), "is a family"),
        (lambda: gym.make("LostSalesFamily-v0", holding_cost=2), "inside member"),
    ],
)
def test_slips_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.slow
@every_id
def test_no_test_member_is_solved_by_one_constant_action(env_id):
    family = inv_envs.family(env_id)
    assert min(difficulty(family.member(keywords)) for keywords in family.test) > 0.02
