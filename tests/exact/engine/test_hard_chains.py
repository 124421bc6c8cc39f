"""Slow mixing, discounts near 1 and fill-in: each is solved by a fitting method, or refused."""

import io
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

import exact
from exact.engine import factorising, linear
from exact.engine.convergence import Convergence
from exact.engine.long_run import LongRun
from exact.engine.numerics import value_iteration
from exact.limits import TooSlowError
from inv_envs import (
    Average,
    Discounted,
    Field,
    Finite,
    Independent,
    InputError,
    Model,
    param,
)
from inv_envs._model.fields import countdown
from inv_envs.checks import COUNT, DISCOUNT, OrNone


@dataclass(frozen=True, kw_only=True)
class Ring(Model):
    """Walk round a ring, one place a step. Place 0 pays 1, and dawdling anywhere pays far less."""

    places: int = param(3000, COUNT, "The length of the ring.")
    discount: float | None = param(None, OrNone(DISCOUNT), "None for the average criterion.")

    action_fields = (Field("walk", 0, 1),)
    start = Independent(0)

    @property
    def state_fields(self):
        return (Field("place", 0, self.places - 1),)

    @property
    def criterion(self):
        return Average() if self.discount is None else Discounted(self.discount)

    def transition(self, state, action, noise):
        reward = 1.0 * (state[0] == 0) if action[0] else 1e-5
        return ((state[0] + action[0]) % self.places,), reward, ()


@dataclass(frozen=True, kw_only=True)
class Wait(Model):
    """Earn 1 a step. The clock ticks only if the action lets it."""

    state_fields = (countdown(3),)
    action_fields = (Field("go", 0, 1),)
    criterion = Finite()
    start = Independent(3)

    def transition(self, state, action, noise):
        return (state[0] - action[0],), 1.0, ()


@pytest.mark.parametrize("discount", [None, 1 - 1e-6, 1 - 1e-9])
def test_the_generic_solver_on_a_slow_periodic_chain(discount):
    """Value iteration alone would need tens of millions of sweeps."""
    model = Ring(discount=discount)
    truth = 1 / 3000 if discount is None else -1 / np.expm1(3000 * np.log1p(discount - 1))
    best = exact.solve(model)
    assert abs(best.value - truth) <= best.error_bound < 1e-5 * truth
    assert exact.evaluate(model, best.policy).value == pytest.approx(truth, rel=1e-9)


def test_a_clock_that_need_not_run_down_is_refused():
    with pytest.raises(InputError, match="clock"):
        exact.solve(Wait())


def grid(side, dimensions):
    """A lazy random walk in a box."""
    line = sparse.diags_array([0.25, 0.5, 0.25], offsets=[-1, 0, 1], shape=(side, side)).tolil()
    line[0, 0] = line[-1, -1] = 0.75
    moves = line
    for _ in range(dimensions - 1):
        moves = sparse.kronsum(moves, line)
    return sparse.csr_array(moves / dimensions)


@pytest.mark.parametrize("may_factorise", [True, False])
@pytest.mark.parametrize("restart", [linear.RESTART, 2])
def test_every_method_solves_both_directions(may_factorise, restart, monkeypatch):
    monkeypatch.setattr(linear, "RESTART", restart)
    if not may_factorise:
        monkeypatch.setattr(linear, "factorise", lambda moves: None)
    moves = grid(40, 2) @ sparse.diags_array(np.linspace(0.95, 0.99, 1600))
    system, source = sparse.csc_array(sparse.eye_array(1600) - moves), np.arange(1600.0) % 7
    equations = linear.Equations(moves)
    assert equations.values(source) == pytest.approx(linalg.spsolve(system, source), rel=1e-9)
    assert equations.visits(source) == pytest.approx(linalg.spsolve(system.T, source), rel=1e-9)
    plain = linear.Iteration(moves, source, source, backwards=True)
    plain.plain()
    assert plain.best == pytest.approx(linalg.spsolve(system, source), rel=1e-9)


def test_a_long_thin_chain_has_its_exact_stationary_law():
    shares = LongRun(grid(5000, 1)).shares(np.eye(1, 5000)[0])
    assert shares == pytest.approx(1 / 5000, rel=1e-6)


def test_a_hub_causes_no_fill_in():
    """Every state of a cycle can jump to one state, which can jump to every state."""
    size = 20_000
    moves = sparse.lil_array(sparse.eye_array(size, k=-1) * 0.5)
    moves[:, size // 2], moves[size // 2, :] = 0.4, 0.9 / size
    factors = factorising.factorise(sparse.csr_array(moves))._factors
    assert factors.L.nnz + factors.U.nnz < 10 * size


def test_factors_that_would_fill_in_are_not_built(monkeypatch):
    monkeypatch.setattr(factorising, "max_operations", lambda: 1e9)
    assert factorising.factorise(0.9 * grid(17, 3)) is None
    assert factorising.factorise(0.9 * grid(17**3, 1)) is not None


def test_a_hopeless_iteration_is_refused_early():
    sweeps = []

    def swap(values):
        sweeps.append(1)
        return np.array([1.0, 0.0]) + (1 - 1e-9) * values[::-1]

    with pytest.raises(
        TooSlowError, match=r"allows 10,000 rounds, and it would need about 2.*e\+10"
    ):
        value_iteration(swap, np.zeros(2), 1 - 1e-9, work=2.5e7)
    assert len(sweeps) == 500


def test_a_long_iteration_shows_the_time_left(monkeypatch):
    ticks, shown = iter(range(0, 10**6, 60)), io.StringIO()
    monkeypatch.setattr("tqdm.std.time", lambda: next(ticks))
    monkeypatch.setattr("sys.stderr", shown)
    monkeypatch.setenv("INV_ENVS_PROGRESS", "1")
    with Convergence("Halving", work=1) as watch:
        while not watch.reached(0.5**watch.rounds, goal=1.01 * 0.5**19):
            pass
    assert "10/20" in shown.getvalue()
    assert "<" in shown.getvalue()
