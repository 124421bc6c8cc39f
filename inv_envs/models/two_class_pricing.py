"""TwoClassPricing-v0."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from inv_envs._model.criteria import Finite
from inv_envs._model.fields import Field, countdown
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import Independent, Lattice, on_lattice
from inv_envs.arrays import Bools, Floats, Ints, Point
from inv_envs.checks import (
    COUNT,
    DISCOUNT,
    NON_NEGATIVE,
    POSITIVE,
    Choice,
    Number,
    OrNone,
    PerPeriod,
    param,
)
from inv_envs.distributions import Distribution, Law
from inv_envs.errors import InputError
from inv_envs.jit import at, jitable

CURVES = ("power", "log", "exp")
POWER, LOG, EXP = range(3)
PRODUCTION, PRICING = range(2)


def _gamma(mean: float) -> dict[str, Any]:
    return {"kind": "gamma", "mean": mean, "sd": mean}


def _uniform(high: float) -> dict[str, Any]:
    return {"kind": "uniform", "low": 0, "high": high}


@jitable
def price_for(demand: float, curve: int, intercept: float, slope: float, exponent: float) -> float:
    """The price at which a demand curve gives this demand."""
    if curve == EXP:
        return math.log(max(intercept - demand, 1.0)) / slope
    given_up = intercept - (math.exp(demand) if curve == LOG else demand)
    price = given_up / slope if given_up > 0 else 0.0
    return price if exponent == 1 else price ** (1 / exponent)


@dataclass(frozen=True, kw_only=True)
class TwoClassPricing(Model):
    """Fill one stock, sell to contract customers at a fixed price, then price the rest on the web.

    A manufacturer with no limit on production fills one stock each period and sells from it twice.
    Contract customers (Class 1) come first, at a fixed price, and turning them away costs a
    penalty. Web customers (Class 2) come second, at a price that is set once the leftover is known.

    Order of events:
        A period is two steps of the environment, called stages.

        1. In stage 0 the manufacturer chooses `level` and `protection`. Stock is raised to `level`,
           if it is lower.
        2. Class 1 demand is drawn from `class1_demand`, and buys from the stock above `protection`.
           The rest of that demand is lost.
        3. In stage 1 the manufacturer sees what is left, and sets a price by choosing `markdown`.
        4. Class 2 demands `markdown` plus a draw from `class2_noise`, and buys as much of that as
           there is in stock. The rest of its demand is lost at no cost.
        5. Unsold stock is carried to the next period. All draws are independent.

    Observation:
        `periods_left`, the `stage`, and the `stock` on hand. An episode starts in stage 0, with
        `horizon` periods left and `initial_inventory`, rounded to the nearest step, in stock.

        Observations and actions count steps of `unit`. A draw is rounded to the nearest step (a
        half rounds down), and a negative draw counts as 0.

    Actions:
        Every action has all three fields. Each stage reads its own and ignores the others.

        - `level`, in stage 0: the stock to produce up to.
        - `protection`, in stage 0: the stock that Class 1 may not buy.
        - `markdown`, in stage 1: names a price by the demand d = `unit * markdown` that the demand
          curve gives at it. So 0 is the top price. A markdown that would need a price below zero is
          cut to the deepest one that does not.

        With a = `demand_intercept`, s = `demand_slope` and g = `demand_exponent`, the price is

        ```text
        ((a - d) / s) ** (1 / g)         if demand_curve is "power"
        ((a - exp(d)) / s) ** (1 / g)    if demand_curve is "log"
        ln(a - d) / s                    if demand_curve is "exp"
        ```

    Reward:
        With quantities in units, not steps, the two stages earn

        ```text
        class1_price * Class 1 sales - lost_sales_penalty * lost demand - unit_cost * units made
        price * Class 2 sales - holding_cost * stock left
        ```

        The aim is the highest expected total, with each period weighted by `discount` times the
        weight of the one before. Both stages of a period have the same weight.

    End:
        The episode terminates after `horizon` periods, which is `2 * horizon` steps. The last step
        also earns `discount * salvage_value` for each unit left. If `salvage_value` is None, the
        last period's `unit_cost` takes its place.

    Source: Abhilasha Katariya (2013), *Optimal Allocation of Inventory and Demand for Managing
    Supply Chain Revenues*, PhD dissertation, Texas A&M University, Chapter III.
    """

    horizon: int = param(6, COUNT, "Number of periods, each of two steps.")
    class1_price: float = param(500, POSITIVE, "Revenue per Class 1 sale; above every unit_cost.")
    lost_sales_penalty: float = param(110, NON_NEGATIVE, "Cost per unit of unmet Class 1 demand.")
    unit_cost: tuple[float, ...] = param(400, PerPeriod(POSITIVE), "Cost per unit made.")
    holding_cost: tuple[float, ...] = param(
        40, PerPeriod(NON_NEGATIVE), "Cost per unit left at the end of a period."
    )
    salvage_value: float | None = param(
        None, OrNone(NON_NEGATIVE), "Worth of a unit at the end; None for the last unit_cost."
    )
    discount: float = param(1, DISCOUNT, "Discount factor per period, not per step.")
    class1_demand: tuple[Distribution, ...] = param(
        _gamma(2626), PerPeriod(Law()), "Independent across periods."
    )
    class2_noise: tuple[Distribution, ...] = param(
        _uniform(250), PerPeriod(Law()), "Added to the demand curve to give Class 2 demand."
    )
    demand_curve: str = param(
        "power", Choice(*CURVES), "Demand at price p: a - s p^g, ln(a - s p^g) or a - exp(s p)."
    )
    demand_intercept: tuple[float, ...] = param(3000, PerPeriod(POSITIVE), "The curve's a.")
    demand_slope: tuple[float, ...] = param(2, PerPeriod(POSITIVE), "The curve's s.")
    demand_exponent: tuple[float, ...] = param(1, PerPeriod(Number(at_least=1)), "The curve's g.")
    initial_inventory: float = param(0, NON_NEGATIVE, "Stock at the start; rounded to the lattice.")
    unit: float = param(50, POSITIVE, "Size of one lattice step.", ours=True)

    presets: ClassVar = {
        "small": {"horizon": 3, "class2_noise": _uniform(1000), "unit": 250},
        "pricing": {"class1_price": 1000, "lost_sales_penalty": 660, "class1_demand": _gamma(1250)},
        "overstock": {
            "horizon": 4,
            "salvage_value": 0,
            "class2_noise": _uniform(500),
            "initial_inventory": 20000,
            "unit": 100,
        },
        "life_cycle": {
            "horizon": 8,
            "unit_cost": [400, 400, 390, 380, 370, 360, 350, 340],
            "holding_cost": 10,
            "salvage_value": 0,
            "discount": 0.98,
            "class1_demand": [_gamma(m) for m in (1500, 3000, 4000, 3000, 1500, 600, 300, 100)],
            "class2_noise": _uniform(500),
            "demand_intercept": [3000, 3000, 3000, 2500, 2000, 1500, 1000, 800],
            "unit": 100,
        },
    }
    size_advice = "Raise unit, or lower horizon or initial_inventory."
    info_names = (
        *("produced", "price", "demand", "sales", "lost_sales"),
        *("revenue", "production_cost", "penalty_cost", "holding_cost", "salvage"),
    )

    def validate(self) -> None:
        if self.class1_price <= max(self.unit_cost):
            raise InputError(
                f"class1_price={self.class1_price:g} must exceed unit_cost={max(self.unit_cost):g}."
            )
        if self.salvage > self.unit_cost[-1]:
            raise InputError(
                f"salvage_value={self.salvage:g} must be at most the last period's "
                f"unit_cost={self.unit_cost[-1]:g}."
            )
        if self.curve != POWER and min(self.demand_intercept) <= 1:
            raise InputError(
                f'demand_intercept must exceed 1 with demand_curve="{self.demand_curve}", or no '
                "price creates any demand."
            )
        if not all(math.isfinite(self.price(period, 0)) for period in range(self.listed_periods)):
            raise InputError("The top price is not a finite number. Raise demand_slope.")
        _ = self.max_stock  # there is none if producing for salvage pays

    @property
    def sale_worth(self) -> float:
        """What one Class 1 sale earns and saves."""
        return self.class1_price + self.lost_sales_penalty

    @cached_property
    def salvage(self) -> float:
        return self.unit_cost[-1] if self.salvage_value is None else self.salvage_value

    @cached_property
    def curve(self) -> int:
        return CURVES.index(self.demand_curve)

    @cached_property
    def listed_periods(self) -> int:
        """The horizon if any keyword is a list, and 1 if all periods are alike."""
        return max(len(value) for value in self.__getstate__().values() if type(value) is tuple)

    def next_cost(self, period: int) -> float:
        """What a unit carried out of a calendar period saves: next period's cost, or salvage."""
        return self.salvage if period == self.horizon - 1 else at(self.unit_cost, period + 1)

    def price(self, period: int, markdown: int) -> float:
        """The price at which a calendar period's demand curve gives `markdown` steps of demand."""
        shape = self.demand_intercept, self.demand_slope, self.demand_exponent
        intercept, slope, exponent = (at(values, period) for values in shape)
        return price_for(self.unit * markdown, self.curve, intercept, slope, exponent)

    def demands(self, period: int) -> tuple[Lattice, Lattice]:
        """The Class 1 demand and the Class 2 noise of a calendar period."""
        demand, noise = at(self.class1_demand, period), at(self.class2_noise, period)
        return on_lattice(demand, self.unit), on_lattice(noise, self.unit)

    @cached_property
    def markdown_limits(self) -> tuple[int, ...]:
        """Each period's deepest markdown: the curve's demand at a price of zero, in steps."""
        free = [(a, math.log(a), a - 1)[self.curve] for a in self.demand_intercept]
        return tuple(math.floor(demand / self.unit + 1e-9) for demand in free)

    @cached_property
    def initial_stock(self) -> int:
        return math.floor(self.initial_inventory / self.unit + 0.5)

    @cached_property
    def max_stock(self) -> int:
        """In steps. A unit above it cannot repay its cost, so the bound loses nothing."""
        return max(self.initial_stock, _most_worth_making(self))

    @cached_property
    def max_protection(self) -> int:
        """The most that Class 2 can ever buy in a period, in steps.

        Protecting more loses money: the extra unit can only save a later `unit_cost`, or earn its
        salvage, and Class 1 pays more than either.
        """
        periods = range(self.listed_periods)
        most = max(at(self.markdown_limits, n) + self.demands(n)[1].high for n in periods)
        return min(most, self.max_stock)

    @cached_property
    def typical_demands(self) -> tuple[float, float]:
        """A period's mean demand from each class, in steps, at half of the deepest markdown."""
        laws = self.class1_demand, self.class2_noise
        class1, noise = (np.mean([law.moments()[0] for law in each]) / self.unit for each in laws)
        return max(float(class1), 1.0), max(float(noise + np.mean(self.markdown_limits) / 2), 1.0)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        stage = "0 before production and Class 1; 1 before pricing and Class 2."
        scale = sum(self.typical_demands)
        return (
            countdown(self.horizon),
            Field("stage", 0, 1, stage, labels=("production", "pricing")),
            Field("stock", 0, self.max_stock, "Stock on hand.", self.unit, scale),
        )

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        level = "Stage 0: produce up to this stock."
        protection = "Stage 0: the stock that Class 1 may not buy."
        markdown = "Stage 1: charge the price at which the demand curve gives this demand."
        unit, (class1, class2) = self.unit, self.typical_demands
        return (
            Field("level", 0, self.max_stock, level, unit, class1 + class2),
            Field("protection", 0, self.max_protection, protection, unit, class2),
            Field("markdown", 0, max(self.markdown_limits), markdown, unit),
        )

    def contains(self, states: Ints) -> Bools:
        return (states[:, 0] > 0) | (states[:, 1] == PRODUCTION)

    @property
    def criterion(self) -> Finite:
        return Finite(self.discount, steps_per_period=2)

    @property
    def start(self) -> Independent:
        return Independent(self.horizon, PRODUCTION, self.initial_stock)

    @property
    def reward_scale(self) -> float:
        """Half the revenue from selling a period's mean demand of both classes at `class1_price`.

        Class 2's mean demand is taken at half of the deepest markdown.
        """
        return self.class1_price * sum(self.typical_demands) * self.unit / 2

    @cached_property
    def noise_count(self) -> int:
        return 2 * max(len(self.class1_demand), len(self.class2_noise))

    def noise(self, index: int) -> Lattice:
        """The draw of step `index` of an episode."""
        period, stage = divmod(index, 2)
        return self.demands(period)[stage]

    def noise_index(self, state: Point, action: Point) -> int:
        return 2 * (self.horizon - state[0]) + state[1] if self.noise_count > 2 else state[1]

    def action_range(self, state: Point) -> tuple[Point, Point]:
        periods_left, stage, stock = state
        if stage == PRODUCTION:
            return (stock, 0, 0), (self.max_stock, self.max_protection, 0)
        return (0, 0, 0), (0, 0, at(self.markdown_limits, self.horizon - max(periods_left, 1)))

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        periods_left, stage, stock = state
        level, protection, markdown = action
        period, u = self.horizon - periods_left, self.unit
        production = penalty = holding = salvage = 0.0

        if stage == PRODUCTION:
            produced = level - stock if level > stock else 0
            stock += produced
            price, demand = self.class1_price, noise[0]
            sold = min(demand, stock - protection) if stock > protection else 0
            production = u * at(self.unit_cost, period) * produced
            penalty = u * self.lost_sales_penalty * (demand - sold)
            after = periods_left, PRICING, stock - sold
        else:
            produced, markdown = 0, min(markdown, at(self.markdown_limits, period))
            price = price_for(
                u * markdown,
                self.curve,
                at(self.demand_intercept, period),
                at(self.demand_slope, period),
                at(self.demand_exponent, period),
            )
            demand = markdown + noise[0]
            sold = min(demand, stock)
            holding = u * at(self.holding_cost, period) * (stock - sold)
            if periods_left == 1:
                salvage = self.discount * u * self.salvage * (stock - sold)
            after = periods_left - 1, PRODUCTION, stock - sold

        revenue = u * price * sold
        return after, revenue - production - penalty - holding + salvage, (
            u * produced, price, u * demand, u * sold, u * (demand - sold),
            revenue, production, penalty, holding, salvage,
        )  # fmt: skip


