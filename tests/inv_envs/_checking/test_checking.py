"""A slip in a user's model gets one clear line and no number. Natural code simply works."""

import functools
import re
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest

import exact
import inv_envs
from inv_envs import InputError, InventoryEnv, InventoryVectorEnv, ModelError, SlowModelWarning
from tests.inv_envs.sourcing import by_hand, load

BOUND = "min(left + due, self.room)"
RETURN = "return (stock, slow), reward, (demand,)"
START = "@property\n    def start(self):\n        return Independent(0, 0)"
LAW = "Joint([0, 1, 3], [0.3, 0.4, 0.3])"

SLIPS = {
    "fraction": ((BOUND, "min(0.9 * left, 6)"), r"line 45\) returns stock=\d\.\d+, .* not a whole"),
    "bound": ((BOUND, "left + due"), r"line 45\) returns stock=\d+, .* bounds, 0..6.* state \(st"),
    "draw": (("fast, demand)", "fast, np.random.poisson(2))"), r"poisson \(sourcing.py, line 41"),
    "rare draw": ((BOUND, f"{BOUND} if left < 99 else random.randint(0, 1)"), "random.randint"),
    "scipy draw": (("0.2 * left", "stats.norm.rvs()"), r"with .rvs in transition \(sourcing.py"),
    "own generator": (
        ("0.2 * left", "self.rng.random()",
         "info_names", "rng = np.random.default_rng(); info_names"),
        "with .rng in transition",
    ),
    "hidden draw": (("0.2 * left", "os.urandom(1)[0]"), "different results"),
    "drawn law": ((LAW, "Independent(np.random.poisson(50))"), "noise .* a different law"),
    "drawn noise": ((LAW, "np.random.poisson(5)"), "noise .* must return a law"),
    "memory": (("left = stock", "COSTS.append(1); left = stock"), "changes COSTS as it runs"),
    "dict info": (("reward, (demand,)", "reward, {'demand': demand}"), "info as a dict"),
    "bare info": (("reward, (demand,)", "reward, (demand)"), "must be a tuple with a number"),
    "no info": (("reward, (demand,)", "reward"), "not the three"),
    "short state": (("(stock, slow), reward", "(stock,), reward"), r"each of \(stock, due\)"),
    "nan": (("0.2 * left", "np.nan"), "reward nan"),
    "typo": (("* fast -", "* fats -"), "line 44: NameError: name 'fats'"),
    "division": (("0.2 * left", "1 / left"), "line 44: ZeroDivisionError"),
    "no dataclass": (("@dataclass(frozen=True, kw_only=True)\n", ""), "Put @dataclass"),
    "no property": (("@property\n    def criterion", "def criterion"), "line 28.* Put @property"),
    "a property": (("def noise", "@property\n    def noise"), "with no @property"),
    "arguments": (("noise(self, index)", "noise(self)"), r"def noise\(self, index\)"),
    "missing": (("def start", "def begin"), "does not define start"),
    "plain start": ((START, "start = (0, 0)"), r"Independent\(0, 0\)"),
    "far start": (("Independent(0, 0)", "Independent(0, 3)"), "start .* gives due=3"),
    "one bound": (('"due", 0, 2', '"due", 2'), "line 22: A Field needs .* two finite bounds"),
    "one bound, doc": (('"due", 0, 2', '"due", 2, "Due."'), "high='Due.'"),
    "reversed": (('"due", 0, 2', '"due", 2, 0'), "low=2 is above high=0"),
    "one field": ((', Field("slow", 0, 2)', ""), "must be a tuple of fields"),
    "info names": (('("demand",)', '("demand")'), "with the comma"),
    "no discount": (("Discounted(0.9)", "Discounted(1)"), "below 1, not 1"),
    "no clock": (("Discounted(0.9)", "Finite()"), "needs a countdown"),
    "stuck clock": (
        ("Discounted(0.9)", "Finite()", 'Field("due", 0, 2)', "countdown(2)",
         "Independent(0, 0)", "Independent(0, 2)", "(stock, slow)", "(stock, due)"),
        "does not lower periods_left",
    ),
    "law number": (
        ("info_names", "noise_index = lambda self, state, action: state[1]\n    info_names"),
        "noise_index .* noise_count is 1",
    ),
}  # fmt: skip

USES = [
    InventoryEnv,
    InventoryVectorEnv,
    inv_envs.check_model,
    lambda model: exact.solve(model()),
    lambda model: exact.evaluate(model(), lambda obs: [1, 1]),
    lambda model: exact.simulate(model(), lambda obs: [1, 1]),
]

