"""The dissertation's three measures of a policy, and their estimates from any trajectories."""

from typing import Any, NamedTuple

import numpy as np

from exact._adapting import as_rule
from exact.engine._rules import Lottery
from exact.limits import Size, check_size
from exact.policies._unwrapping import model_of, unwrap
from exact.progress import progress
from inv_envs._loops.batch import Batch
from inv_envs.arrays import Floats
from inv_envs.checks import COUNT, Choice, Integer
from inv_envs.errors import InputError
from inv_envs.models.multi_sourcing import MultiSourcing


class Measures(NamedTuple):
    """How a policy treats its suppliers.

    Attributes:
        share: Each supplier's part of the demand.
        switch_rate: Changes of supplier per period.
        bullwhip: The coefficient of variation of each supplier's orders over that of the demand.
            NaN if the demand does not vary, or the supplier gets nothing.
    """

    share: Floats
    switch_rate: float
    bullwhip: Floats


def sourcing_model(env: Any) -> MultiSourcing:
    model = model_of(env)
    if not isinstance(model, MultiSourcing):
        raise InputError(f"These measures need MultiSourcing-v0, not {type(model).__name__}.")
    return model


def system_cost(env: Any, measures: Measures) -> float:
    """The suppliers' cost of Section IV.7: the roots of the ratios, weighted by promised shares."""
    return float(sourcing_model(env).shares @ np.sqrt(measures.bullwhip))


def saving(env: Any, measures: Measures, other: Measures) -> float:
    """The percentage of `other`'s system cost that the first policy saves."""
    return 100 * (1 - system_cost(env, measures) / system_cost(env, other))


def measure(env: Any, suppliers: Any, quantities: Any, window: int | str = 1) -> Measures:
    """The measures of recorded trajectories.

    Args:
        suppliers, quantities: `info["supplier"]` and `info["quantity"]`, as one list for one
            episode or as one row per episode.
        window: The periods over which orders are added up for the bullwhip ratio. "cycle" ends a
            window at each switch to supplier 0. Incomplete windows are left out.
    """
    count, window = sourcing_model(env).supplier_count, _checked_window(window)
    chosen, amounts = _checked_trajectories(suppliers, quantities, count)
    orders = amounts[..., None] * (chosen[..., None] == np.arange(count))
    switches = chosen[:, 1:] != chosen[:, :-1]

    if isinstance(window, int):
        ends = np.tile(np.arange(chosen.shape[1] + 1) % window == 0, (len(chosen), 1))
    else:
        ends = np.pad(switches & (chosen[:, 1:] == 0), ((0, 0), (1, 1)))
    so_far = np.pad(orders.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    windows = np.diff(so_far[ends], axis=0)[np.diff(np.nonzero(ends)[0]) == 0]
    if len(windows) < 2:
        raise InputError(
            f"The trajectories hold {len(windows)} complete windows at window={window!r}, and a "
            "ratio needs at least 2. Raise horizon, or use a shorter window."
        )

    totals = windows.sum(axis=1)
    varies = totals.std() > 1e-9 * totals.mean()
    with np.errstate(invalid="ignore"):
        demand_cv = totals.std() / totals.mean() if varies else np.nan
        share = orders.sum(axis=(0, 1)) / amounts.sum()
        bullwhip = windows.std(axis=0) / windows.mean(axis=0) / demand_cv
    return Measures(share, float(switches.mean()), bullwhip)


def simulate_measures(
    env: Any, policy: Any, episodes: int = 1000, seed: int = 0, *, window: int | str = 1
) -> Measures:
    """`measure` on simulated episodes of any policy that `exact.evaluate` takes.

    Nothing is solved, so five suppliers are fine. A long `horizon` gives the long-run figures.
    """
    model, window = sourcing_model(env), _checked_window(window)
    episodes, seed = COUNT("episodes", episodes), Integer(at_least=0)("seed", seed)
    check_size(model, Size(episodes * model.horizon * model.supplier_count), "record")
    rule = as_rule(policy, unwrap(env), may_vary=True)
    seeds = np.random.SeedSequence(seed).generate_state(episodes + 1, np.uint64).tolist()
    rng, batch = np.random.default_rng(seeds.pop()), Batch(model, episodes)
    batch.seed(seeds)
    batch.restart(np.ones(episodes, dtype=bool))

    suppliers, demands = np.empty((2, episodes, model.horizon), dtype=np.int64)
    for period in progress(range(model.horizon), "Simulating"):
        answer = rule(batch.states.copy())
        actions = answer.sample(rng) if isinstance(answer, Lottery) else answer
        suppliers[:, period], demands[:, period] = actions[:, 0], batch.states[:, 3]
        batch.step(np.ascontiguousarray(actions))
    return measure(model, suppliers, model.unit * demands, window)


def _checked_window(window: Any) -> int | str:
    return (Choice("cycle") if isinstance(window, str) else COUNT)("window", window)


def _checked_trajectories(suppliers: Any, quantities: Any, count: int) -> tuple[Floats, Floats]:
    try:
        chosen, amounts = (np.array(x, dtype=float, ndmin=2) for x in (suppliers, quantities))
    except (TypeError, ValueError):
        raise InputError("suppliers and quantities must be numbers, in equal rows.") from None
    if chosen.shape != amounts.shape or chosen.ndim != 2 or chosen.shape[1] < 2:
        raise InputError(
            "suppliers and quantities must have one shape, with a row of at least 2 periods per "
            f"episode, not {chosen.shape} and {amounts.shape}."
        )
    if not np.isin(chosen, range(count)).all():
        raise InputError(f"suppliers must be integers in 0..{count - 1}.")
    if not (np.isfinite(amounts) & (amounts >= 0)).all():
        raise InputError("quantities must be finite and at least 0.")
    return chosen, amounts
