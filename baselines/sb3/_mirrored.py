"""PPO for many quantities at once, such as the shipments of a chain.

With 16 actions in a step, each one's effect is lost among the others' and among the demands. So
the copies of a group meet the same demands, and explore in pairs, in opposite directions. The mean
of a pair then holds the luck and almost none of the exploration, which makes it a quiet baseline
for the other pairs.

Saved agents refer to these classes by this module's name.
"""

from collections.abc import Generator
from typing import Any, ClassVar, Self

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import RolloutBufferSamples, Schedule
from torch import Tensor, nn

from baselines.sb3.ordinal import _Quantity, _Scaled
from inv_envs._encoding.encoding import Encoding
from inv_envs.errors import InputError

_PAIRING = 0.9
"""The share of a group's luck that is taken off the critic's targets. At 1, nothing would tie the
values of one group to those of another."""

_LAST_WIDTH = -2.8
"""The logit of the exploration's width as a run ends. It falls in a straight line from 0."""

_FIRST_LAMBDA = 0.99
_TRUSTED_AFTER = 0.4
"""The share of a run over which the trace shortens to `gae_lambda`. A young critic sees what a
shipment costs before it sees the backlog that it prevents, and would starve a long chain."""

_FAR = 10.0
"""Observations are clipped at this many scales, and rewards beyond it count by their logarithm.
A chain that is run well stays within it, and one that has gone astray can then still recover."""


class _Quantities(Distribution):
    """`OrdinalPolicy`'s law of a quantity, for all the action fields in one pass."""

    def __init__(self, heads: list[dict[str, Any]]) -> None:
        super().__init__()
        self.count = len(heads)
        self.heads = {key: [head[key] for head in heads] for key in ("zero", "scale", "size")}

    def proba_distribution_net(self, latent_dim: int) -> nn.Linear:
        return nn.Linear(latent_dim, self.count)

    def proba_distribution(self, centres: Tensor, width: Tensor) -> Self:
        heads = {key: centres.new_tensor(values) for key, values in self.heads.items()}
        outputs = torch.stack([centres, width.expand_as(centres)], dim=1)
        highest = heads["size"] - 1
        self.law = _Quantity(outputs, heads, torch.zeros_like(highest), highest)
        return self

    def log_prob(self, actions: Tensor) -> Tensor:
        return self.law.log_prob(actions.reshape(-1, self.count)).sum(dim=1)

    def entropy(self) -> Tensor:
        """Up to a constant. The width is not learned, so `ent_coef` has nothing to act on."""
        return self.law.log_width.sum(dim=1)

    def sample(self) -> Tensor:
        return self.law.choose(greedy=False)

    def sample_in_pairs(self) -> Tensor:
        """Each row has the law of `sample`, and each odd row mirrors the one before it."""
        law = self.law
        noise = torch.rand_like(law.centre).logit(1e-7)
        noise[1::2] = -noise[:-1:2]
        return (law.centre + law.spread * noise).round().clamp(law.low, law.high).long()

    def mode(self) -> Tensor:
        return self.law.choose(greedy=True)

    def actions_from_params(
        self, centres: Tensor, width: Tensor, deterministic: bool = False
    ) -> Tensor:
        return self.proba_distribution(centres, width).get_actions(deterministic)

    def log_prob_from_params(self, centres: Tensor, width: Tensor) -> tuple[Tensor, Tensor]:
        actions = self.actions_from_params(centres, width)
        return actions, self.log_prob(actions)


