"""Policy iteration on the stock alone.

The next event does not depend on the stock, so the recursion needs only v(x), the cost from stock x
before the event is known. With h(x) the holding cost per unit of time, and c the cost of a unit
lost from an order of size a,

    (discount_rate + sum of the rates) v(x) = h(x) + production_rate min over k of v(x + k)
        + sum over the orders of their rate min over s of [c (a - s) + v(x - s)].

No convexity is assumed. With a horizon, the equation is applied once for each step, from v = 0.
"""

import functools

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine.convergence import Convergence
from exact.engine.numerics import ROUNDING, TOLERANCE
from exact.limits import Size
from exact.models.shared.make_to_stock import as_structure, first_positive
from exact.progress import progress
from inv_envs.arrays import Floats, Ints
from inv_envs.jit import compiled
from inv_envs.models.make_to_stock_lost_sales import MakeToStockLostSales
from inv_envs.models.shared.make_to_stock import COMPLETION

MAX_POLICIES = 10_000
_USUAL_POLICIES = 20


def size(model: MakeToStockLostSales) -> Size:
    """A band matrix for each of about 20 policies, or a row of costs for each step."""
    stocks, events = model.max_stock + 1, len(model.events.rates)
    down, up = _reach(model)
    sweep = stocks * (model.classes * down + up + events)
    if model.horizon is not None:
        return Size(stocks * (model.horizon + 2 * events), model.horizon * sweep)
    return Size(
        stocks * (down + up + 2 * events + 8), _USUAL_POLICIES * (sweep + stocks * down * up)
    )


def solve(model: MakeToStockLostSales, rationing: bool = True) -> Optimum:
    """The optimum, or the best production if every order is filled as far as stock allows."""
    recursion = Recursion(model, rationing)
    costs, error_bound = recursion.costs()

    @functools.lru_cache(maxsize=1)
    def quantities(row: int) -> Ints:
        return recursion.sweep(costs[row])[1]

    def decide(states: Ints) -> tuple[Ints, Ints]:
        """The best quantity in each state, and the row of `costs` that follows it."""
        rows, events = np.maximum(states[:, 3] - 1, 0), model.event_numbers(states)
        chosen = np.empty(len(states), dtype=np.int64)
        for row in np.unique(rows).tolist():
            chosen[rows == row] = quantities(row)[states[rows == row, 0], events[rows == row]]
        return chosen, rows

    def values(states: Ints) -> Floats:
        (inventory, event, ordered, _), (chosen, rows) = states.T, decide(states)
        after = inventory + np.where(event == COMPLETION, chosen, -chosen)
        later = np.take(model.penalties, event) * (ordered - chosen) + costs[rows, after]
        return -model.wait * recursion.holding[inventory] - model.step_discount * later

    has_levels = rationing and not model.all_or_none
    return Optimum(
        value=-costs[-1, model.initial_inventory],
        values=values,
        rule=lambda states: decide(states)[0][:, None],
        structure=as_structure(critical_levels(model, costs[-1])) if has_levels else {},
        error_bound=error_bound,
    )


def stock_costs(model: MakeToStockLostSales, rationing: bool = True) -> Floats:
    """The least expected cost from each opening stock."""
    return Recursion(model, rationing).costs()[0][-1]


def critical_levels(model: MakeToStockLostSales, costs: Floats) -> list[int]:
    """Theorem 4.1's rationing level for each class, then its base-stock level."""
    marginal = np.diff(costs)
    return [first_positive(marginal + saved, costs[1:]) for saved in (*model.lost_sale_costs, 0.0)]


class Recursion:
    """The optimality equation of section 4.2, in rates: what a unit of time costs and moves."""

    def __init__(self, model: MakeToStockLostSales, rationing: bool) -> None:
        self.model, self.rationing = model, rationing
        stocks = np.arange(model.max_stock + 1)
        self.holding = model.holding_cost * stocks**model.holding_exponent
        self._events = (*model.events, np.array(model.penalties))

    def sweep(self, costs: Floats) -> tuple[Floats, Ints]:
        """The costs one step earlier, and the best quantity for each stock and event."""
        model = self.model
        rules = _reach(model)[1], model.all_or_none, self.rationing
        later, quantities = _best_quantities(costs, *self._events, *rules)
        return model.wait * (self.holding + later), quantities

    def costs(self) -> tuple[Floats, float]:
        """A row of costs for each number of steps left, or one row; and a bound on its error."""
        if self.model.horizon is None:
            return self._policy_iteration()
        costs = np.zeros((self.model.horizon + 1, len(self.holding)))
        for steps_left in progress(range(self.model.horizon), "Solving"):
            costs[steps_left + 1] = self.sweep(costs[steps_left])[0]
        return costs, 0.0

    def _policy_iteration(self) -> tuple[Floats, float]:
        model = self.model
        quantities = self.sweep(np.zeros(len(self.holding)))[1]
        before = np.full(len(self.holding), np.inf)
        work, reach = size(model).operations / _USUAL_POLICIES, _reach(model)
        with Convergence("Policy iteration", work, MAX_POLICIES) as watch:
            while True:
                costs = _policy_costs(
                    quantities, self.holding, *self._events, *reach, model.discount_rate
                )
                swept, quantities = self.sweep(costs)
                error = self._error_bound(costs, swept)
                only_rounding_is_left = (costs >= before * (1 - 1e-14)).all()
                goal = TOLERANCE * costs[model.initial_inventory]
                if watch.reached(error, error if only_rounding_is_left else goal):
                    return costs[None], error
                before = np.minimum(before, costs)

    def _error_bound(self, costs: Floats, swept: Floats) -> float:
        """`costs` is exactly optimal once the residual is taken off the holding rate.

        A change of a given share of that rate moves the optimum by at most the same share, and the
        rest of it counts for ever. So rounding in huge costs far away does not spoil the bound.
        """
        model, bounds = self.model, []
        residuals = (np.abs(swept - costs) + ROUNDING / 4 * costs) / model.wait
        for share in np.logspace(-12, -2, 6):
            rest = (residuals - share * self.holding).max() / model.discount_rate
            bounds.append((share * costs[model.initial_inventory] + rest) / (1 - share))
        return float(min(bounds))


