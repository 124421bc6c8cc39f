"""Policy iteration for the average cost, with Odoni's bounds as the proof of its result.

With k the level, c(y) the cost of a step spent at level y, and a deal drawn afresh in each step,

    gain + V(k, deal) = max over y >= k of
        [-order cost(k, y, deal) - c(y) + E V(max(y - 1, floor), next deal)].

Arrays are indexed [deal, level - floor], and a policy is the index of the level after ordering.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from exact.engine._optimum import Optimum
from exact.engine.numerics import ROUNDING, suffix_max, tie_margin
from exact.limits import Size
from exact.models.random_deals.closed_forms import Levels
from exact.progress import progress
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import ConvergenceError
from inv_envs.models.random_deals import RandomDeals

LEAKS = (1e-8, 1e-14)
"""Each evaluation discounts by so little that only rounding sees it in the end. That keeps the
system regular for a policy with several closed classes, which an iteration can meet on its way."""

MAX_ITERATIONS = 1_000


def size(model: RandomDeals) -> Size:
    """Most of it is the sparse factorisation."""
    return Size(60 * (model.top - model.floor + 1))


def solve(model: RandomDeals) -> Optimum:
    """The optimum on the lattice, with its (r, R, s, Q) levels."""
    ladder = _Ladder(model)
    targets = ladder.first_policy()
    for leak in LEAKS:
        for _ in progress(iter(range(MAX_ITERATIONS)), "Policy iteration"):
            gain, values = ladder.evaluate(targets, leak)
            best, greedy = ladder.improve(values)
            gained = ladder.q_values(greedy, values) - ladder.q_values(targets, values)
            better = gained > 1e-13 * np.abs(values).max()
            if not better.any():
                break
            targets = np.where(better, greedy, targets)

    # The optimal gain lies between the least and the greatest change of one Bellman sweep.
    error = float(np.abs(best - values - gain).max() + ROUNDING * np.abs(values).max())
    if not error <= 1e-7 * abs(gain):
        raise ConvergenceError(
            f"Policy iteration did not converge (error bound {error / model.dt:.3g}). Raise dt."
        )

    def cells(states: Ints) -> tuple[Ints, Ints]:
        return states[:, 1], states[:, 0] - model.floor

    return Optimum(
        value=gain / model.dt,
        values=lambda states: values[cells(states)],
        rule=lambda states: greedy[cells(states)][:, None],
        structure=ladder.levels_of(greedy)._asdict(),
        error_bound=error / model.dt,
    )


class _Ladder:
    """The levels, with the cost of spending one step at each."""

    def __init__(self, model: RandomDeals) -> None:
        self.model = model
        levels = np.arange(model.floor, model.top + 1)
        self.indices = levels - model.floor
        self.below = np.maximum(self.indices - 1, 0)
        self.amounts = model.state_fields[0].real(levels)
        self.chances = np.array([1 - model.deal_chance, model.deal_chance])

        lost = model.stock_step - model.backlog_step
        running_short = model.backorder_penalty * model.backlog_step + model.lost_sale_cost * lost
        self.step_costs = np.where(
            levels > 0,
            model.holding_cost * (levels - 0.5) * model.stock_step * model.dt,
            model.backorder_cost * (0.5 - levels) * model.backlog_step * model.dt + running_short,
        )
        self.step_costs[0] += model.settlement

    def first_policy(self) -> Ints:
        """Order the economic quantity whenever stock has run out."""
        zero = -self.model.floor
        up_to = zero + round(self.model.list_order_levels)
        return np.tile(np.where(self.indices <= zero, up_to, self.indices), (2, 1))

    def rewards(self, targets: Ints) -> Floats:
        model, ordered = self.model, self.amounts[targets] - self.amounts
        paid = model.list_setup_cost + model.list_price * ordered
        paid[1] = np.minimum(paid[1], model.deal_setup_cost + model.deal_price * ordered[1])
        return -np.where(targets > self.indices, paid, 0.0) - self.step_costs[targets]

    def q_values(self, targets: Ints, values: Floats) -> Floats:
        return self.rewards(targets) + (self.chances @ values)[self.below[targets]]

    def evaluate(self, targets: Ints, leak: float) -> tuple[float, Floats]:
        """A policy's gain per step and its relative values.

        The unknowns are the values of the levels before the deal is revealed. That of level zero
        is fixed at 0, and the gain takes its place.
        """
        count, zero = len(self.indices), -self.model.floor
        rewards, following = self.rewards(targets), self.below[targets]
        rows = np.tile(self.indices, 3)
        columns = np.append(self.indices, following)
        entries = np.repeat([1.0, *(leak - 1) * self.chances], count) * (columns != zero)
        places = np.append(rows, self.indices), np.append(columns, np.full(count, zero))
        system = sparse.csc_array((np.append(entries, np.ones(count)), places), (count, count))
        factors, expected = linalg.splu(system), self.chances @ rewards
        unknowns = factors.solve(expected)
        unknowns += factors.solve(expected - system @ unknowns)
        gain, unknowns[zero] = float(unknowns[zero]), 0.0
        return gain, rewards - gain + unknowns[following]

    def improve(self, values: Floats) -> tuple[Floats, Ints]:
        """One Bellman sweep, by a suffix maximum for each tariff. Ties go to not ordering."""
        model = self.model
        staying = (self.chances @ values)[self.below] - self.step_costs
        best, greedy = np.tile(staying, (2, 1)), np.tile(self.indices, (2, 1))
        tariffs = [
            (slice(0, 2), model.list_setup_cost, model.list_price),
            (slice(1, 2), model.deal_setup_cost, model.deal_price),
        ]
        for open_in, setup, price in tariffs:
            worth = staying - price * self.amounts
            most, where = suffix_max(worth, model.reward_scale)
            ordering = staying + (most - worth) - setup
            pays = ordering > best[open_in] + tie_margin(ordering, model.reward_scale)
            greedy[open_in] = np.where(pays, where, greedy[open_in])
            best[open_in] = np.maximum(best[open_in], ordering)
        return best, greedy

    def levels_of(self, targets: Ints) -> Levels:
        """The highest level at which a policy orders, and its target, without and with a deal."""
        found = []
        for row in targets:
            (orders,) = np.nonzero(row > self.indices)
            ends = self.amounts[[orders[-1], row[orders[-1]]]].tolist() if len(orders) else None
            found.append(ends or [-math.inf, math.nan])
        return Levels.from_points(*found[0], *found[1])
