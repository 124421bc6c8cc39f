"""Value iteration on positions alone, since the next event does not depend on the position.

Let v(x) be the cost from position x before the event is known, and c(x) its cost per unit of time.
Each event e has a rate, and each of its options leads to a position x' and may drop units at a
charge:

    (discount_rate + sum of the rates) v(x) = c(x) + sum over e of rate(e) min [charge + v(x')].

`costs` holds v, laid out as in `Grid`. Every option is tried everywhere, because Theorem 4.2 fails
at some positions. Between two such sweeps, the policy just found is followed for many cheaper steps
(modified policy iteration), or for ever by one sparse solve where that is cheaper still. The error
bound comes from the last full sweep alone.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from exact.engine._optimum import Optimum
from exact.engine.numerics import TOLERANCE, value_iteration
from exact.engine.threads import in_parts
from exact.limits import OPERATIONS_PER_VALUE, Size
from exact.models.make_to_stock_backorders.grid import Grid
from exact.models.make_to_stock_backorders.structure import critical_levels
from exact.models.make_to_stock_backorders.sweeps import Settled, Terms, best_options, sweep
from exact.models.shared.make_to_stock import as_structure
from exact.progress import progress
from inv_envs.arrays import Floats, Ints
from inv_envs.models.make_to_stock_backorders import MakeToStockBackorders

FOLLOWED = 40
"""The steps for which a policy is followed between two full sweeps."""

_POLICIES = 20
"""About how many policies are tried, if each is followed for ever."""

_LEAST_STEP = 250_000
"""The operations that a step counts as, however small the grid."""


def size(model: MakeToStockBackorders) -> Size:
    """The grid, and the work of the cheaper way to solve on it."""
    grid = Grid(model)
    copies, events = (model.horizon or 3) + 1, len(model.events.rates)
    held = grid.rows * (copies * grid.extended + 4 * grid.count_options() + events)
    needs = min(_by_steps(grid), _by_factorising(grid), key=_time_and_memory)
    return Size(held + 4 * grid.rows * model.classes + needs.values, needs.operations)


def _time_and_memory(size: Size) -> int:
    return size.operations + OPERATIONS_PER_VALUE * size.values


def _by_steps(grid: Grid) -> Size:
    steps = grid.model.horizon or _steps_to_forget(grid.model)
    return Size(0, steps * (grid.rows * grid.cells * grid.count_options() + _LEAST_STEP))


def _by_factorising(grid: Grid) -> Size:
    """As for a band matrix, with the longest axis of the positions varying slowest."""
    model, positions = grid.model, grid.rows * grid.cells
    if model.horizon:
        return _by_steps(grid)
    across = positions // max(*grid.row_shape, grid.cells)
    band = min(across * (model.largest_order + model.production_capacity), positions)
    held = positions * (band + 12 * len(model.events.rates) + 60)
    return Size(held, _POLICIES * positions * (band**2 + 1_000))


def _steps_to_forget(model: MakeToStockBackorders) -> int:
    """Roughly the steps until the start is forgotten.

    Discounting does that, and so does the time to clear a full backlog and to sell a full stock.
    """
    digits = -math.log(TOLERANCE)
    steps = digits / (model.discount_rate * model.wait)
    probs, ordered = model.events.rates / model.event_rate, model.events.sizes.astype(float)
    changes = np.append(model.production_capacity, -ordered[1:])
    if (drift := probs @ changes) > 0:
        clearing = (model.max_stock + sum(model.max_waiting)) / drift
        selling = model.max_stock / (probs @ ordered) + digits / (probs @ (ordered > 0))
        steps = min(steps, clearing + selling + 2 * digits * (probs @ changes**2) / drift**2)
    return math.ceil(steps)


def solve(model: MakeToStockBackorders, rationing: bool = True) -> Optimum:
    """The optimum, or the best production if every class is served as early as it can be."""
    recursion = _Recursion(model, rationing)
    grid, options, terms = recursion.grid, recursion.options, recursion.terms
    (costs, error_bound), dropping = recursion.costs(), recursion.dropping

    def decide(states: Ints) -> tuple[Floats, Ints]:
        rows, cells = grid.locate(states[:, :-3])
        layers, events = np.maximum(states[:, -1] - 1, 0), model.event_numbers(states)
        later, best = best_options(costs, dropping, options, layers, rows, cells, events)
        waiting = terms.of_rows[rows] + terms.of_cells[cells]
        return -waiting - model.step_discount * later, options.actions[best]

    has_levels = rationing and not model.all_or_none
    levels = critical_levels(model, grid.by_position(costs[-1]))
    return Optimum(
        value=-costs[-1, recursion.start],
        values=lambda states: decide(states)[0],
        rule=lambda states: decide(states)[1],
        structure=as_structure(levels) if has_levels else {},
        error_bound=error_bound,
    )


def position_costs(model: MakeToStockBackorders) -> Floats:
    """The least expected cost from each position, with one axis for each class.

    The first axis starts at the lowest inventory, `-model.max_waiting[0]`.
    """
    recursion = _Recursion(model, rationing=True)
    return recursion.grid.by_position(recursion.costs()[0][-1])


class _Recursion:
    """The module's equation, for one instance.

    Attributes:
        dropping: For each layer of `costs`, the share of all time that its steps make up.
    """

    def __init__(self, model: MakeToStockBackorders, rationing: bool) -> None:
        self.model, self.grid = model, Grid(model)
        self.options = self.grid.options(rationing)
        of_rows, of_cells = (model.wait * rates for rates in self.grid.cost_rates())
        self.terms = Terms(model.wait * model.events.rates, of_rows, of_cells, self.grid.overflow())
        rows, cells = self.grid.locate(np.array([model.initial_position]))
        self.start = int(rows[0] * self.grid.extended + cells[0])
        steps = np.arange(model.horizon + 1) if model.horizon else np.array([np.inf])
        self.dropping = -np.expm1(steps * model.log_discount)
        targets = np.empty((self.grid.rows, len(model.events.rates)), dtype=np.int64)
        self._settled = Settled(targets, np.empty(self.grid.rows))
        self._work = self.grid.rows * self.grid.cells * len(self.options.actions)

    def costs(self) -> tuple[Floats, float]:
        """A layer of costs for each number of steps left, or one; and a bound on its error."""
        model, grid = self.model, self.grid
        if model.horizon is not None:
            costs = np.zeros((model.horizon + 1, grid.rows * grid.extended))
            for left in progress(range(model.horizon), "Solving"):
                self._step(costs[left], costs[left + 1], *self.dropping[left : left + 2])
            return costs, 0.0

        by_steps, by_factorising = _by_steps(grid), _by_factorising(grid)
        factorise = _time_and_memory(by_factorising) < _time_and_memory(by_steps)
        if factorise:
            refine, work = self._follow_for_ever, by_factorising.operations // _POLICIES
        else:
            refine, work = self._follow, FOLLOWED * (self._work + _LEAST_STEP)
        found = value_iteration(
            lambda later: self._step(later, np.empty_like(later)),
            self._extended(np.zeros((grid.rows, grid.cells))),
            model.step_discount,
            self.start,
            work,
            refine,
        )
        # A discount near 1 magnifies the rounding in the bounds' midpoint, but not in a solve.
        costs = refine(found.values) if factorise else found.values
        return costs[None], found.error_bound + float(np.abs(costs - found.values).max())

    def _step(self, later: Floats, costs: Floats, *dropping: float, follow: bool = False) -> Floats:
        arguments = self.options, self.terms, dropping or (1.0, 1.0), self._settled, follow
        in_parts(sweep, self.grid.rows, self._work, later, costs, *arguments)
        return costs

    def _follow(self, costs: Floats) -> Floats:
        spare = np.empty_like(costs)
        for _ in range(FOLLOWED):
            costs, spare = self._step(costs, spare, follow=True), costs
        return costs

    def _follow_for_ever(self, costs: Floats) -> Floats:
        """The exact costs of the policy that is best against `costs`."""
        grid, options, terms = self.grid, self.options, self.terms
        shape, count = (grid.rows, grid.cells, len(terms.weights)), grid.rows * grid.cells
        rows, cells, events = (index.ravel() for index in np.indices(shape))
        best = best_options(costs[None], self.dropping, options, 0 * rows, rows, cells, events)[1]
        next_rows, next_cells = np.divmod(options.target[rows, best] + cells, grid.extended)
        dropped = np.maximum(next_cells - grid.cells + 1, 0)
        charges = options.charge[rows, best] + np.append(0.0, terms.overflow)[dropped]
        paid = terms.of_rows[:, None] + terms.of_cells + charges.reshape(shape) @ terms.weights

        # Leaving out the events that change nothing keeps a tiny discount from being rounded away.
        here, there = rows * grid.cells + cells, next_rows * grid.cells + next_cells - dropped
        weights = terms.weights[events] * (here != there)
        moves = sparse.csc_array((weights, (here, there)), (count, count))
        leaving = moves.sum(axis=1) + self.model.discount_rate * self.model.wait
        system = sparse.csc_array(sparse.diags_array(leaving) - moves)
        return self._extended(linalg.splu(system).solve(paid.ravel()).reshape(shape[:2]))

    def _extended(self, costs: Floats) -> Floats:
        return np.hstack([costs, costs[:, -1:] + self.terms.overflow]).ravel()