def _reach(model: MakeToStockLostSales) -> tuple[int, int]:
    """How far one event can lower the stock, and raise it."""
    top = model.max_stock
    return min(model.largest_order, top), min(model.production_capacity, top)


@compiled
def _best_quantities(
    costs: Floats, streams: Ints, sizes: Ints, rates: Floats, penalties: Floats,
    capacity: int, all_or_none: bool, rationing: bool,
) -> tuple[Floats, Ints]:  # fmt: skip
    """For each stock, the events' least costs summed by rate, and the quantities that give them.

    A class's sizes ascend, and a larger order only adds options, so one search serves them all.
    """
    totals, quantities = np.empty(len(costs)), np.empty((len(costs), len(rates)), dtype=np.int64)
    for stock in range(len(costs)):
        made = 0
        for option in range(1, min(capacity, len(costs) - 1 - stock) + 1):
            if costs[stock + option] < costs[stock + made] * (1 - ROUNDING):
                made = option
        total, quantities[stock, 0] = rates[0] * costs[stock + made], made

        sold = tried = 0
        for event in range(1, len(rates)):
            penalty, ordered = penalties[streams[event]], sizes[event]
            if all_or_none or streams[event] != streams[event - 1]:
                sold = tried = 0
            if all_or_none:
                tried = ordered - 1
            while 0 <= tried < min(ordered, stock):
                tried += 1
                extra = costs[stock - tried] - costs[stock - sold]
                if extra + ROUNDING * costs[stock] < penalty * (tried - sold) or not rationing:
                    sold = tried
            total += rates[event] * (penalty * (ordered - sold) + costs[stock - sold])
            quantities[stock, event] = sold
        totals[stock] = total
    return totals, quantities


@compiled
def _policy_costs(
    quantities: Ints, holding: Floats, streams: Ints, sizes: Ints, rates: Floats,
    penalties: Floats, down: int, up: int, discount_rate: float,
) -> Floats:  # fmt: skip
    """A policy's costs, by eliminating one stock after another from its banded chain.

    Each pivot is the rate of leaving the stock, found by adding (Grassmann, Taksar and Heyman).
    Nothing is subtracted, so every cost keeps full precision however small the discount rate.
    """
    count = len(holding)
    moves = np.zeros((count, down + 1 + up))  # moves[x, down + j] is the rate from x to x + j
    costs, leaks, pivots = np.empty(count), np.empty(count), np.empty(count)
    for stock in range(count):
        costs[stock], leaks[stock] = holding[stock], discount_rate
        moves[stock, down + quantities[stock, 0]] += rates[0]
        for event in range(1, len(rates)):
            sold = quantities[stock, event]
            moves[stock, down - sold] += rates[event]
            costs[stock] += rates[event] * penalties[streams[event]] * (sizes[event] - sold)

    for stock in range(count):
        pivots[stock] = leaks[stock]
        for rise in range(1, up + 1):
            pivots[stock] += moves[stock, down + rise]
        for fall in range(1, min(down, count - 1 - stock) + 1):
            above = stock + fall
            time_here = moves[above, down - fall] / pivots[stock]
            costs[above] += time_here * costs[stock]
            leaks[above] += time_here * leaks[stock]
            for rise in range(1, up + 1):
                moves[above, down - fall + rise] += time_here * moves[stock, down + rise]

    for stock in range(count - 1, -1, -1):
        for rise in range(1, min(up, count - 1 - stock) + 1):
            costs[stock] += moves[stock, down + rise] * costs[stock + rise]
        costs[stock] /= pivots[stock]
    return costs