class _Spell(NamedTuple):
    """Consecutive periods, as they look to a unit that is made in the first of them."""

    cost: float
    unsold_worth: float
    """What the unit saves after the last of them, less its holding costs, discounted."""
    discount: float
    best_price: float
    most_demand: int
    pmf: Floats | None
    """Of the demand of both classes at a price of zero; None if it is too long to tabulate."""

    @classmethod
    def of(cls, model: TwoClassPricing, period: int) -> "_Spell":
        (demand, noise), free = model.demands(period), at(model.markdown_limits, period)
        most = demand.high + noise.high + free
        pmf = np.pad(_convolve(demand.pmf, noise.pmf), (free, 0)) if most < _LONGEST else None
        worth = model.discount * model.next_cost(period) - at(model.holding_cost, period)
        best_price = max(model.sale_worth, model.price(period, 0))
        return cls(at(model.unit_cost, period), worth, model.discount, best_price, most, pmf)

    def then(self, later: "_Spell") -> "_Spell":
        most, pmf = self.most_demand + later.most_demand, None
        if self.pmf is not None and later.pmf is not None and most < _LONGEST:
            pmf = _convolve(self.pmf, later.pmf)
        worth = self.unsold_worth - self.discount * (later.cost - later.unsold_worth)
        best_price = max(self.best_price, later.best_price)
        return _Spell(self.cost, worth, self.discount * later.discount, best_price, most, pmf)

    @property
    def loses(self) -> bool:
        return self.unsold_worth < self.cost * (1 - 1e-12)

    def newsvendor_level(self) -> int:
        if self.pmf is None:
            return self.most_demand
        ratio = (self.best_price - self.cost) / (self.best_price - self.unsold_worth)
        return min(int(np.searchsorted(np.cumsum(self.pmf), ratio - 1e-12)), self.most_demand)


