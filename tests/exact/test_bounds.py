"""A declared bound draws a warning exactly when it changes a result."""

import warnings
from dataclasses import dataclass

import pytest

import exact
from inv_envs import Average, Discounted, Field, Independent, InputError, Model, param
from inv_envs.checks import COUNT, Flag, Integer

pytestmark = pytest.mark.filterwarnings("error::exact.BoundWarning")


@dataclass(frozen=True, kw_only=True)
class Climb(Model):
    """Each step earns the height, up to 5, and climbing costs a little."""

    max_height: int = param(8, COUNT, "Where the ladder ends.")

    action_fields = (Field("climb", 0, 1),)
    criterion = Discounted(0.9)
    start = Independent(0)

    @property
    def state_fields(self):
        return (Field("height", 0, self.max_height),)

    def transition(self, state, action, noise):
        after = min(state[0] + action[0], self.max_height)
        return (after,), min(state[0], 5) - 0.1 * action[0], ()


def bounds(model):
    def at_the_top(states, actions):
        return states[:, 0] + actions[:, 0] >= model.max_height

    return [exact.Bound("max_height", at_the_top, 2 * model.max_height)]


exact.register_solver(Climb, bounds=bounds)


def test_a_harmless_bound_is_silent():
    assert exact.evaluate(Climb(), exact.solve(Climb()).policy).binding == {"max_height": 0}
    assert exact.solve(Climb(max_height=5)).value == pytest.approx(exact.solve(Climb()).value)


@pytest.mark.parametrize("method", ["fast", "generic"])
def test_a_bound_that_lowers_the_optimum_is_named_with_a_remedy(method):
    roomy = exact.solve(Climb(max_height=6)).value
    with pytest.warns(exact.BoundWarning, match=f"{roomy:.8g} with more .* max_height=6") as caught:
        assert exact.solve(Climb(max_height=3), method=method).value < roomy
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(exact.BoundWarning, match="changes the optimum"):
        exact.evaluate(Climb(max_height=3), lambda height: 0)


def test_a_policy_that_runs_into_a_bound_is_told():
    with pytest.warns(exact.BoundWarning, match="This policy runs into max_height"):
        score = exact.evaluate(Climb(), lambda height: 1)
    assert score.binding["max_height"] == pytest.approx(0.9**7)


@pytest.mark.parametrize(("height", "is_warned"), [(3, True), (8, False)])
def test_the_optimal_policy_is_followed_if_the_wider_instance_is_too_large(height, is_warned):
    model = Climb(max_height=height)
    with warnings.catch_warnings(record=True, action="always") as caught:
        exact.solve(model, max_size=5 * (height + 1) if is_warned else 30)
    assert any("max_height" in str(warning.message) for warning in caught) == is_warned


@dataclass(frozen=True, kw_only=True)
class Batches(Model):
    """An order costs 100 whatever its size, and the best one is for 14 periods' demand."""

    max_stock: int = param(40, COUNT, "The most stock.", truncates=True)
    max_order: int = param(40, Integer(at_least=1, at_most=60), "The most bought.", truncates=True)

    criterion = Average()
    start = Independent(0)
    state_fields = property(lambda self: (Field("stock", 0, self.max_stock),))
    action_fields = property(lambda self: (Field("order", 0, self.max_order),))

    def transition(self, state, action, noise):
        stock = min(state[0] + action[0], self.max_stock)
        cost = 100 * (action[0] > 0) + max(stock - 1, 0) + 50 * (stock == 0)
        return (max(stock - 1, 0),), -cost, ()


def order(size):
    return lambda stock: size if stock[0] == 0 else 0


def cost(size):
    return 100 / size + (size - 1) / 2


def test_a_keyword_that_truncates_is_silent_if_it_leaves_room():
    score = exact.evaluate(Batches(), order(14))
    assert score.optimal_value == pytest.approx(-cost(14))
    assert score.binding == {"max_stock": 0, "max_order": 0}


@pytest.mark.parametrize(
    ("keywords", "remedy"),
    [
        ({"max_stock": 4}, "it, as in max_stock=8."),
        ({"max_order": 4}, "it, as in max_order=8."),
        ({"max_stock": 4, "max_order": 4}, "them, as in max_stock=8, max_order=8."),
    ],
)
def test_a_keyword_that_truncates_is_doubled(keywords, remedy):
    with pytest.warns(exact.BoundWarning, match=f"-26.5, and -16 with more room. Raise {remedy}"):
        assert exact.solve(Batches(**keywords)).value == pytest.approx(-cost(4))


def test_ordering_exactly_up_to_a_bound_counts_as_meeting_it():
    model = Batches(max_stock=4)
    with pytest.warns(exact.BoundWarning, match="max_stock may change .* too large to check"):
        exact.solve(model, max_size=exact.size(model).total)
    with pytest.warns(exact.BoundWarning, match="This policy runs into max_stock"):
        score = exact.evaluate(Batches(max_stock=20), order(20))
    assert score.binding == {"max_stock": pytest.approx(1 / 20), "max_order": 0}


def test_a_wider_instance_that_is_not_valid_is_reported():
    class Limited(Batches):
        def validate(self):
            if self.max_stock > 50:
                raise InputError("The shed holds 50.")

    with pytest.warns(exact.BoundWarning, match="max_stock=80 could not be checked: The shed"):
        exact.solve(Limited())


def test_only_a_number_can_truncate():
    with pytest.raises(InputError, match="must be a Number"):
        param(True, Flag(), "Whether it is capped.", truncates=True)
