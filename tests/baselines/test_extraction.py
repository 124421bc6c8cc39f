"""The paper's rule is read off a policy's own actions, and scored beside it."""

import json

import numpy as np
import pytest

import baselines
import exact
import inv_envs
from baselines.catalogue import catalogue
from inv_envs.models import BUILT_IN
from tests.shop import Shop
from train.cli import main


def test_a_ragged_policy_gives_its_underlying_rule():
    def mostly_eight(obs):
        periods_left, stock = obs
        return [12, 0 if periods_left == 1 else 3 if stock == 4 else 8]

    found = baselines.extract(exact.evaluate("TwoMarket-v0", mostly_eight))
    assert found.levels["retain_up_to"] == [80] * 11 + [0]
    clean = exact.evaluate("TwoMarket-v0", lambda obs: [12, 8 * np.sign(obs[0] - 1)])
    assert found.score.value == pytest.approx(clean.value)


def test_a_model_with_no_form_has_no_extraction():
    assert baselines.extract(exact.evaluate(Shop(), exact.solve(Shop()).policy)) is None


def test_evaluate_gives_the_rule_the_costs_and_the_solvers_own_levels(capsys):
    command = ["evaluate", "TwoMarket-v0", "--preset", "salvage", "--policy", "optimal", "--json"]
    assert main(command) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["extracted"]["gap"] == pytest.approx(0, abs=1e-9)
    assert printed["optimal_levels"]["produce_up_to"] == [250] * 12  # though capacity always binds
    costs = sum(x for name, x in printed["expected"].items() if name.endswith("_cost"))
    assert printed["expected"]["revenue"] - costs == pytest.approx(printed["value"])


PROVEN = [
    *("TwoMarket-v0", "SpotMarket-v0", "TwoClassPricing-v0", "BackorderRationing-v0"),
    *("PriorityDemand-v0", "PriorityPricing-v0", "MakeToStockLostSales-v0"),
    *("MakeToStockBackorders-v0", "SerialChain-v0"),
]


def gaps_where_proven(env_id, members):
    models = [inv_envs.make_model(env_id, **keywords) for keywords in members]
    entry = catalogue(models[0]).get("from_levels")
    proven = [model for model in models if entry and entry.proven(model)]
    scores = [exact.evaluate(model, exact.solve(model).policy) for model in proven]
    return [baselines.extract(score).score.gap for score in scores]


@pytest.mark.parametrize("env_id", PROVEN)
def test_the_rule_of_the_optimal_policy_has_no_gap_where_the_form_is_proven(env_id):
    assert max(map(abs, gaps_where_proven(env_id, inv_envs.family(env_id).test[:2]))) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("env_id", BUILT_IN)
def test_that_holds_on_every_test_member_of_every_family(env_id):
    gaps = gaps_where_proven(env_id, [{}, *inv_envs.family(env_id).test])
    assert bool(gaps) == (env_id in PROVEN)
    assert gaps == pytest.approx([0] * len(gaps), abs=1e-9)


def test_no_rule_is_offered_where_a_good_order_leaves_the_backlog_waiting():
    model = inv_envs.make_model("BackorderRationing-v0", low_backorder_cost=0.3, unit_cost=1)
    assert baselines.extract(exact.evaluate(model, exact.solve(model).policy)) is None


def test_the_rule_rations_as_badly_as_the_policy_did():
    policy = baselines.make("no_rationing", "BackorderRationing-v0")
    score = exact.evaluate("BackorderRationing-v0", policy)
    assert baselines.extract(score).score.gap == pytest.approx(score.gap)


def test_levels_are_read_off_the_decisions_of_an_estimate():
    estimate = exact.estimate_gap("TwoMarket-v0", lambda obs: [12, 5])
    rule = baselines.extract(estimate)
    assert rule.levels["retain_up_to"] == [50] * 12
    assert rule.score.gap == pytest.approx(exact.evaluate("TwoMarket-v0", lambda obs: [12, 5]).gap)
