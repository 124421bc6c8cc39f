"""PPO for long runs on a lattice, where most steps repeat an observation."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from torch import Tensor

from baselines.sb3._pooled.callback_locals import step_locals
from baselines.sb3._pooled.pooling import Pool, advantages_of, luck_of, pool
from baselines.sb3._pooled.rollouts import Rollout, play
from baselines.sb3.ordinal import Barrier, OrdinalPolicy
from baselines.sb3.vec_env import ArrayStep, Sb3VecEnv
from inv_envs._model.criteria import Average
from inv_envs.checks import COUNT, Number, OrNone
from inv_envs.errors import InputError, UnknownKeywordError

WARM_UP = 0.05
"""The share of a run over which the learning rate rises from 0."""

MEMORY = 20
"""The rollouts over which the advantages' scale is averaged. To scale each rollout by itself, or to
clip its gradient, would play down those that hold a rare and costly event."""

GATE_POWER = 0.25
"""Keeps the amount behind a closed hurdle wide. If it narrowed on a poor amount, every try of
the hurdle would disappoint, and it would stay closed."""

BRAKE, RELEASE = 0.8, 1.05
"""What a rollout multiplies the learning rate by, when it passes `target_kl` and when not."""

_SHARE = Number(at_least=0, at_most=1)

_FIXED = {
    "clip_range_vf": None,
    "normalize_advantage": True,
    "max_grad_norm": None,
    "use_sde": False,
    "sde_sample_freq": -1,
    "rollout_buffer_class": None,
    "rollout_buffer_kwargs": None,
}
"""PPO's arguments that cannot be chosen here."""


class _Batch(NamedTuple):
    """The critic's observations, and the actor's, at which its pairs point through `rows`."""

    valued: Tensor
    targets: Tensor
    target_weights: Tensor
    tried: Tensor
    rows: Tensor
    ranges: Tensor
    actions: Tensor
    advantages: Tensor
    weights: Tensor
    old_log_probs: Tensor


