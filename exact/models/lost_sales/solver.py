"""Relative value iteration, over the states that a policy within Morton's bound can reach.

With stock x, outstanding orders q1..qn, demand d and the expected reward r(x) of a period,

    gain + V(x, q1, ..., qn) = r(x) + max over z of E V((x - d)+ + q1, q2, ..., qn, z).

No optimal order z need exceed the newsvendor quantity for one period's demand (Morton 1969; the
first of the bounds (4) in Zipkin 2008). So the states whose outstanding orders are all within that
cap lead only to each other, and the iteration needs no others. At a lead time of 6 they are about a
tenth of all states. `Lookahead` extends the result to the rest when it is asked about them.
"""

import numpy as np

from exact.engine import numerics
from exact.engine._optimum import Optimum
from exact.engine.convergence import Convergence
from exact.engine.numerics import ROUNDING, TOLERANCE, FixedPoint
from exact.engine.threads import in_parts
from exact.limits import Size, check_size
from exact.models.lost_sales.basics import Period, morton_bounds
from exact.models.lost_sales.lookahead import Lookahead
from exact.models.lost_sales.space import StateSpace, count_states, number_of
from inv_envs.arrays import Floats, Ints
from inv_envs.checks import POSITIVE
from inv_envs.jit import compiled
from inv_envs.models.lost_sales import LostSales

STEP = 0.9
"""Each sweep moves the values this share of the way, or a periodic chain would never settle."""


def size(model: LostSales) -> Size:
    """Two values for each state, and the sweeps that the lead time usually calls for."""
    cap = morton_bounds(model).cap
    states = count_states(model, cap)
    blocks = states // (cap + 1) ** 2
    return Size(
        2 * states + blocks * model.lead_time + (cap + 1) * model.max_position,
        15 * (model.lead_time + 1) * _sweep_work(states, model.max_position, cap),
    )


def solve(model: LostSales, cap: int | None = None) -> Optimum:
    """The optimum. `cap` replaces Morton's bound on the order, so that the bound can be tested."""
    space = StateSpace(model, morton_bounds(model).cap if cap is None else cap)
    values, error_bound, gain = _iterate(space, TOLERANCE / 10)
    # Orders that the iteration cannot tell apart are ties, and the smallest is taken.
    margin = max(TOLERANCE * abs(gain), error_bound)
    lookahead = Lookahead(model, space, values, gain, margin)

    # An order falls least with the stock on hand (Zipkin 2008), so both peaks have nothing due.
    stocks = np.arange(space.top + 1)
    orders = lookahead.rule(np.pad(stocks[:, None], [(0, 0), (0, model.lead_time - 1)]))[:, 0]
    return Optimum(
        value=gain,
        values=lookahead.values,
        rule=lookahead.rule,
        structure={
            "largest_order": int(orders.max()),
            "highest_position": int((stocks + orders)[orders > 0].max(initial=0)),
        },
        error_bound=error_bound + margin,
    )


def value_bounds(model: LostSales, tolerance: float = 1e-5) -> tuple[float, float]:
    """Proven lower and upper bounds on the optimal value, in about half the time of `solve`.

    Args:
        model: The instance.
        tolerance: The share of the value by which each bound may miss it.

    Raises:
        TooLargeError: The instance is past the size limit.
    """
    check_size(model, size(model))
    space = StateSpace(model, morton_bounds(model).cap)
    _, error, gain = _iterate(space, POSITIVE("tolerance", tolerance))
    return gain - error, gain + error


def _iterate(space: StateSpace, tolerance: float) -> FixedPoint:
    """Sweep until Odoni's bounds on the gain are within `tolerance` of it, as a share."""
    blocks = space.pipelines(max(space.fields - 2, 0))
    work = _sweep_work(space.count, space.top, space.cap)
    values, swept, rounding = np.zeros(space.count), np.empty(space.count), 0.0
    with Convergence("Value iteration", work, numerics.MAX_SWEEPS) as watch:
        while True:
            arguments = values, swept, blocks, space.below, space.cap, space.period
            found = np.array(in_parts(_sweep, len(blocks), work, *arguments))
            lowest, highest = found[:, 0].min(), found[:, 1].max()
            gain, error = (lowest + highest) / 2, (highest - lowest) / 2
            rounding = max(rounding, ROUNDING * found[:, 2].max())
            if watch.reached(error, max(tolerance * abs(gain), 2 * rounding)):
                values -= values[0]
                return FixedPoint(values, float(error + rounding), float(gain))
            values, swept = swept, values


def _sweep_work(states: int, top: int, cap: int) -> int:
    return states * (top + 4 * cap + 20)


@compiled(nogil=True)
def _sweep(
    begin: int, end: int, values: Floats, swept: Floats, blocks: Ints, below: Ints, cap: int,
    period: Period,
) -> tuple[float, float, float]:  # fmt: skip
    """A damped step on some blocks. Returns the least and greatest change, and the largest value.

    A block holds the states that share q2..qn, and an order z takes them all into one row. Count
    stock with the order q1 about to arrive: `total = x + q1`. The next stock is then
    `max(total - d, q1)`. As q1 falls by one, `unsold[total]`, the expectation over the demands
    that leave stock, gains a single term. A state and an order therefore cost the same whatever
    the stock. With a lead time of 1 there is one block and one row, and z plays the part of q1.
    """
    fields, top, origin = below.shape[0], below.shape[1] - 1, values[0]
    unsold, best = np.empty(top + 1), np.empty((cap + 1, top + 1))
    state, (pmf, tail, rewards) = np.zeros(fields, dtype=np.int64), period
    lowest, highest, largest = np.inf, -np.inf, 0.0
    for block in range(begin, end):
        room, state[0] = top, 0
        for field in range(fields - 2):
            room, state[field + 1] = room - blocks[block, field], blocks[block, field]
        most = min(cap, room)
        best[: most + 1, : room + 1] = -np.inf
        for order in range(most + 1 if fields > 1 else 1):
            state[-1] = order
            row, length = number_of(state, below), room - order + 1
            unsold[:length] = 0.0
            for arriving in range(length - 1, -1, -1):
                # Unsigned indices let the loops over stocks be vectorised.
                value, due = values[row + arriving], np.uint64(arriving)
                if arriving <= cap:
                    for stock in range(np.uint64(length - arriving)):
                        worth, record = unsold[due + stock] + tail[stock] * value, best[due, stock]
                        best[due, stock] = worth if worth > record else record
                        unsold[due + stock] += pmf[stock] * value
                else:
                    for stock in range(np.uint64(length - arriving)):
                        unsold[due + stock] += pmf[stock] * value

        if fields == 1:
            for order in range(1, most + 1):
                for on_hand in range(room - order + 1):
                    best[0, on_hand] = max(best[0, on_hand], best[order, on_hand])
        for field in range(fields - 1, 0, -1):  # from a successor of the block to its first state
            state[field] = state[field - 1]
        number = number_of(state, below)
        for arriving in range(most + 1 if fields > 1 else 1):
            for on_hand in range(room - arriving + 1):
                worth, before = rewards[on_hand] + best[arriving, on_hand], values[number]
                swept[number] = before + STEP * (worth - before) - origin
                lowest, highest = min(lowest, worth - before), max(highest, worth - before)
                largest, number = max(largest, abs(worth), abs(before)), number + 1
    return lowest, highest, largest
