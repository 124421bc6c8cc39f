"""A policy's gap as the benchmark finds it: exactly where that can be done, or by an estimate."""

import math
import warnings
from typing import Any

import exact
from exact._estimate import best_score

SEED = 2_718_281_828
"""Every estimate meets these same demands. No run is trained or tuned on this seed."""

PRECISION = 0.05
"""An estimate goes on until both ends of its interval are within this share of its gap."""

FIRST_EPISODES, MOST_EPISODES, MOST_DECISIONS = 100, 50_000, 2_500_000

_NO_GAP = 1e-5
"""A score counts any smaller gap as this one, so it needs no more precision."""


def rough_score(
    env: Any, policy: Any, *, estimated: bool = False
) -> exact.Score | exact.GapEstimate:
    """The exact score, or a short estimate if there is none or `estimated` asks for one."""
    score = exact.estimate_gap if estimated else best_score
    return score(env, policy, episodes=FIRST_EPISODES, seed=SEED)


def final_score(
    env: Any, policy: Any, *, estimated: bool = False
) -> exact.Score | exact.GapEstimate:
    """As `rough_score`, but an estimate takes the episodes that `PRECISION` needs, up to a cap."""
    found = rough_score(env, policy, estimated=estimated)
    while isinstance(found, exact.GapEstimate):
        margin = max(found.high - found.gap, found.gap - found.low)
        if math.isnan(margin) or margin <= (allowed := PRECISION * max(found.gap, _NO_GAP)):
            break
        most = min(MOST_EPISODES, MOST_DECISIONS * found.episodes // max(found.decisions, 1))
        if 1.2 * found.episodes >= most:
            warnings.warn(
                f"After {found.episodes:,} episodes the estimate of the gap, {found.gap:.3%}, is "
                f"not within {PRECISION:.0%} of itself. Its interval is {found.low:.3%} to "
                f"{found.high:.3%}.",
                stacklevel=2,
            )
            break
        growth = min(1.5 * (margin / allowed) ** 2, 20)
        found = exact.estimate_gap(env, policy, min(int(growth * found.episodes), most), SEED)
    return found


def figures(score: exact.Score | exact.GapEstimate) -> dict[str, float]:
    """The `gap` and `regret`, and for an estimate the `low` and `high` ends of the gap."""
    found = {"gap": score.gap, "regret": score.regret}
    if isinstance(score, exact.GapEstimate):
        found |= {"low": score.low, "high": score.high}
    return found