class PooledPPO(PPO):
    """PPO that pools the steps of each observation, so that the networks meet it only once.

    It needs an `OrdinalPolicy` and a bare `Sb3VecEnv`, whose groups it uses to cancel luck.
    Arguments that are not listed here are PPO's. A callback's `locals` hold each step of the env,
    but no `values` or `log_probs`, and `rollout_buffer` is None.

    Args:
        batch_size: The most distinct observations in one gradient step, on average.
        n_epochs: The fewest gradient steps for a rollout. A larger rollout gets one pass.
        gamma: By default the model's, and 1 for an average cost.
        explore: The share of the copies that draw their action at each step. The rest take the
            mode, so the critic judges nearly the policy that will be scored.
        pairing: The share of its group's luck that is taken off a critic's target. At 1, nothing
            would tie the values of one group to those of another.
        visit_power: An observation weighs as its visits to this power. Below 1, rare ones gain.
        cooling: `ent_coef` is multiplied by the share of the run that is left, to this power.
        choice_coef: A further barrier on categories and hurdles, which falls in a straight line.
        target_kl: The learning rate is lowered while rollouts move the policy further than this.
            PPO's own rule, to skip the remaining epochs, would come too late with so few of them.
        device: It trains only on the CPU, which "auto" therefore means.
        unused: PPO's other arguments, which are refused unless they ask for what it does anyway.

    Raises:
        InputError: The env, the policy or a setting is not valid.
    """

    policy: OrdinalPolicy

    def __init__(
        self,
        policy: Any,
        env: Any,
        learning_rate: Any = 1.2e-2,
        n_steps: int = 16,
        batch_size: int = 2048,
        n_epochs: int = 2,
        gamma: float | None = None,
        gae_lambda: float = 0.94,
        clip_range: Any = 0.2,
        ent_coef: float = 0.003,
        vf_coef: float = 0.5,
        explore: float = 0.4,
        pairing: float = 0.97,
        visit_power: float = 0.7,
        cooling: float = 2.0,
        choice_coef: float = 0.01,
        target_kl: float | None = None,
        policy_kwargs: dict[str, Any] | None = None,
        verbose: int = 0,
        seed: int | None = None,
        device: Any = "cpu",
        _init_setup_model: bool = True,
        *,
        stats_window_size: int = 100,
        tensorboard_log: str | None = None,
        **unused: Any,
    ) -> None:
        for name, value in unused.items():
            if name not in _FIXED:
                raise UnknownKeywordError(f"PooledPPO has no argument {name}.")
            if value != _FIXED[name]:
                raise InputError(f"PooledPPO has {name}={_FIXED[name]}. Leave it out, or use PPO.")
        if not (isinstance(policy, type) and issubclass(policy, OrdinalPolicy)):
            raise InputError("PooledPPO needs an OrdinalPolicy. In a recipe, set ordinal=true.")
        if gamma is None:
            is_average = env is None or isinstance(_bare(env).env.model.criterion, Average)
            gamma = 1.0 if is_average else env.gamma
        self.explore = Number(above=0, at_most=1)("explore", explore)
        self.pairing = _SHARE("pairing", pairing)
        self.visit_power = _SHARE("visit_power", visit_power)
        self.cooling = Number(at_least=0)("cooling", cooling)
        self.choice_coef = Number(at_least=0)("choice_coef", choice_coef)
        self._rng = np.random.default_rng()
        self._variance: float | None = None
        self._pace = 1.0
        self._batches: list[_Batch] = []
        super().__init__(
            policy,
            env,
            learning_rate,
            n_steps=COUNT("n_steps", n_steps),
            batch_size=n_steps,  # PPO warns of a size that does not divide a rollout; ours need not
            n_epochs=COUNT("n_epochs", n_epochs),
            gamma=gamma,
            gae_lambda=gae_lambda,
            normalize_advantage=False,
            clip_range=clip_range,
            ent_coef=ent_coef,
            vf_coef=vf_coef,
            target_kl=OrNone(Number(above=0))("target_kl", target_kl),
            stats_window_size=stats_window_size,
            tensorboard_log=tensorboard_log,
            policy_kwargs=policy_kwargs,
            verbose=verbose,
            seed=seed,
            device="cpu" if device == "auto" else device,
            _init_setup_model=_init_setup_model,
        )
        self.batch_size = COUNT("batch_size", batch_size)

    def set_random_seed(self, seed: int | None = None) -> None:
        """Seed the env, torch, and the draws of actions and batches."""
        super().set_random_seed(seed)
        if seed is not None:
            self._rng = np.random.default_rng(seed)

    @torch.no_grad()
    def collect_rollouts(
        self, env: Any, callback: BaseCallback, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        """Play and pool one rollout. False if a callback has said stop."""
        if self.device.type != "cpu":
            raise InputError('PooledPPO trains only on the CPU. Make or load it with device="cpu".')
        self.policy._check_heads()
        self.policy.set_training_mode(False)
        counter = itertools.count()

        def go_on(step: ArrayStep) -> bool:
            self.num_timesteps += env.num_envs
            self._log_episodes(step)
            callback.update_locals(step_locals(env, step) | {"n_steps": next(counter)})
            may_go_on = callback.on_step()
            self._last_obs = step.observations
            self._last_episode_starts = step.ended
            return may_go_on

        callback.on_rollout_start()
        shown: Any = self._last_obs
        played = play(
            _bare(env), self.policy, shown, n_rollout_steps, self.explore, self._rng, go_on
        )
        if played is None:
            return False
        parts = torch.from_numpy(played.observations).split(self.batch_size)
        values = torch.cat([self.policy.predict_values(part) for part in parts]).numpy().ravel()
        is_unending = env.env.model.criterion.time_limit is not None
        advantages = advantages_of(played, values, self.gamma, self.gae_lambda, centred=is_unending)
        luck = luck_of(advantages, env.group_size)
        pooled = pool(
            played, values, advantages, luck, pairing=self.pairing, visit_power=self.visit_power
        )
        known = pooled.variance if self._variance is None else self._variance
        self._variance = known + (pooled.variance - known) / MEMORY
        scaled = pooled.advantages / (self._variance**0.5 + 1e-8)
        self._batches = list(self._split(played, pooled._replace(advantages=scaled)))
        self.logger.record("train/distinct_observations", len(pooled.targets))
        callback.on_rollout_end()
        return True

    def train(self) -> None:
        """Take PPO's clipped steps on the pooled rollout."""
        policy = self.policy
        policy.set_training_mode(True)
        left = max(self._current_progress_remaining, 0.0)
        rate = self._pace * self.lr_schedule(left) * min((1 - left) / WARM_UP, 1.0)
        for group in policy.optimizer.param_groups:
            group["lr"] = rate
        clip = self.clip_range(left)  # type: ignore[operator]
        width = self.ent_coef * left**self.cooling
        barrier = Barrier(width, width + self.choice_coef * left, GATE_POWER)
        updates = max(len(self._batches), self.n_epochs)
        for batch in itertools.islice(itertools.cycle(self._batches), updates):
            law = policy.law(policy.outputs(batch.tried).index_select(0, batch.rows), batch.ranges)
            log_ratio = (law.log_prob(batch.actions) - batch.old_log_probs).clamp(max=10)
            ratio = log_ratio.exp()
            clipped = ratio.clamp(1 - clip, 1 + clip)
            gains = torch.minimum(batch.advantages * ratio, batch.advantages * clipped)
            gains = gains + law.barrier(barrier)
            errors = policy.predict_values(batch.valued)[:, 0] - batch.targets
            value_loss = batch.target_weights @ errors.square()
            policy.optimizer.zero_grad()
            (self.vf_coef * value_loss - batch.weights @ gains).backward()
            policy.optimizer.step()
        self._batches = []
        self._n_updates += self.n_epochs
        # The cap keeps one unlikely action from deciding the estimate.
        moved = (batch.weights @ (ratio - 1 - log_ratio).clamp(max=1)).item()
        if self.target_kl is not None:
            self._pace = min(self._pace * (BRAKE if moved > self.target_kl else RELEASE), 1.0)
        self.logger.record("train/approx_kl", moved)
        self.logger.record("train/learning_rate", rate)
        self.logger.record("train/value_loss", value_loss.item())

    def _split(self, played: Rollout, pooled: Pool) -> Iterator[_Batch]:
        """Deal the observations into batches at random, each with all of its actions."""
        count = len(pooled.targets)
        parts = -(-count // self.batch_size)
        part_of = self._rng.integers(parts, size=count)
        is_tried = np.zeros(count, dtype=bool)
        is_tried[pooled.rows] = True
        for part in range(parts):
            is_here = part_of == part
            valued, tried = np.flatnonzero(is_here), np.flatnonzero(is_here & is_tried)
            pairs = np.flatnonzero(is_here[pooled.rows])
            rows = pooled.rows[pairs]
            actions = _floats(pooled.actions, pairs)
            ranges = _floats(played.ranges, rows).transpose(0, 1)
            yield _Batch(
                _floats(played.observations, valued),
                _floats(pooled.targets, valued),
                _floats(pooled.target_weights, valued) * parts,
                _floats(played.observations, tried),
                torch.from_numpy((np.cumsum(is_here & is_tried) - 1)[rows]),
                ranges,
                actions,
                _floats(pooled.advantages, pairs),
                _floats(pooled.weights, pairs) * parts,
                self.policy.law(_floats(played.outputs, rows), ranges).log_prob(actions),
            )

    def _log_episodes(self, step: ArrayStep) -> None:
        """One episode a step is enough for the mean in the logs."""
        endings = step.endings
        if endings.is_whole.any():
            i = endings.is_whole.argmax()
            assert self.ep_info_buffer is not None
            self.ep_info_buffer.append(
                {"r": float(endings.returns[i]), "l": int(endings.lengths[i])}
            )

    def _setup_model(self) -> None:
        super()._setup_model()
        self.rollout_buffer = None  # type: ignore[assignment]

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "_rng", "_batches"]


def _bare(env: Any) -> Sb3VecEnv:
    if not isinstance(env, Sb3VecEnv):
        raise InputError(
            f"PooledPPO steps the env of baselines.sb3.make_vec_env itself, so it cannot take a "
            f"{type(env).__name__}. With wrappers, use PPO."
        )
    return env


def _floats(array: np.ndarray, rows: np.ndarray) -> Tensor:
    return torch.from_numpy(array.take(rows, axis=0)).float()
