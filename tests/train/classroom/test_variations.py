import dataclasses

import pytest

import exact
from inv_envs import InputError, make_model
from inv_envs.models.lost_sales import LostSales
from tests.contract.cases import every_id
from train.classroom.variations import Variations, difficulty

SHORT = make_model("TwoMarket-v0", preset="figure2")


def drawn(model, identities, seed=0, **options):
    variations = Variations(model, seed, **options)
    return [variations.draw(identity) for identity in identities]


def test_a_variation_depends_on_the_seed_and_the_student_alone():
    a, b, c = drawn(SHORT, "abc")
    assert drawn(SHORT, "cxa")[::2] == [c, a]
    assert len({a, b, c, *drawn(SHORT, "abc", seed=1)}) == 6


def test_amounts_move_within_the_spread_and_nothing_else_moves():
    original = SHORT.keywords()
    for model in drawn(SHORT, "abc", spread=0.1):
        own = model.keywords()
        assert own["holding_cost"] == pytest.approx(original["holding_cost"], rel=0.105)
        assert own["primary_demand"]["mean"] == pytest.approx(100, rel=0.105)
        for name in ("horizon", "capacity", "discount", "unit", "initial_inventory"):
            assert own[name] == original[name]


def test_trivial_draws_are_passed_over():
    # Once holding is dear, "produce all, keep nothing" is optimal.
    model = make_model("TwoMarket-v0", horizon=3, holding_cost=20)
    assert difficulty(model.replace(holding_cost=30)) == pytest.approx(0, abs=1e-9)
    for own in drawn(model, "abcdefghij", vary=["holding_cost"], spread=0.9):
        assert own.holding_cost < 30


def test_draws_that_the_model_refuses_are_passed_over():
    model = make_model("TwoMarket-v0", horizon=3, secondary_price=99)
    for own in drawn(model, "abcdefgh", vary=["secondary_price"]):
        assert own.secondary_price <= own.primary_price


def test_a_quantity_stays_on_the_lattice_until_its_values_run_out():
    variations = Variations(SHORT, 0, ["capacity"], 0.12)
    assert {variations.draw(name).capacity for name in "abc"} == {(90,), (100,), (110,)}
    with pytest.raises(InputError, match="only 3 valid and different.*--vary"):
        variations.draw("d")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", ["LostSales-v0", "DualSourcing-v0"])
def test_a_law_of_whole_numbers_is_scaled_to_whole_numbers(env_id):
    model = make_model(
        env_id, lead_time=2, demand={"kind": "discrete_uniform", "low": 1, "high": 5}
    )
    highs = {own.demand.high for own in drawn(model, "abcdefgh")}
    assert {4, 5} <= highs <= {4, 5, 6}


def test_a_users_dictionary_that_is_no_law_does_not_stop_the_variations():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Labelled(LostSales):
        tariff: dict = dataclasses.field(default_factory=lambda: {"low": 1.0}, compare=False)

    model = Labelled(lead_time=1)
    (own,) = drawn(model, "a", vary=["holding_cost"])
    assert own.tariff == model.tariff and own.holding_cost != model.holding_cost


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": ["holding"]}, "Did you mean 'holding_cost'"),
        ({"vary": ["initial_inventory"]}, "cannot be scaled"),
        ({"spread": 20}, "--spread must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Variations(SHORT, 0, **options)


def test_an_instance_with_no_gap_is_refused():
    with pytest.raises(InputError, match="optimal value is zero"):
        Variations(SHORT.replace(capacity=0, lost_sales_penalty=0), 0)


@pytest.mark.slow
@every_id
def test_every_default_instance_has_enough_variations_for_a_class(env_id):
    models = drawn(make_model(env_id), map(str, range(30)))
    assert len({exact.solve(model).value for model in models}) == 30
