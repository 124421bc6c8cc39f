"""The generic solver: one count of the size, masks, sweeps with nothing stored, and wide boxes."""

import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest

import exact
from exact.engine import _census, _pairs, generic, successors, threads
from exact.engine.chain import explore
from inv_envs import (
    Average,
    Discounted,
    Field,
    Finite,
    Independent,
    Joint,
    Model,
    ModelError,
    TooLargeError,
    countdown,
    param,
)
from inv_envs.checks import COUNT, Choice, Integer

AGES = 3


@dataclass(frozen=True, kw_only=True)
class Shelf(Model):
    """Three ages share a shelf, and the oldest is sold first."""

    room: int = param(6, COUNT, "The most that the shelf holds.")
    top: int = param(6, COUNT, "Where each field ends.")
    horizon: int = param(4, COUNT, "The periods, if they are finite.")
    kind: str = param("discounted", Choice("discounted", "average", "finite"), "The criterion.")
    most_open: int = param(10**9, COUNT, "The largest order that the mask allows.")
    broken_at: int = param(-1, Integer(), "The stock at which the step leaves its fields.")

    @property
    def state_fields(self):
        clock = countdown(self.horizon if self.kind == "finite" else None)
        return clock, *(Field(f"keeps_{k}", 0, self.top) for k in range(AGES))

    @property
    def criterion(self):
        return {"discounted": Discounted(0.95), "average": Average(), "finite": Finite(0.9)}[
            self.kind
        ]

    action_fields = property(lambda self: (Field("order", 0, self.room),))
    start = property(lambda self: Independent(self.state_fields[0].high, 0, 0, 0))

    def contains(self, states):
        return states[:, 1:].sum(axis=1) <= self.room

    def action_range(self, state):
        return (0,), (min(self.room - sum(state[1:]), self.most_open),)

    def noise(self, index):
        return Joint(range(5), [0.1, 0.2, 0.4, 0.2, 0.1])

    def transition(self, state, action, noise):
        (clock, old, middle, new), (demand,) = state, noise
        order = min(action[0], self.room - old - middle - new)
        kept = max(middle - max(demand - old, 0), 0), max(new - max(demand - old - middle, 0), 0)
        reward = 3.0 * min(demand, old + middle + new) - order
        fresh = -1 if new == self.broken_at and old == middle == 0 and demand == 4 else order
        return (max(clock - 1, 0), kept[0], kept[1], fresh), reward, ()


def by_value_iteration(model):
    """The discounted optimum from the Python transition, with every action."""
    states = [(0, *s) for s in np.ndindex(*[model.room + 1] * AGES) if sum(s) <= model.room]
    outcomes, probs = model.noise(0).table
    steps = [
        model.transition(state, (order,), tuple(outcome))
        for state in states
        for order in range(model.room + 1)
        for outcome in outcomes
    ]
    shape = len(states), model.room + 1, len(probs)
    after = np.reshape([states.index(step[0]) for step in steps], shape)
    rewards = np.reshape([step[1] for step in steps], shape)
    values = np.zeros(len(states))
    for _ in range(800):
        values = ((rewards + 0.95 * values[after]) @ probs).max(axis=1)
    return values[0]


def test_the_optimum_is_within_its_error_bound():
    best = exact.solve(Shelf())
    assert abs(best.value - by_value_iteration(Shelf())) <= best.error_bound < 1e-8


def test_size_solve_and_arrays_count_the_same_pairs():
    pairs = math.comb(6 + AGES + 1, AGES + 1)
    assert exact.size(Shelf()).total == pairs == len(exact.to_arrays(Shelf()).rewards)
    assert exact.solve(Shelf(), max_size=pairs).value == pytest.approx(exact.solve(Shelf()).value)
    with pytest.raises(TooLargeError):
        exact.solve(Shelf(), max_size=pairs - 1)


@pytest.mark.parametrize(("fields", "room"), [(5, 28), (12, 8), (40, 3)])
def test_a_large_box_is_counted_on_a_sample(fields, room):
    class Corner(Shelf):
        state_fields = tuple(Field(f"x{k}", 0, room) for k in range(fields))
        action_fields = (Field("order", 0, 1),)
        start = Independent(*[0] * fields)
        action_range = Model.action_range

        def contains(self, states):
            return states.sum(axis=1) <= room

        def transition(self, state, action, noise):
            return state, -1.0 * action[0], ()

    counted = _census.census(Corner())
    assert counted.states == pytest.approx(math.comb(fields + room, room), rel=0.2)
    assert counted.pairs == 2 * counted.states


@pytest.fixture
def many_threads(monkeypatch):
    monkeypatch.setenv("INV_ENVS_THREADS", "3")
    monkeypatch.setattr(threads, "LEAST_WORK", 1)
    monkeypatch.setattr(successors._Stepper.__init__, "__defaults__", (200,))


@pytest.mark.parametrize("kind", ["discounted", "average", "finite"])
@pytest.mark.parametrize("room", [0, math.inf], ids=["nothing stored", "one policy stored"])
def test_sweeps_without_a_table_give_the_same_optimum(kind, room, monkeypatch, request):
    model = Shelf(kind=kind)
    stored, states = generic.solve(model), exact.to_arrays(model).states
    states = states[:-1] if kind == "finite" else np.insert(states, 0, 0, axis=1)
    request.getfixturevalue("many_threads")
    monkeypatch.setattr(
        generic, "find_pairs", lambda walk, rule, *_: _pairs.find_pairs(walk, rule, 30, 0, room)
    )
    streamed = generic.solve(model)
    assert streamed.value == pytest.approx(stored.value, rel=1e-12)
    assert streamed.values(states) == pytest.approx(stored.values(states), abs=1e-9)
    assert np.array_equal(streamed.rule(states), stored.rule(states))


def test_a_fault_on_one_thread_is_reported(many_threads):
    with pytest.raises(ModelError, match="keeps_2=-1"):
        exact.solve(Shelf(room=40, top=40, broken_at=37))


def test_a_mask_that_hides_the_best_action_does_not_change_the_optimum():
    with pytest.warns(UserWarning, match="action_range leaves out an action"):
        assert exact.solve(Shelf(most_open=1)).value == pytest.approx(exact.solve(Shelf()).value)


def test_a_box_too_wide_to_number_gives_the_same_values():
    wide, best = Shelf(top=10**7), exact.solve(Shelf())
    assert exact.solve(wide, max_size=1e30).value == pytest.approx(best.value)
    score = pickle.loads(pickle.dumps(exact.evaluate(wide, lambda stock: 2, max_size=1e30)))
    narrow = exact.evaluate(Shelf(), lambda stock: 2)
    assert score.value == pytest.approx(narrow.value)
    assert np.array_equal(score.visits.states, narrow.visits.states)


def test_a_growing_chain_is_refused_long_before_it_fills_the_limit():
    asked = []

    def scrambled(states):
        asked.append(len(states))
        return (states @ [7, 31, 17, 13])[:, None] % 200

    with pytest.raises(TooLargeError), exact.size_limit(1e6):
        explore(Shelf(kind="finite", horizon=10_000, room=500, top=500), scrambled)
    assert sum(asked) < 500_000 / 100  # of the states that the limit has room for
