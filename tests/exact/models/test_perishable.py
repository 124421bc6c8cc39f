"""Perishable-v0's check values. `tests/train/reproduce` has the published returns."""

import pytest
from hypothesis import given, settings

import baselines
import exact
from inv_envs import make_model
from tests.instances.perishable import ENV_ID, tiny
from train.reproduce.models.perishable import _expected_return


@pytest.mark.parametrize(
    ("issue", "after", "wasted", "held"),
    [("fifo", (2, 4, 1, 6), 0, 6), ("lifo", (3, 1, 1, 6), 2, 4)],
)
def test_one_period_by_hand(issue, after, wasted, held):
    model = make_model(ENV_ID, shelf_life=3, lead_time=2, issue=issue)
    state, reward, _ = model.transition((2, 3, 4, 1), (6,), (3,))
    assert (state, reward) == (after, -3 * 6 - 7 * wasted - held)
    assert model.transition((2, 3, 4, 1), (0,), (11,))[:2] == ((0, 0, 1, 0), -5 * 2)


@pytest.mark.parametrize(
    ("instance", "value", "level"),
    [
        ("m2_exp1", -1603.597, 5),
        ("m2_exp4", -1516.622, 6),
        ("m2_exp6", -1528.489, 9),
        ("m2_exp7", -1632.855, 7),
        ("m3_exp1", -1542.698, 6),
        pytest.param("m3_exp5", -1576.912, 8, marks=pytest.mark.slow),
        pytest.param("m4_exp3", -1518.346, 6, marks=pytest.mark.slow),
    ],
)
def test_the_optimum_and_the_best_level(instance, value, level):
    model = make_model(ENV_ID, preset=f"de_moor_{instance}")
    assert exact.solve(model).value == pytest.approx(value, abs=5e-4)
    assert baselines.tune("base_stock", model) == {"level": level}


@pytest.mark.slow
@pytest.mark.parametrize(("instance", "value"), [("m4_exp6", -1501.965), ("m5_exp1", -1497.378)])
def test_the_larger_optima(instance, value):
    model = make_model(ENV_ID, preset=f"de_moor_{instance}")
    assert exact.solve(model).value == pytest.approx(value, abs=5e-4)


@pytest.mark.parametrize(("instance", "expected"), [("m2_exp1", -1552.99), ("m2_exp3", -1570.86)])
def test_the_return_follows_the_protocol_where_the_orders_alternate(instance, expected):
    model = make_model(ENV_ID, preset=f"de_moor_{instance}")
    found = _expected_return(model, exact.solve(model).optimum.rule)
    assert found == pytest.approx(expected, abs=5e-3)


@settings(max_examples=10)
@given(tiny())
def test_the_last_unit_of_an_optimal_order_may_repay_its_cost(keywords):
    model = make_model(ENV_ID, **keywords)
    (share,) = exact.evaluate(model, exact.solve(model).policy).form.theorems.values()
    assert not share < 1


def test_the_published_base_stock_return_is_not_the_best_where_the_level_passes_10():
    model = make_model(ENV_ID, preset="de_moor_m4_exp6")
    rules = (baselines.make("base_stock", model, level=level).rule for level in (10, 11))
    at_10, at_11 = (_expected_return(model, rule) for rule in rules)
    assert at_10 == pytest.approx(-1453, abs=1)
    assert at_11 > at_10 + 2


def test_a_base_stock_policy_is_read_back_and_a_wasteful_one_is_noticed():
    score = exact.evaluate(ENV_ID, baselines.make("base_stock", ENV_ID, level=7))
    assert score.form.levels == {"base_stock_level": 7}
    assert list(exact.evaluate(ENV_ID, lambda obs: 10).form.theorems.values()) == [0]
