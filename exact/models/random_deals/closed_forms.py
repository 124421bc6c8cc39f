"""The (r, R, s, Q) policy in continuous time: its cost rate, and the best one of the class.

Everything here is in the paper's units, and none of it depends on `dt`.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from scipy import optimize

from inv_envs.checks import NON_NEGATIVE, Number
from inv_envs.errors import ConvergenceError, InputError
from inv_envs.models.random_deals import RandomDeals


class Levels(NamedTuple):
    """The thesis's (r, R, s, Q).

    Attributes:
        max_backlog: The backlog at which to order at the list price; infinite for never.
        list_up_to: The net inventory after such an order, which may be negative.
        deal_threshold: The net inventory up to which a deal is taken; minus infinity for never.
        deal_quantity: How far above that threshold a deal raises the stock.
    """

    max_backlog: float
    list_up_to: float
    deal_threshold: float
    deal_quantity: float

    @classmethod
    def from_points(
        cls, list_point: float, list_up_to: float, deal_point: float, deal_up_to: float
    ) -> "Levels":
        """From the reorder point and the order-up-to level of each price."""
        return cls(0.0 - list_point, list_up_to, deal_point, deal_up_to - deal_point)

    def checked(self, *, lowest_threshold: float | None = 0.0) -> "Levels":
        """These levels as floats. Those that an infinite level makes idle become NaN."""
        backlog, up_to, threshold, quantity = math.inf, math.nan, -math.inf, math.nan
        if self.max_backlog != math.inf:
            backlog = NON_NEGATIVE("max_backlog", self.max_backlog)
            up_to = Number(above=0.0 - backlog)("list_up_to", self.list_up_to)
        if self.deal_threshold != -math.inf:
            threshold = Number(at_least=lowest_threshold)("deal_threshold", self.deal_threshold)
            quantity = NON_NEGATIVE("deal_quantity", self.deal_quantity)
        return Levels(backlog, up_to, threshold, quantity)


def cost_rate(model: RandomDeals, levels: Levels) -> float:
    """Proposition 4.1: the long-run cost per unit of time, in all three cases.

    A cycle runs from one deal that is taken to the next.
    """
    backlog, up_to, threshold, quantity = levels.checked()
    demand, rate, waiting = model.demand_rate, model.deal_rate, model.backorder_fraction
    if backlog == 0 and threshold <= 0:  # stock is never below the threshold, so no deal is taken
        ordering = model.list_price * demand + model.list_setup_cost * demand / up_to
        return ordering + model.holding_cost * up_to / 2
    if threshold < 0:
        raise InputError("The closed form needs deal_threshold >= 0, unless max_backlog is 0.")
    if up_to > (threshold + quantity) * (1 + 1e-12):
        raise InputError("The closed form needs list_up_to <= deal_threshold + deal_quantity.")

    gap = demand / rate  # the mean demand between two deals
    runs_out = math.exp(-threshold / gap)
    time_out, list_orders, list_stock = runs_out / rate, 0.0, 0.0
    if backlog == math.inf:
        backlog = up_to = 0.0
    else:
        depth = backlog / (waiting * gap)
        exposed = min(threshold, up_to)  # the part of a list order in which a deal would be taken
        deal_comes = -math.expm1(-depth - exposed / (gap if up_to >= 0 else waiting * gap))
        list_orders = runs_out * math.exp(-depth) / deal_comes
        if up_to >= 0:
            time_out *= -math.expm1(-depth) / deal_comes
            list_stock = (up_to**2 - exposed**2 + 2 * gap * exposed) / (2 * demand)

    length = 1 / rate + (quantity + max(up_to - threshold, 0.0) * list_orders) / demand
    stock = (
        quantity * (quantity + 2 * threshold) / (2 * demand)
        + threshold / rate
        - gap * (1 / rate - time_out)
        + list_stock * list_orders
    )
    backorders = waiting * gap * time_out - (backlog + min(up_to, 0.0)) * list_orders / rate
    cycle_cost = (
        model.deal_setup_cost
        + (model.list_setup_cost + model.deal_saving * (backlog + up_to)) * list_orders
        + model.holding_cost * stock
        + model.backorder_cost * backorders
        + _shortage_penalty(model, model.deal_price) * demand * time_out
    )
    return model.deal_price * demand + cycle_cost / length


def best_levels(model: RandomDeals, *, backorders: bool = True) -> Levels:
    """Theorems 4.1 to 4.3: the cheapest candidate. Without `backorders`, Moinzadeh's policy."""
    found = [x for x in candidates(model).values() if backorders or x.max_backlog == 0]
    return min(found, key=lambda levels: cost_rate(model, levels))


