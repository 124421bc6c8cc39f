import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import baselines
import exact
import inv_envs
from exact.engine._rules import every_action
from inv_envs import InputError
from tests.contract.test_exact import reachable_states
from tests.instances.serial_chain import ENV_ID, VARIANTS, tiny

# From an independent implementation: the value, the bound, the first levels, the heuristic's gap.
PRESETS = {
    "default": (-204.526604, 46, [7, 13], 0.6),
    "stages_2": (-657.234643, 92, [15, 27], 0.4),
    "stages_4": (-1266.588300, 184, [17, 28, 39, 50], 1.1),
    "stages_8": (-2313.584363, 368, [18, 30, 41, 53, 63, 74, 84, 95], 3.2),
    "stages_16": (-8843.630725, 736, [19, 31, 43], 3.3),
    "long_leads": (-1310.809710, 299, [28, 45, 69, 80], 1.6),
    "seasonal": (-1367.614448, 216, [11, 19, 25, 37], 1.5),
}


def chain(**keywords):
    return inv_envs.make_model(ENV_ID, **keywords)


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_match_an_independent_implementation(preset):
    value, bound, levels, percent = PRESETS[preset]
    model = chain(preset=preset)
    best = exact.solve(model)
    assert best.value == pytest.approx(value, abs=1e-6)
    assert model.max_position == bound
    assert [stage[0] for stage in best.structure["order_up_to"]][: len(levels)] == levels
    found = exact.estimate_gap(model, baselines.make("newsvendor_levels", model), episodes=300)
    assert 100 * found.gap == pytest.approx(percent, abs=0.15)


def test_one_period_by_hand():
    model = chain(lead_times=[3, 1, 2], holding_costs=[4, 2, 1], backorder_cost=10)
    state = (5, 1, 6, 2, 3, 4, 7)  # stocks 1, 6, 2; 3 and 4 on the way to the shop, 7 to stage 3
    after, reward, details = model.transition(state, (5, 9, 8), (6,))
    assert after == (4, -2, 3, 7, 4, 5, 8)
    assert reward == -(10 * 2 + 2 * 3 + 1 * 7 + 2 * (4 + 5))
    assert details == (8, 6, 10, 17, 2, 13, 18, 20)
    assert model.action_range(state) == ((0, 0, 0), (6, 2, model.max_position - 23))
    assert [field.stage for field in model.state_fields] == [None, 1, 2, 3, 1, 1, 3]


@given(tiny())
def test_every_loss_and_value_equals_the_generic_solvers(keywords):
    model = chain(**keywords)
    fast = exact.solve(model)
    generic = exact.solve(model, method="generic", max_size=1e10)  # few of the states are reached
    states = reachable_states(model)
    assert fast.optimum.values(states) == pytest.approx(generic.optimum.values(states), abs=1e-9)
    actions = every_action(model)
    pairs = np.repeat(states, len(actions), axis=0), np.tile(actions, (len(states), 1))
    expected = generic.optimum.values(pairs[0]) - generic.q_values(*pairs)
    assert np.allclose(fast.optimum.losses(*pairs), expected, rtol=0, atol=1e-9)


def test_the_bound_on_the_position_changes_nothing():
    class Roomy(type(chain())):
        max_position = 14

    demand = {"kind": "table", "values": [0, 2], "probs": [0.2, 0.8]}
    keywords = {"horizon": 5, "demand": demand, "initial_stock": 0, "backorder_cost": 99}
    assert chain(**keywords).max_position == 4
    roomy = exact.solve(Roomy(**keywords), method="generic")
    assert roomy.value == pytest.approx(exact.solve(chain(**keywords)).value)


def test_a_long_chain_steps_alike_in_python_and_compiled():
    native = gym.make_vec(ENV_ID, 2, preset="stages_16")
    sync = gym.make_vec(ENV_ID, 2, "sync", preset="stages_16")
    native.reset(seed=0)
    sync.reset(seed=0)
    for actions in np.random.default_rng(0).integers(0, 12, (30, 2, 16)):
        assert (native.action_masks() == np.array(sync.call("action_masks"))).all()
        ours, theirs = native.step(actions), sync.step(actions)
        assert (ours[0] == theirs[0]).all() and ours[1] == pytest.approx(theirs[1])


def test_flat_actions_and_masks_that_cannot_fit_are_refused():
    with pytest.raises(inv_envs.TooLargeError, match='actions="discrete"'):
        gym.make(ENV_ID, preset="stages_8", actions="flat")
    env = gym.make(ENV_ID, preset="stages_4", actions="flat")
    env.reset(seed=0)
    with pytest.raises(inv_envs.TooLargeError, match="flat mask"):
        env.action_masks()


def test_a_long_chain_is_estimated_and_not_listed():
    model = chain(preset="stages_16")
    with pytest.raises(inv_envs.TooLargeError, match="estimate_gap"):
        exact.evaluate(model, exact.solve(model).policy)


def test_regret_falls_on_the_stage_and_period_of_the_mistake():
    model = chain(horizon=5)
    levels = np.array(exact.solve(model).structure["order_up_to"])
    levels[1, 2] += 4
    policy = baselines.make("from_levels", model, order_up_to=levels)
    score = exact.evaluate(model, policy)
    found = exact.regret_by_stage(score)
    assert np.argwhere(found.regret > 1e-9).tolist() == [[1, 2]]
    assert found.regret.sum() == pytest.approx(score.regret)
    assert found.positions[1, 2] == pytest.approx(found.levels[1, 2] + 4, abs=0.1)
    assert found.intervals is None

    rows = exact.regret_by_stage(exact.estimate_gap(model, policy)).summary()
    assert rows[0]["regret"] == 0 < rows[1]["excess"]
    assert rows[1]["low"] < score.regret < rows[1]["high"]


def test_regret_by_stage_needs_stages():
    with pytest.raises(InputError, match="do not split by stage"):
        exact.regret_by_stage(exact.evaluate("TwoMarket-v0", lambda obs: [12, 5]))


def test_levels_are_read_off_the_decisions():
    model = chain(preset="stages_4")
    policy = baselines.make("from_levels", model, order_up_to=[15, 30, 44, 60])
    found = exact.estimate_gap(model, policy)
    assert [stage[30] for stage in found.form.levels["order_up_to"]] == [15, 30, 44, 60]
    assert list(found.form.theorems.values()) == [1]
    assert baselines.extract(found).score.gap == pytest.approx(found.gap, rel=0.05)
    constant = exact.batched(lambda obs: np.full((len(obs), 4), 5))
    assert max(exact.estimate_gap(model, constant).form.theorems.values()) < 0.1


def test_the_optimal_levels_rebuild_the_optimum():
    model = chain(**VARIANTS["pipelines"])
    structure = exact.solve(model).structure
    assert structure["order_up_to"][-1][-1] == -math.inf
    assert abs(exact.evaluate(model, baselines.make("from_levels", model, **structure)).gap) < 1e-12
    with pytest.raises(InputError, match="each of the 3 stages"):
        baselines.make("from_levels", model, order_up_to=[1, 2])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"lead_times": [1, 1, 1]}, "holding_costs has length 2"),
        ({"initial_stock": [1, 1, 1]}, "initial_stock has length 3"),
        ({"holding_costs": [1, 3]}, "shop's cost first"),
        ({"lead_times": [1, 10**9]}, "limit is 500"),
    ],
)
def test_inconsistent_chains_are_refused(keywords, message):
    with pytest.raises(inv_envs.errors.InvEnvsError, match=message):
        chain(**keywords)
