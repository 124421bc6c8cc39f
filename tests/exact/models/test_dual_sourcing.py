"""DualSourcing-v0's check values and bounds. `tests/train/reproduce` has the published figures."""

import warnings

import pytest
from hypothesis import Phase, given, settings

import baselines
import exact
from inv_envs import InputError, make_model
from tests.instances.dual_sourcing import ENV_ID, tiny


def test_one_period_by_hand():
    model = make_model(ENV_ID, lead_time=3)
    assert model.transition((1, 2, 3), (4, 1), (3,))[:2] == ((1, 3, 4), -400 - 105 - 495)
    assert model.transition((3, 0, 1), (2, 0), (1,))[:2] == ((2, 1, 2), -200 - 2 * 5)


def test_the_bounds_change_the_orders_and_nothing_else():
    model = make_model(ENV_ID)
    assert model.transition((-4, 1), (0, 0), (4,))[:2] == ((-4, 0), -3 * 105 - 5 * 495)
    assert model.transition((15, 2), (4, 2), (0,))[:2] == ((19, 1), -100 - 2 * 105 - 17 * 5)


@pytest.mark.parametrize(
    ("instance", "cost"),
    [
        ("l2_e105", 216.76980),
        ("l2_e110", 219.73333),
        ("l3_e105", 216.87672),
        ("l4_e110", 220.61223),
    ],
)
def test_the_optimal_cost(instance, cost):
    model = make_model(ENV_ID, preset=f"gijsbrechts_{instance}")
    assert exact.solve(model).value == pytest.approx(-cost, abs=5e-6)


@pytest.mark.parametrize(
    ("name", "levels", "percent"),
    [("single_index", [5, 6], 0.568), ("dual_index", [4, 7], 0.116), ("base_surge", [4, 1], 0.061)],
)
def test_the_tuned_levels(name, levels, percent):
    options = baselines.tune(name, ENV_ID)
    assert list(options.values()) == levels
    score = exact.evaluate(ENV_ID, baselines.make(name, ENV_ID, **options))
    assert 100 * score.gap == pytest.approx(percent, abs=5e-4)


def test_a_capped_dual_index_policy_is_read_back():
    levels = {"expedite_up_to": 3, "order_up_to": 8, "cap": 2}
    score = exact.evaluate(ENV_ID, baselines.make("capped_dual_index", ENV_ID, **levels))
    assert score.form.levels == levels


@settings(max_examples=10, phases=[Phase.generate])
@given(tiny())
def test_the_derived_bounds_keep_the_optimum_and_its_orders_obey_the_newsvendor(keywords):
    model = make_model(ENV_ID, **keywords)
    roomy = model.replace(max_regular_order=4, max_backlog=10, max_inventory_position=22)
    with warnings.catch_warnings(action="error", category=exact.BoundWarning):
        score = exact.evaluate(model, exact.solve(model).policy)
    assert score.value == pytest.approx(exact.solve(roomy).value, rel=1e-7)
    assert not any(share < 1 - 1e-9 for share in score.form.theorems.values())


@pytest.mark.parametrize(
    "bound", [{"max_regular_order": 1}, {"max_backlog": 1}, {"max_inventory_position": 4}]
)
def test_a_tight_bound_is_reported(bound):
    model = make_model(ENV_ID, backorder_cost=2, expedited_cost=130, **bound)
    with pytest.warns(exact.BoundWarning, match=f"{next(iter(bound))} changes the optimum"):
        exact.solve(model)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"expedited_cost": 100}, "must be above regular_cost"),
        ({"lead_time": 4, "max_inventory_position": 7}, "Raise it to 8"),
        ({"demand": {"kind": "constant", "value": 0}}, "always rounds to 0"),
    ],
)
def test_keywords_that_conflict_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        make_model(ENV_ID, **keywords)