def candidates(model: RandomDeals) -> dict[str, Levels]:
    """The stationary points of the cost rate that exist for an instance, by name."""
    return dict(_Conditions(model).candidates())


def _shortage_penalty(model: RandomDeals, price: float) -> float:
    """The one-off cost of a unit of demand in a stockout. A lost sale saves its purchase."""
    waiting = model.backorder_fraction
    return waiting * model.backorder_penalty + (1 - waiting) * (model.lost_sale_cost - price)


class _Conditions:
    """The first-order conditions, each reduced to a decreasing function of one unknown.

    They compare three costs per unit of demand with each other: the saving of a deal, the cost of
    ordering economic batches in deals, and the cost of running short.
    """

    def __init__(self, model: RandomDeals) -> None:
        self.model, self.saving = model, model.deal_saving
        self.gap = model.demand_rate / model.deal_rate
        self.backlog_gap = model.backorder_fraction * self.gap
        self.batch = model.economic_quantity(model.deal_setup_cost)
        self.batch_cost = model.holding_cost * self.batch / model.demand_rate
        self.holding = model.holding_cost / model.deal_rate  # for one unit, until the next deal
        self.forward_buy = self.saving * model.demand_rate / model.holding_cost
        waiting_cost = model.backorder_cost / model.deal_rate
        self.waiting_gain = self.saving - waiting_cost
        self.endless_shortage = model.backorder_fraction * waiting_cost + _shortage_penalty(
            model, model.deal_price
        )

    def candidates(self) -> Iterator[tuple[str, Levels]]:
        model = self.model
        yield "deal_only", Levels(math.inf, math.nan, *self.deal_rule(self.endless_shortage))
        economic = model.economic_quantity(model.list_setup_cost)
        yield "list_only", Levels(0.0, economic, -math.inf, math.nan)
        yield from self.without_backorders()
        if self.waiting_gain < 0:  # Theorem 4.1: otherwise r is zero or infinite
            yield from self.interior()
            yield from self.on_the_boundary()

    def shortage(self, backlog: float) -> float:
        """The cost of running short, if a list order ends the stockout at this backlog."""
        relief = self.waiting_gain * math.exp(-backlog / self.backlog_gap)
        return self.endless_shortage + self.model.backorder_fraction * relief

    def cover(self, dear: float, cheap: float) -> float:
        """The stock that is worth holding to meet demand at the cheap cost and not the dear one."""
        return self.gap * math.log((self.holding + dear) / (self.holding + cheap))

    def deal_rule(self, shortage: float) -> tuple[float, float]:
        """The best s and Q, if demand beyond the stock costs `shortage` per unit."""
        if shortage >= self.batch_cost:
            return self.cover(shortage, self.batch_cost), self.batch
        per_deal = max(self.model.deal_setup_cost + self.gap * shortage, 0.0)
        return 0.0, self.gap * (math.sqrt(1 + 2 * per_deal / (self.gap * self.holding)) - 1)

    def case_1(self, backlog: float, up_to: float) -> Levels:
        above, quantity = self.deal_rule(self.saving)
        return Levels(backlog, up_to, up_to + above, quantity)

    def case_2(self, backlog: float, threshold: float) -> Levels:
        return Levels(backlog, threshold + self.batch - self.forward_buy, threshold, self.batch)

    def without_backorders(self) -> Iterator[tuple[str, Levels]]:
        """Equations (4.64), (4.149) and (4.159), at r = 0."""
        dearer = max(self.batch_cost, self.saving)
        surplus = (dearer - self.saving) * max(self.batch - self.forward_buy, 0.0) / 2

        def condition(stock: float) -> float:
            growth = self.gap * (dearer + self.holding) * math.expm1(min(stock / self.gap, 600))
            return (
                self.model.list_setup_cost - surplus + (self.saving + self.holding) * stock - growth
            )

        if (stock := self.root(condition, 0.0)) is not None:
            if self.batch_cost <= self.saving:
                yield "no_backorder_case_1", self.case_1(0.0, stock)
            else:
                yield "no_backorder_case_2", self.case_2(0.0, stock)

    @property
    def case_2_constant(self) -> float:
        model = self.model
        setups = model.deal_setup_cost - model.list_setup_cost
        penalties = self.gap * _shortage_penalty(model, model.list_price)
        return setups - self.forward_buy * self.saving / 2 + penalties

    def interior(self) -> Iterator[tuple[str, Levels]]:
        """Equation (4.49) in Case 1, and (4.88) in Case 2."""
        dearer, slope = max(self.batch_cost, self.saving), self.saving + self.holding
        if self.endless_shortage <= dearer:
            return
        is_case_1 = self.batch_cost <= self.saving
        if is_case_1:
            constant = self.model.list_setup_cost - self.gap * (self.shortage(0.0) - self.saving)
        else:
            constant = slope * (self.batch - self.forward_buy) - self.case_2_constant

        def stock(backlog: float) -> float:
            return self.cover(max(self.shortage(backlog), dearer), dearer)

        ratio = (self.endless_shortage - self.shortage(0.0)) / (self.endless_shortage - dearer)
        least = self.backlog_gap * math.log(max(ratio, 1.0))
        backlog = self.root(lambda r: constant + slope * stock(r) + self.waiting_gain * r, least)
        if backlog is not None:
            name, levels = ("case_1", self.case_1) if is_case_1 else ("case_2", self.case_2)
            yield name, levels(backlog, stock(backlog))

    def on_the_boundary(self) -> Iterator[tuple[str, Levels]]:
        """Equation (4.92), for Case 2 with s = 0, and (4.182), for Case 3, where R = 0."""
        model, gain = self.model, self.waiting_gain

        def case_2(backlog: float) -> Levels:
            up_to = max(self.case_2_constant - gain * backlog, 0.0) / (self.saving + self.holding)
            return Levels(backlog, up_to, 0.0, up_to + self.forward_buy)

        def case_2_condition(backlog: float) -> float:
            quantity = case_2(backlog).deal_quantity
            holding = self.holding * quantity * (quantity / (2 * self.gap) + 1)
            return model.deal_setup_cost + self.gap * self.shortage(backlog) - holding

        def case_3_condition(backlog: float) -> float:
            waited = backlog + self.backlog_gap * math.expm1(-backlog / self.backlog_gap)
            return model.list_setup_cost + gain * waited

        least = max(self.case_2_constant / gain, 0.0)
        if (backlog := self.root(case_2_condition, least)) is not None:
            yield "case_2_zero_threshold", case_2(backlog)
        if (backlog := self.root(case_3_condition, 0.0)) is not None:
            yield "case_3", Levels(backlog, 0.0, *self.deal_rule(self.shortage(backlog)))

    def root(self, condition: Callable[[float], float], least: float) -> float | None:
        """Where a decreasing condition crosses zero above `least`; None if it starts below."""
        if condition(least) < 0:
            return None
        reach = self.gap
        while not condition(least + reach) < 0:
            reach *= 2
            if reach == math.inf:
                raise ConvergenceError("A condition of the (r, R, s, Q) optimiser has no root.")
        return optimize.brentq(condition, least, least + reach, xtol=1e-13, maxiter=500)