_LONGEST = 250_000


def _most_worth_making(model: TwoClassPricing) -> int:
    """The highest newsvendor level of any period, at the best price and the largest demand.

    Each period counts the demand up to the first one after which an unsold unit has lost money.
    """
    last = _Spell.of(model, model.horizon - 1)
    if not last.loses:
        raise InputError(
            "A unit made only to be salvaged loses no money, so the stock has no bound. Raise "
            "holding_cost, or lower salvage_value or discount."
        )
    if model.listed_periods == 1:
        if (first := _Spell.of(model, 0)).loses:
            return first.newsvendor_level()
        if model.horizon > 100:  # carrying is free, and adding up every period would be slow
            return model.horizon * first.most_demand
    spells, most = [last], last.newsvendor_level()
    for period in reversed(range(model.horizon - 1)):
        spell = _Spell.of(model, period)
        while spells and not spell.loses:
            spell = spell.then(spells.pop())
        if not spell.loses:
            raise InputError(
                f"A unit made at unit_cost[{period}]={spell.cost:g} and held for salvage loses no "
                "money, so the stock has no bound. Raise holding_cost, or lower salvage_value."
            )
        spells.append(spell)
        most = max(most, spell.newsvendor_level())
    return most


def _convolve(first: Floats, second: Floats) -> Floats:
    if len(first) * len(second) < 10**7:
        return np.convolve(first, second)
    length = len(first) + len(second) - 1
    padded = 1 << length.bit_length()
    product = np.fft.rfft(first, padded) * np.fft.rfft(second, padded)
    return np.maximum(np.fft.irfft(product, padded)[:length], 0.0)
