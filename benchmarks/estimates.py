"""How often `estimate_gap`'s interval holds the exact gap, and its variance beside `simulate`'s.

Run it as `python -m benchmarks.estimates [RUNS] [ENV_ID ...]`. It prints a row for each default
instance and each of three policies, and fails if under 90% of the default intervals hold the gap.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import baselines
import exact
import inv_envs
from exact.engine._rules import Lottery
from inv_envs.arrays import Ints

RUNS = 30
CAP = 240
SLIP = 0.002

FIRST_SEED = 10_000
"""The interval was designed on lower seeds, so those would flatter it."""


class Row(NamedTuple):
    """One policy's gap, the runs whose interval held it, and `simulate`'s variance over ours."""

    gap: float
    held: int
    held_when_capped: int
    variance_ratio: float


def policies(env_id: str) -> Iterator[tuple[str, exact.Policy]]:
    """An optimal policy that seldom slips, the best baseline with a gap, and a poor policy."""
    best = exact.solve(env_id)
    fields = best.model.action_fields
    low, high = np.array([[field.low, field.high] for field in fields]).T
    centre = np.clip([field.origin for field in fields], low, high)
    mixing = np.random.default_rng(0).normal(size=(len(best.model.state_fields), len(fields)))

    def poor(states: Ints) -> Ints:
        steps = (1 + np.sin(states @ mixing)) * [field.typical for field in fields]
        return np.clip(centre + np.rint(steps).astype(np.int64), low, high)

    def slipping(states: Ints) -> Lottery:
        actions = np.stack([best.optimum.rule(states), poor(states)], axis=1)
        owners = np.repeat(np.arange(len(states)), 2)
        probs = np.tile([1 - SLIP, SLIP], len(states))
        return Lottery(owners, actions.reshape(-1, len(fields)), probs)

    yield "slipping", exact.Policy(best.encoding, slipping, "slipping")
    made = [baselines.make(name, env_id) for name in baselines.names(env_id)]
    gaps = {policy: exact.evaluate(env_id, policy).gap for policy in made}
    yield "baseline", min(made, key=lambda policy: gaps[policy] if gaps[policy] > 1e-6 else np.inf)
    yield "poor", exact.Policy(best.encoding, poor, "poor")


def measure(env_id: str, policy: exact.Policy, runs: int) -> Row:
    """Compare estimates from successive seeds with the exact score."""
    score = exact.evaluate(env_id, policy)
    gaps, held, held_when_capped = [], 0, 0
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        found = exact.estimate_gap(env_id, policy, seed=seed)
        capped = exact.estimate_gap(env_id, policy, seed=seed, decisions=CAP)
        gaps.append(found.gap)
        held += found.low - 1e-9 <= score.gap <= found.high + 1e-9
        held_when_capped += capped.low - 1e-9 <= score.gap <= capped.high + 1e-9
    simulated = exact.simulate(env_id, policy, 2000, steps=found.decisions // found.episodes)
    variance = (simulated.standard_error / score.optimal_value) ** 2 * 2000 / found.episodes
    ours = np.mean((np.array(gaps) - score.gap) ** 2)
    return Row(score.gap, held, held_when_capped, variance / ours)


def main(runs: int, env_ids: list[str]) -> int:
    warnings.simplefilter("ignore", exact.EstimateWarning)
    warnings.simplefilter("ignore", exact.BoundWarning)
    print(f"{'':36}{'Gap':>11}{'Held':>6}{'Capped':>8}{'Variance ratio':>16}")
    rows: dict[str, list[Row]] = {}
    for env_id in env_ids:
        for kind, policy in policies(env_id):
            row = measure(env_id, policy, runs)
            rows.setdefault(kind, []).append(row)
            counts = f"{row.held:6}{row.held_when_capped:8}{row.variance_ratio:16,.1f}"
            print(f"{env_id:26}{kind:10}{row.gap:11.3%}{counts}", flush=True)
    is_honest = True
    for kind, found in rows.items():
        _, held, capped, ratios = np.array(found).T
        is_honest &= held.mean() >= 0.9 * runs
        print(
            f"{kind}: {held.mean() / runs:.1%} held, and {capped.mean() / runs:.1%} with "
            f"decisions={CAP}. The median variance ratio is {np.median(ratios):,.1f}."
        )
    return 0 if is_honest else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else RUNS, sys.argv[2:] or inv_envs.ids()))
