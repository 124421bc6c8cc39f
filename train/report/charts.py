"""A ranking as numbers for the page's drawings: interval bars and a performance profile."""

import itertools
import math
from typing import Any

import numpy as np

from baselines.benchmark._fairness import heuristic_score
from baselines.benchmark.references import Ranking
from baselines.benchmark.scores import LEAST_GAP, MOST_GAP, SuiteScore
from baselines.benchmark.tracks import TRACKS
from inv_envs.arrays import Floats
from train.report._labels import HEURISTICS, READS, algorithm_of

_REFERENCES = ("#1f6fb2", "#1b2f5e", "#2a9d78", "#8061b5", "#8c6a4f", "#6b7785")
_OWN = ("#e4772b", "#c8423f", "#d069a9", "#b59a00", "#1f2933")

_BAR_WIDTH = 300
_BAR, _PROFILE = (24, 280), (46, 500)
"""Where the least and the greatest gap lie in each drawing, in pixels."""

_FLOOR, _HEIGHT = 230, 200


def chart(ranking: Ranking) -> dict[str, Any]:
    """What `templates/ranking.html` shows."""
    track, lines = TRACKS[ranking.track], list[dict[str, Any]]()
    for (name, runs, is_reference), colour in zip(
        ranking.standings, _colours(ranking), strict=True
    ):
        gaps = _thresholds(runs)
        corners = zip(gaps, _FLOOR - _HEIGHT * runs.profile(gaps), strict=True)
        steps = "".join(f"H{_across(gap, _PROFILE)}V{height:.1f}" for gap, height in corners)
        interval = runs.interval
        lines.append(
            {
                "name": name,
                "algorithm": algorithm_of(runs.results),
                "is_estimated": runs._is_estimated,
                "is_reference": is_reference,
                "colour": colour,
                "runs": len(runs.results) + len(runs.failures),
                "failed": len(runs.failures),
                "few_seeds": not runs.covers(ranking.instances),
                "score": runs.score,
                "interval": interval,
                "dot": _across(runs.score, _BAR),
                "bar": [_across(end, _BAR) for end in interval if not math.isnan(end)],
                "profile": f"M{_PROFILE[0]} {_FLOOR}{steps}H{_PROFILE[1]}",
            }
        )
    shown = {standing.name for standing in ranking.standings if standing.is_reference}
    if best := heuristic_score(track.name, ranking.instances):
        best |= {"name": HEURISTICS, "note": READS, "dot": _across(best["score"], _BAR)}
        best["above"] = sum(line["score"] < best["score"] for line in lines)
    return {
        "track": track,
        "heuristics": best,
        "size": len(ranking.instances),
        "is_whole": ranking.instances == track.scored,
        "not_run": [name for name in track.agents if name not in shown],
        "lines": lines,
        "bar_width": _BAR_WIDTH,
        "levels": [(_FLOOR - _HEIGHT * share, f"{share:.0%}") for share in np.linspace(0, 1, 5)],
        "ticks": [
            {
                "label": f"{100 * gap:g}%",
                "bar": _across(gap, _BAR),
                "profile": _across(gap, _PROFILE),
            }
            for gap in np.geomspace(LEAST_GAP, MOST_GAP, 6)
        ],
    }


def short_percent(fraction: float) -> str:
    """A score to three digits, whatever its size."""
    if math.isnan(fraction):
        return "n/a"
    return f"{100 * fraction:#.3g}".removesuffix(".") + "%"


def _thresholds(runs: SuiteScore) -> Floats:
    """The corners of a profile. It ends just short of the clipped gaps, which may be any size."""
    gaps = np.concatenate([[LEAST_GAP, MOST_GAP], *runs.clipped_gaps.values()])
    return np.unique(np.minimum(gaps, np.nextafter(MOST_GAP, 0)))


def _colours(ranking: Ranking) -> list[str]:
    """Each standing's colour. A reference has the same one on every track."""
    references = list(dict.fromkeys(name for track in TRACKS.values() for name in track.agents))
    own = itertools.cycle(_OWN)
    return [
        _REFERENCES[references.index(name) % len(_REFERENCES)] if is_reference else next(own)
        for name, _, is_reference in ranking.standings
    ]


def _across(gap: float, ends: tuple[int, int]) -> float:
    share = math.log(gap / LEAST_GAP) / math.log(MOST_GAP / LEAST_GAP)
    return round(ends[0] + share * (ends[1] - ends[0]), 1)
