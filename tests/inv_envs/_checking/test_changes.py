"""A model's second use: after an edit, in another instance, and in another process."""

import gc
import pickle
import subprocess
import sys
import weakref

import numpy as np
import pytest

import exact
from exact.solver import forget, optimum_of
from inv_envs import InventoryEnv, InventoryVectorEnv, ModelError, make_model
from inv_envs._checking.playing import play
from inv_envs._compiler import dependencies
from inv_envs._model.model import _random_rewards
from tests.inv_envs.sourcing import by_hand, load

LAW = "Joint([0, 1, 3], [0.3, 0.4, 0.3])"


def module_of(model):
    return sys.modules[model.__module__]


def test_an_optimum_stays_with_its_instance(tmp_path):
    file = tmp_path / "price.txt"
    price = f"price = cached_property(lambda self: float(Path({str(file)!r}).read_text()))"
    imports = "from functools import cached_property\nfrom pathlib import Path"
    changes = (
        "PRICE = 4.0",
        imports,
        "PRICE *",
        "self.price *",
        "info_names",
        f"{price}; info_names",
    )
    model = load(tmp_path, *changes)
    file.write_text("4")
    first = model()
    kept = optimum_of(first)
    file.write_text("10")
    assert exact.solve(model()).value == pytest.approx(by_hand(10.0), rel=1e-6)
    assert optimum_of(first) is kept and kept.value == pytest.approx(by_hand(), rel=1e-6)
    forget()
    assert optimum_of(first) is not kept

    alive = weakref.ref(first)
    del first, kept
    gc.collect()
    assert alive() is None


def test_equal_built_in_models_share_their_optimum():
    one, other = (make_model("TwoMarket-v0", horizon=2) for _ in range(2))
    assert optimum_of(one) is optimum_of(other)


EDITS = {
    "a law's list": (
        (LAW, "Joint(SIZES, [0.3, 0.4, 0.3])"),
        "SIZES = [0, 1, 3]",
        "SIZES[2] = 4",
        "The law of the noise",
    ),
    "a SciPy law": (
        (LAW, "Joint([0, 1], DEMAND.pmf([0, 1]))"),
        "from scipy import stats\nDEMAND = stats.bernoulli(0.5)",
        "DEMAND.args = (0.9,)",
        "The law of the noise",
    ),
    "a class's table": (
        ("0.2 * left", "self.rents[left]", "info_names", "rents = np.ones(99); info_names"),
        "",
        "Sourcing.rents[98] = 2",
        "self.rents",
    ),
    "an object of a library": (
        ("0.2 * left", "RENTS[0] * left"),
        "import collections\nRENTS = collections.deque([0.2])",
        "RENTS[0] = 0.3",
        "The result of a step",
    ),
}


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_in_place_stops_the_old_instance(kind, tmp_path):
    changes, end, edit, name = EDITS[kind]
    model = load(tmp_path, *changes, end=end)
    old = InventoryEnv(model)
    exec(edit, vars(module_of(model)))
    for use in (exact.solve, lambda env: exact.evaluate(env, lambda obs: [1, 1])):
        with pytest.raises(ModelError, match=f"{name} has changed"):
            use(old)
    InventoryEnv(model).reset(seed=0)


def test_code_that_is_swapped_in_place_stops_an_env_at_reset(tmp_path):
    model = load(tmp_path)
    env = InventoryEnv(model)
    env.reset(seed=0)
    model.transition.__code__ = load(tmp_path, "0.2 * left", "left").transition.__code__
    with pytest.raises(ModelError, match="Sourcing.transition has changed"):
        env.reset()


def test_a_vector_env_reads_its_tables_at_reset_and_not_at_a_step(tmp_path, monkeypatch):
    model = load(tmp_path)
    envs, actions = InventoryVectorEnv(model, 2), np.ones((2, 2), dtype=int)
    envs.reset(seed=0), envs.step(actions), envs.action_masks()
    with monkeypatch.context() as patch:
        patch.setattr(dependencies, "digest", pytest.fail)
        envs.step(actions), envs.action_masks()
    module_of(model).COSTS[0] = 2
    with pytest.raises(ModelError, match="COSTS has changed"):
        envs.reset()


def test_another_process_gets_the_change_or_refuses(tmp_path):
    model = load(tmp_path, "0.2 * left", "RENTS[left]", end="RENTS = np.zeros(999)\n")
    module_of(model).COSTS[1] = 3.5
    carried = pickle.dumps(make_model(model))
    module_of(model).RENTS[998] = 1
    refused = pickle.dumps(model())
    script = """
import pickle, sys, inv_envs
for sent in pickle.load(sys.stdin.buffer):
    print(inv_envs.make_model(pickle.loads(sent)).transition((0, 0), (1, 0), (0,))[1])
"""
    sent = pickle.dumps([carried, refused])
    done = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True)
    assert done.stdout.split() == [b"-3.5"] and b"RENTS has changed" in done.stderr


@pytest.mark.parametrize("criterion", ["Discounted(0.9)", "Finite()"])
def test_the_default_reward_scale_comes_from_the_released_play(criterion, tmp_path):
    changes = "Discounted(0.9)", criterion
    if criterion == "Finite()":
        changes += 'Field("due", 0, 2)', "countdown(7)", "Independent(0, 0)", "Independent(0, 7)"
        changes += "(stock, slow)", "(stock, due - 1)"
    model = load(tmp_path, *changes)()
    rewards = [move.result[1] for move in play(model, 2000)]
    assert list(_random_rewards(model, 2000)) == rewards
    assert model.reward_scale == pytest.approx(np.abs(rewards).mean(), rel=0.05)