class MirroredPolicy(ActorCriticPolicy):
    """Each action is a linear function of the observation, plus a network's correction.

    Both start at 0, so the first actions are the fields' scales, and stock does not pile up.

    Args:
        heads: From `heads_for`.
        usual: What to take off each entry of the observation; see `usual_observation`.
        value_scale: Multiplies the critic's output, since a return sums many rewards of about 1.
    """

    usual: Tensor
    width: Tensor
    action_dist: _Quantities

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        *,
        heads: list[dict[str, Any]],
        usual: list[float],
        value_scale: float = 10.0,
        **kwargs: Any,
    ) -> None:
        self._own: dict[str, Any] = {"heads": heads, "usual": usual, "value_scale": value_scale}
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self._build_mlp_extractor()
        self.register_buffer("usual", torch.tensor(self._own["usual"]))
        self.register_buffer("width", torch.zeros(()))
        self.action_dist = _Quantities(self._own["heads"])
        self.action_net = self.action_dist.proba_distribution_net(self.mlp_extractor.latent_dim_pi)
        self.linear_net = self.action_dist.proba_distribution_net(self.features_dim)
        for layer in (self.action_net, self.linear_net):
            self.init_weights(layer, gain=0.01)
        critic = nn.Linear(self.mlp_extractor.latent_dim_vf, 1)
        self.value_net = _Scaled(critic, self._own["value_scale"])  # type: ignore[assignment]
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _centred(self, obs: Tensor) -> Tensor:
        return (obs - self.usual).clamp(-_FAR, _FAR)

    def get_distribution(self, obs: Any) -> _Quantities:
        features = self.pi_features_extractor(self._centred(obs))
        correction = self.action_net(self.mlp_extractor.forward_actor(features))
        centres = 0.5 + self.linear_net(features) + correction  # a quantity adds another half
        return self.action_dist.proba_distribution(centres, self.width)

    def predict_values(self, obs: Any) -> Tensor:
        return super().predict_values(self._centred(obs))

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        law = self.get_distribution(obs)
        actions = law.mode() if deterministic else law.sample_in_pairs()
        return actions, self.predict_values(obs), law.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        law = self.get_distribution(obs)
        return self.predict_values(obs), law.log_prob(actions), law.entropy()

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._own


def usual_observation(encoding: Encoding) -> list[float]:
    """1 for each quantity, which is its field's scale, and 0 for the clock and the indicators."""
    if encoding.actions != "discrete" or not encoding.normalize:
        raise InputError('MirroredPPO needs actions="discrete" and normalize=true.')
    usual = [float(not (field.clock or field.labels)) for field in encoding.state.fields]
    return usual + [0.0] * (encoding.observation_space().shape[0] - len(usual))


class MirroredBuffer(RolloutBuffer):
    """Takes off each advantage the mean of the other pairs in its group.

    A copy's own mirror is left out: its action depends on this one's, which would bring a bias.

    Args:
        group_size: The copies in a group, which must be two pairs or more. If the envs do not
            divide into such groups, as when an agent is loaded onto one env, nothing is taken off.
    """

    def __init__(self, *args: Any, group_size: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if group_size < 4 or group_size % 2:
            raise InputError(f"MirroredPPO needs a group_size of 4, 6, 8, ..., not {group_size}.")
        self.group_size = 1 if self.n_envs % group_size else group_size

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        excess = np.maximum(np.abs(self.rewards) / _FAR, 1.0)
        self.rewards *= (1 + np.log(excess)) / excess
        super().compute_returns_and_advantage(last_values, dones)
        if self.group_size == 1:
            return
        count = self.group_size // 2
        own = self.advantages.reshape(-1, count, 2)
        pairs = own.mean(axis=2, keepdims=True)
        luck = pairs.mean(axis=1, keepdims=True)
        others = (count * luck - pairs) / (count - 1)
        targets = self.returns.reshape(own.shape) - _PAIRING * luck
        self.returns = targets.reshape(self.returns.shape)
        self.advantages = (own - others).reshape(self.advantages.shape)

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """Batches of whole groups, so that what their errors have in common cancels."""
        count = self.buffer_size * self.n_envs
        order = np.random.permutation(np.arange(count).reshape(-1, self.group_size)).ravel()  # noqa: NPY002
        vectors = [self.observations.reshape(count, -1), self.actions.reshape(count, -1)]
        scalars = self.values, self.log_probs, self.advantages, self.returns
        columns: list[np.ndarray] = [*vectors, *(scalar.ravel() for scalar in scalars)]
        for rows in np.split(order, range(batch_size or count, count, batch_size or count)):
            batch = (self.to_torch(column.take(rows, axis=0)).float() for column in columns)
            yield RolloutBufferSamples(*batch)


class MirroredPPO(PPO):
    """Stable-Baselines3's PPO, which explores less and trusts its critic more as a run goes on."""

    policy: MirroredPolicy
    policy_aliases: ClassVar = {"MlpPolicy": MirroredPolicy}

    def collect_rollouts(self, *args: Any, **kwargs: Any) -> bool:
        """PPO's rollout, with the width and the trace of this point in the run."""
        done = min(1 - self._current_progress_remaining, 1.0)
        self.policy.width.fill_(_LAST_WIDTH * done)
        ends = (max(_FIRST_LAMBDA, self.gae_lambda), self.gae_lambda)
        self.rollout_buffer.gae_lambda = float(np.interp(done, (0, _TRUSTED_AFTER), ends))
        return super().collect_rollouts(*args, **kwargs)