optimum = functools.cache(by_hand)


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_gives_one_line_and_no_number(slip, tmp_path):
    changes, message = SLIPS[slip]
    model = load(tmp_path, *changes, end="import os, random\nfrom scipy import stats\n")
    for use in USES:
        with pytest.raises(InputError, match=message) as caught:
            use(model)
        assert "\n" not in str(caught.value) and len(str(caught.value)) < 350


def test_a_default_that_would_be_ignored_is_refused():
    class Quick(inv_envs.registry.model_class("LostSales-v0")):
        lead_time = 1

    with pytest.raises(ModelError, match="Quick.lead_time is not declared as a keyword"):
        Quick()


def test_a_slip_that_play_misses_is_caught_at_the_step(tmp_path):
    model = load(
        tmp_path, BOUND, f"2.5 if fast == 777 else {BOUND}", '"fast", 0, 2', '"fast", 0, 9999'
    )
    env, envs = InventoryEnv(model), InventoryVectorEnv(model, 2)
    env.reset(seed=0), envs.reset(seed=0)
    for use in (
        lambda: env.step([777, 0]),
        lambda: envs.step(np.array([[0, 0], [777, 0]])),
        lambda: exact.evaluate(env, lambda obs: [777, 0]),
    ):
        with pytest.raises(ModelError, match=r"returns stock=2.5, .* action \(fast=777, slow=0"):
            use()


NATURAL = {
    "helper and clip": (BOUND, "cap(self, left + due)"),
    "lists": (RETURN, "to = [stock]; to.append(slow); return tuple(to), reward, [demand]"),
    "method": (BOUND, "self.cap(left + due)", "info_names", "cap = lambda *a: cap(*a); info_names"),
    "overflow": ("PRICE * sold", "PRICE * sold * (10 ** (sold + 19) / 10.0 ** (sold + 19))"),
}  # fmt: skip


@pytest.mark.parametrize("style", NATURAL)
def test_natural_code_works(style, tmp_path):
    end = "\ndef cap(model, stock):\n    return np.clip(stock, 0, model.room)\n"
    model = load(tmp_path, *NATURAL[style], end=end)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert exact.solve(model()).value == pytest.approx(optimum(), rel=1e-6)
    slow = [str(w.message) for w in caught if w.category is SlowModelWarning]
    expected = {"method": "cannot compile sourcing.py, line 43", "overflow": "other results"}
    assert [expected[style] in message for message in slow] == [True] * (style in expected)


def test_a_changed_constant_reaches_new_envs_and_stops_old_ones(tmp_path):
    helper = "\ndef revenue(sold):\n    return PRICE * sold\n"
    model = load(tmp_path, "PRICE * sold", "revenue(sold)", end=helper)
    old = gym.make("Sourcing-v0")
    assert exact.solve(old).value == pytest.approx(optimum(), rel=1e-6)
    module = sys.modules[model.__module__]
    module.PRICE = 10.0
    assert exact.solve("Sourcing-v0").value == pytest.approx(optimum(10.0), rel=1e-6)
    with pytest.raises(ModelError, match="PRICE has changed"):
        exact.solve(old)

    new = gym.make("Sourcing-v0")
    module.COSTS[0] = 2
    with pytest.raises(ModelError, match="COSTS has changed"):
        exact.solve(new)


def test_a_missing_reward_scale_is_estimated_in_the_unit_of_money(tmp_path):
    dollars = InventoryEnv(load(tmp_path), normalize=True)
    cents = InventoryEnv(load(tmp_path, "slow), reward", "slow), 100 * reward"), normalize=True)
    assert cents.model.reward_scale == pytest.approx(100 * dollars.model.reward_scale)
    cents.reset(seed=1), cents.action_space.seed(1)
    sizes = [abs(cents.step(cents.action_space.sample())[1]) for _ in range(900)]
    assert np.mean(sizes) == pytest.approx(1, abs=0.15)


def test_check_model_tries_every_preset_and_names_every_info_value(tmp_path):
    presets = "presets = {'small': {'room': 2}}\n    info_names"
    model = load(tmp_path, "info_names", presets, "due, self.room", "due, 6")
    InventoryEnv(model)
    with pytest.raises(ModelError, match=re.escape("bounds, 0..2")):
        inv_envs.check_model(model)
    with pytest.raises(ModelError, match="2 info values, but info_names has 1"):
        inv_envs.check_model(load(tmp_path, "reward, (demand,)", "reward, (demand, sold)"))


@pytest.mark.parametrize("env_id", inv_envs.models.BUILT_IN)
def test_no_built_in_model_is_refused(env_id):
    inv_envs._checking.checking._check(inv_envs.make_model(env_id), 400)
