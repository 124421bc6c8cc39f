"""Callbacks for `learn`: the gap, a progress bar, and a falling entropy bonus."""

import contextlib
import math
import time
import warnings
from typing import Any, NamedTuple

from stable_baselines3.common.callbacks import BaseCallback

import exact
from baselines._scoring import final_score, rough_score
from baselines.sb3.critics import Budget, CriticError, critic_error
from exact._adapting import as_rule
from exact.engine._rules import NoRuleError
from exact.policies._unwrapping import unwrap
from exact.progress import progress
from inv_envs.checks import COUNT, Flag, OrNone
from inv_envs.errors import InvEnvsError, TooLargeError

CRITIC_WORK_AT_START, CRITIC_WORK_AT_END = 2_000_000, 6_000_000
"""The transitions that the critic's error may take in any run, beside what its steps earn."""

CRITIC_WORK_PER_STEP, CRITIC_WORK_PER_CALL = 8, 400
"""What one env step earns, and one step of the whole vector env: a few hundredths of PPO's time."""


class GapPoint(NamedTuple):
    """The deterministic policy's score after so many env steps."""

    steps: int
    value: float
    regret: float
    gap: float


class GapCallback(BaseCallback):
    """Logs the deterministic policy's exact `value`, `regret` and `gap` under `exact/`.

    It also logs `critic_error`, `critic_bias` and `critic_explained_variance`, as
    `baselines.sb3.critics` defines them. It only watches: nothing that it computes reaches the
    learner. If the agent cannot be scored on the env, `learn` raises before its first step.

    If the agent or a wrapper has memory, or the states are too many to list, the figures come from
    `exact.estimate_gap`. They are then logged under `estimate/`, with `gap_low` and `gap_high`.

        agent.learn(100_000, callback=(gaps := GapCallback(every=20_000)))
        print(gaps.curve[-1].gap)

    Args:
        env: What to score on; by default the training env.
        every: The env steps between scores; by default a tenth of the run.
        verbose: 1 prints each point.
        critic: True measures the critic at every point, and warns if it cannot. False never does.
            By default it is measured as often as a small share of the training time allows.

    Attributes:
        curve: The points so far. The last one is the final policy's.
        score: The latest `exact.Score`, or None if the latest point is estimated.
        estimate: The latest `exact.GapEstimate`, or None if that point is exact.
        intervals: The 95% interval of each estimated gap, by its env steps.
        critic_curve: The critic's error, by the env steps at which it was measured.
        critic_note: Why it was not measured at the latest point, or None.
        cpu_seconds: The time spent on scoring.
    """

    def __init__(
        self,
        env: Any = None,
        every: int | None = None,
        verbose: int = 0,
        *,
        critic: bool | None = None,
    ) -> None:
        super().__init__(verbose)
        self.env, self.every = env, OrNone(COUNT)("every", every)
        self.curve: list[GapPoint] = []
        self.score: exact.Score | None = None
        self.estimate: exact.GapEstimate | None = None
        self.intervals: dict[int, tuple[float, float]] = {}
        self.critic = OrNone(Flag())("critic", critic)
        self.critic_curve: dict[int, CriticError] = {}
        self.critic_note: str | None = None
        self.cpu_seconds = 0.0
        self._credit, self._needed, self._credited = 0.0, 0.0, 0
        self._interval = self._due = self._end = 0

    @property
    def _scored_env(self) -> Any:
        return self.training_env if self.env is None else self.env

    def _on_training_start(self) -> None:
        exact.solve(env := self._scored_env)
        with contextlib.suppress(NoRuleError):  # what has no score at all is refused now
            as_rule(self.model, unwrap(env))
        self._end, now = self.locals["total_timesteps"], self.model.num_timesteps
        self._interval = self.every or math.ceil((self._end - now) / 10)
        self._due = now + self._interval
        self._credit, self._needed, self._credited = CRITIC_WORK_AT_START, 0.0, now

    def _on_step(self) -> bool:
        if self._due <= self.num_timesteps < self._end:
            self._measure()
            self._due += self._interval * (1 + (self.num_timesteps - self._due) // self._interval)
        return True

    def _on_training_end(self) -> None:
        self._measure()
        self.logger.dump(self.num_timesteps)

    def _measure(self) -> None:
        began = time.process_time()
        self.score = self.estimate = None  # a large one would double the peak of memory
        if self.num_timesteps < self._end:
            with warnings.catch_warnings():  # a half-trained policy is expected to meet bounds
                warnings.simplefilter("ignore", exact.BoundWarning)
                found = rough_score(self._scored_env, self.model)
        else:
            found = final_score(self._scored_env, self.model)
        point = GapPoint(self.num_timesteps, found.value, found.regret, found.gap)
        self.curve.append(point)
        logged = {name: getattr(point, name) for name in ("value", "regret", "gap")}
        news = f"{point.steps:,} steps: gap {point.gap:.3%}, regret {point.regret:.6g}"
        if isinstance(found, exact.GapEstimate):
            self.estimate, self.intervals[point.steps] = found, (found.low, found.high)
            logged |= {"gap_low": found.low, "gap_high": found.high}
            news += f" (estimated; the gap is {found.low:.3%} to {found.high:.3%})"
        else:
            self.score = found
        for name, value in logged.items():
            self.logger.record(f"{'estimate' if self.score is None else 'exact'}/{name}", value)
        if self.verbose:
            print(news)
        if self.critic is not False and self.score is None:
            self._explain("The critic's error is not logged, since the gap is only estimated.")
        elif self.critic is not False:
            self._measure_critic()
        self.cpu_seconds += time.process_time() - began

    def _measure_critic(self) -> None:
        """Steps earn credit, and work spends it. After a failure, it saves up for a larger try."""
        per_step = CRITIC_WORK_PER_STEP + CRITIC_WORK_PER_CALL / self.model.n_envs
        self._credit += per_step * (self.num_timesteps - self._credited)
        self._credited = self.num_timesteps
        if self.num_timesteps >= self._end:
            self._credit += CRITIC_WORK_AT_END
        elif self._credit < self._needed:
            return
        budget = Budget(math.inf if self.critic else self._credit)
        try:
            found = critic_error(self._scored_env, self.model, budget=budget)
        except InvEnvsError as error:
            is_spent = isinstance(error, TooLargeError) and not self.critic
            self._needed = 2 * self._credit if is_spent else 0.0
            remedy = " GapCallback(critic=True) takes the time that it needs." * is_spent
            self._explain(f"The critic's error is not logged. {error}{remedy}")
        else:
            self.critic_curve[self.num_timesteps], self.critic_note = found, None
            self._needed = 0.0 if self.critic else budget.spent
            for name, value in found._asdict().items():
                self.logger.record(f"exact/critic_{name}", value)
        self._credit -= 0 if self.critic else budget.spent

    def _explain(self, note: str) -> None:
        if note != self.critic_note:
            self.logger.record("exact/critic_note", note, exclude=("stdout", "log", "json", "csv"))
            if self.critic:
                warnings.warn(note, stacklevel=1)
            elif self.verbose or self.model.verbose:
                print(note)
        self.critic_note = note


class ProgressCallback(BaseCallback):
    """A bar on standard error, with the latest gap."""

    def __init__(self, gaps: GapCallback) -> None:
        super().__init__()
        self._gaps = gaps

    def _on_training_start(self) -> None:
        self._bar = progress(None, "Training")
        self._bar.total, self._bar.unit_scale = self.locals["total_timesteps"], True
        self._bar.unit = " steps"

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        if self._gaps.curve:
            kind = "estimated gap" if self._gaps.score is None else "gap"
            self._bar.set_postfix_str(f"{kind} {self._gaps.curve[-1].gap:.2%}", refresh=False)
        self._bar.update(min(self.num_timesteps, self._bar.total) - self._bar.n)

    def _on_training_end(self) -> None:
        self._bar.close()


class EntropyDecay(BaseCallback):
    """Lowers `ent_coef` in a straight line, since Stable-Baselines3 has no schedule for it."""

    def __init__(self, share: float = 1.0) -> None:
        """`share` of it is gone by the end."""
        super().__init__()
        self._share = share

    def _on_training_start(self) -> None:
        self._first = self.model.ent_coef  # type: ignore[attr-defined]

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        done = min(self.num_timesteps / self.locals["total_timesteps"], 1.0)
        self.model.ent_coef = self._first * (1 - self._share * done)  # type: ignore[attr-defined]
