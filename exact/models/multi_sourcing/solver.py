"""Backward induction on the balances. The optimum ignores `run`, and demand is averaged out.

With V(i, b) the value of last period's supplier i and the balances b before demand D is seen, and
V' the next period's (0 after the last), the recursion is

    V(i, b) = E[max over suppliers j of  V'(j, b') - switch_cost [j != i] - review cost of b']

where b' is b once supplier j has been given D.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine.numerics import first_max, tie_margin
from exact.limits import Size
from exact.progress import backwards
from inv_envs.arrays import Floats, Ints
from inv_envs.models.multi_sourcing import MultiSourcing


def size(model: MultiSourcing) -> Size:
    count, demands = model.supplier_count, model.noise(0).size
    layer = count * (model.total_weight * model.max_total + 1) ** (count - 1)
    return Size((model.horizon + 4) * layer, count * model.horizon * demands * layer)


def solve(model: MultiSourcing) -> Optimum:
    """`onward[period, supplier]` is the worth of the balances once that supplier has the demand."""
    grid = _Grid(model)
    onward = np.empty((model.horizon, model.supplier_count, *grid.owed.shape))
    values = np.zeros(onward.shape[1:])
    for period in backwards(model.horizon):
        onward[period] = values - grid.review_cost(period)
        values[:] = 0.0
        for demand, chance in grid.demands():
            staying = np.array([grid.given(v, j, demand) for j, v in enumerate(onward[period])])
            values += chance * np.maximum(staying, staying.max(axis=0) - model.switch_cost)

    low = np.array([field.low for field in model.state_fields[4:]])

    def worths(states: Ints) -> Floats:
        periods = model.horizon - states[:, 0]
        return choice_worths(model, states, lambda j, after: onward[periods, j, *(after - low).T])

    def rule(states: Ints) -> Ints:
        return best_supplier(states, worths(states))

    first_states, chances = model.start.table
    return Optimum(
        value=float(chances @ worths(first_states).max(axis=1)),
        values=lambda states: worths(states).max(axis=1),
        rule=rule,
        structure=_band(model, rule) if model.supplier_count == 2 else {},
    )


def schedule_value(model: MultiSourcing, suppliers: Ints) -> float:
    """The value of using `suppliers[period]` whatever happens."""
    grid = _Grid(model)
    values = np.zeros(grid.owed.shape)
    for period in backwards(model.horizon):
        onward, values = values - grid.review_cost(period), np.zeros(values.shape)
        for demand, chance in grid.demands():
            values += chance * grid.given(onward, suppliers[period], demand)
    level = tuple(-field.low for field in model.state_fields[4:])
    return float(values[level] - model.switch_cost * np.count_nonzero(np.diff(suppliers)))


def choice_worths(
    model: MultiSourcing, states: Ints, worth: Callable[[int, Ints], Floats]
) -> Floats:
    """A column per supplier: `worth(supplier, balances afterwards)`, less any switch's cost."""
    suppliers, previous = range(model.supplier_count), states[:, 1:2]
    worths = np.column_stack([worth(j, model.balances_after(states, j)) for j in suppliers])
    switches = (previous != np.array(suppliers)) & (previous != model.supplier_count)
    return worths - model.switch_cost * switches


def best_supplier(states: Ints, worths: Floats) -> Ints:
    """The best action. Ties go to the current supplier, then to the lowest number."""
    rows, best = np.arange(len(states)), first_max(worths)
    current = np.where(states[:, 1] < worths.shape[1], states[:, 1], best)
    top = worths[rows, best]
    return np.where(worths[rows, current] >= top - tie_margin(top), current, best)[:, None]


def usual_demand(model: MultiSourcing) -> int:
    """The possible positive demand that is nearest to the mean, in steps."""
    demands = model.noise(0).table[0].ravel()
    demands = demands[demands > 0]
    return int(demands[np.argmin(np.abs(demands - model.noise(0).mean))])


class _Grid:
    """Arrays with one axis for each balance."""

    def __init__(self, model: MultiSourcing) -> None:
        self._model = model
        axes = [np.arange(field.low, field.high + 1) for field in model.state_fields[4:]]
        self._places = np.arange(len(axes[0]))
        self.owed = model.owed(np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1))

    def demands(self) -> Iterator[tuple[int, float]]:
        demands, chances = self._model.noise(0).table
        return zip(demands.ravel().tolist(), chances.tolist(), strict=True)

    def review_cost(self, period: int) -> Floats:
        model = self._model
        return model.shortfall_cost * model.is_review(model.horizon - period) * self.owed

    def given(self, values: Floats, supplier: int, demand: int) -> Floats:
        """At each balance, `values` where giving this demand to this supplier leads."""
        for axis, weight in enumerate(self._model.weights[:-1]):
            gain = self._model.total_weight * (axis == supplier) - weight
            values = values.take(self._places + gain * demand, axis=axis, mode="clip")
        return values


def _band(model: MultiSourcing, rule: Callable[[Ints], Ints]) -> dict[str, Any]:
    """For two suppliers, the least surplus at which each is left, when demand is usual."""
    field = model.state_fields[4]
    states = np.zeros((field.size, 5), dtype=np.int64)
    states[:, 3], states[:, 4] = usual_demand(model), np.arange(field.low, field.high + 1)
    band = {}
    for supplier, surplus in enumerate(field.unit * model.every_balance(states).T):
        levels = []
        for periods_left in range(model.horizon, 0, -1):
            states[:, :2] = periods_left, supplier
            levels.append(float(surplus[rule(states)[:, 0] != supplier].min(initial=math.inf)))
        band[f"leave_{supplier}_at"] = levels
    return band
