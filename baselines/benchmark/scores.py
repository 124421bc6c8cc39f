"""From many runs to one score, its interval, and the chance of beating another agent."""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from baselines._results import Result
from baselines.benchmark.instances import Instance
from baselines.benchmark.tracks import TRACKS
from inv_envs.arrays import Floats
from inv_envs.errors import InputError

LEAST_GAP, MOST_GAP = 1e-5, 1.0
"""A run's gap is clipped to these, so that no one run decides a score."""


class Interval(NamedTuple):
    """A 95% interval. Both ends are NaN if an instance has only one seed."""

    low: float
    high: float


class Improvement(NamedTuple):
    """The chance that one agent's run has a smaller gap than another's. A tie counts as half."""

    probability: float
    interval: Interval


@dataclass
class SuiteScore:
    """One agent's runs on some instances. Print it for a table.

    Attributes:
        results: Each finished run's `Result`.
        failures: The error of each run that failed, by instance and seed.
        track: The name of the track whose rules the runs kept, if any.
    """

    results: list[Result] = field(default_factory=list)
    failures: dict[tuple[Instance, int], Exception] = field(default_factory=dict)
    track: str | None = None

    @property
    def score(self) -> float:
        """The geometric mean of `clipped_gaps`, as a fraction. Every instance weighs the same."""
        samples = self.clipped_gaps.values()
        return float(_geometric_mean(*samples)) if samples else math.nan

    @property
    def interval(self) -> Interval:
        """The score's 95% interval, from a bootstrap over the seeds of each instance.

        Where gaps are estimated, each end comes from that end of the gaps' own intervals.
        """
        if not self._is_estimated:
            return _bootstrap(list(self.clipped_gaps.values()), _geometric_mean)
        return Interval(self._at("low").interval.low, self._at("high").interval.high)

    @property
    def _is_estimated(self) -> bool:
        return any(run.estimate for run in self.results)

    def _at(self, end: str) -> "SuiteScore":
        """The same runs, with each estimated gap at one end of its interval."""
        results = [
            replace(run, gap=run.estimate[end], estimate=None) if run.estimate else run
            for run in self.results
        ]
        return SuiteScore(results, self.failures, self.track)

    def beats(self, other: "SuiteScore") -> Improvement:
        """The probability of improvement over another agent, on the instances that both ran.

        Raises:
            InputError: They have no scored instance in common.
        """
        mine, theirs = self.clipped_gaps, other.clipped_gaps
        samples = [gaps[each] for each in mine if each in theirs for gaps in (mine, theirs)]
        if not samples:
            raise InputError("These agents ran no instance in common. Score both on one track.")
        return Improvement(float(_wins(*samples)), _bootstrap(samples, _wins))

    def profile(self, thresholds: Sequence[float] | Floats) -> Floats:
        """The performance profile: the share of runs whose gap is at most each threshold."""
        within = [np.less_equal.outer(gaps, thresholds) for gaps in self.clipped_gaps.values()]
        return np.mean([each.mean(axis=0) for each in within], axis=0)

    @property
    def clipped_gaps(self) -> dict[Instance, Floats]:
        """Each instance's gaps between 0.001% and 100%, where a failed run counts as 100%.

        An instance with no exact optimum, or an optimum of zero, is left out.
        """
        simulated = TRACKS[self.track or "core"].published
        return {
            instance: np.sort(np.clip(gaps, LEAST_GAP, MOST_GAP))
            for instance, gaps in sorted(self._figures("gap").items())
            if instance not in simulated and not np.isnan(gaps).any()
        }

    @property
    def gaps(self) -> dict[Instance, float]:
        """Each instance's median gap over the seeds. A failed run counts as an infinite gap."""
        return {each: statistics.median(gaps) for each, gaps in self._figures("gap").items()}

    @property
    def median_gap(self) -> float:
        """The median of `gaps`."""
        return statistics.median(gap for gap in self.gaps.values() if not math.isnan(gap))

    @property
    def is_whole(self) -> bool:
        """Whether this is a track's score: it has every scored instance, on enough seeds."""
        return self.track is not None and self.covers(TRACKS[self.track].scored)

    def covers(self, instances: Iterable[Instance]) -> bool:
        """Whether each instance has as many runs as the track has seeds."""
        needed, runs = len(TRACKS[self.track or "core"].seeds), self._figures("gap")
        return all(len(runs.get(instance, ())) >= needed for instance in instances)

    def on(self, instances: Iterable[Instance]) -> "SuiteScore":
        """The runs on some of the instances."""
        kept = set(instances)
        results = [run for run in self.results if Instance(run.env_id, run.preset) in kept]
        failures = {run: error for run, error in self.failures.items() if run[0] in kept}
        return SuiteScore(results, failures, self.track)

    def _figures(self, name: str) -> dict[Instance, list[float]]:
        runs: dict[Instance, list[float]] = {}
        for result in self.results:
            instance = Instance(result.env_id, result.preset)
            runs.setdefault(instance, []).append(getattr(result, name))
        for instance, _ in self.failures:
            runs.setdefault(instance, []).append(math.inf)
        return runs

    def __str__(self) -> str:
        regrets, values = self._figures("regret"), self._figures("value")
        lows, highs = self._at("low").gaps, self._at("high").gaps
        lines = [f"{'instance':<48}{'gap':>10}{'regret':>14}"]
        for each, gap in self.gaps.items():
            figures = f"{gap:>10.2%}{statistics.median(regrets[each]):>14.6g}"
            if math.isnan(gap):
                figures = f"{'n/a':>10}  value {statistics.median(values[each]):.6g}"
            elif lows[each] < highs[each]:
                figures += f"  estimated: {lows[each]:.2%} to {highs[each]:.2%}"
            lines.append(f"{each!s:<48}{figures}")
        lines += [f"{i}, seed {seed}, failed: {e!r}" for (i, seed), e in self.failures.items()]
        if self.clipped_gaps:
            low, high = self.interval
            spread = (
                "an interval needs two seeds" if math.isnan(low) else f"{low:.3%} to {high:.3%}"
            )
            kind = "estimated score" if self._is_estimated else "score"
            lines.append(f"{kind} {self.score:.3%} ({spread})")
            if self.track and not self.is_whole:
                lines[-1] += f", on part of the track {self.track}"
        return "\n".join(lines)


def _geometric_mean(*samples: Floats, axis: int = -1) -> Any:
    return np.exp(np.mean([np.log(gaps).mean(axis=axis) for gaps in samples], axis=0))


def _wins(*samples: Floats, axis: int = -1) -> Any:
    """Mann and Whitney's statistic, averaged over instances. Each instance gives two samples."""
    pairs = zip(samples[::2], samples[1::2], strict=True)
    signs = [np.sign(theirs[..., None, :] - mine[..., :, None]) for mine, theirs in pairs]
    return (1 + np.mean([each.mean(axis=(-2, -1)) for each in signs], axis=0)) / 2


def _bootstrap(samples: list[Floats], statistic: Callable[..., Any]) -> Interval:
    """scipy resamples each sample on its own, which is what stratifies by instance."""
    from scipy import stats

    if min(map(len, samples), default=0) < 2:
        return Interval(math.nan, math.nan)
    found = stats.bootstrap(samples, statistic, method="percentile", random_state=0, batch=1000)
    return Interval(*map(float, found.confidence_interval))
