"""An actor for integer quantities, which knows that 7 lies between 6 and 8.

A softmax must learn each of hundreds of order sizes separately, and a Gaussian can neither jump
from "no order" to "a large order" nor name a category. Saved agents refer to `OrdinalPolicy` by
this module's name, and depend on the meaning of its outputs, so neither may change.
"""

from collections.abc import Collection
from typing import Any, Self

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn
from torch.nn.functional import logsigmoid

from inv_envs.encoding import Layout
from inv_envs.errors import unknown

MIN_SPREAD = 0.1
"""The least scale of a quantity's logistic law, in lattice steps."""


def heads_for(layout: Layout, hurdle: Collection[str] = ()) -> list[dict[str, Any]]:
    """`OrdinalPolicy`'s `heads` for an env's `encoding.action`, from its fields alone."""
    for name in set(hurdle) - set(layout.names):
        raise unknown("action field", name, layout.names)
    heads = []
    for field in layout.fields:
        is_category = bool(field.labels) or field.size <= 2
        kind = "category" if is_category else "hurdle" if field.name in hurdle else "quantity"
        zero = min(max(field.origin, field.low), field.high) - field.low
        heads.append({"kind": kind, "size": field.size, "zero": zero, "scale": field.typical})
    return heads


class _Category:
    """A softmax."""

    def __init__(self, outputs: Tensor, head: dict[str, Any]) -> None:
        self.log_probs = outputs.log_softmax(dim=1)

    def log_prob(self, action: Tensor) -> Tensor:
        return self.log_probs.gather(1, action.long()[:, None])[:, 0]

    def entropy(self) -> Tensor:
        return -(self.log_probs.exp() * self.log_probs).sum(dim=1)

    def choose(self, greedy: bool) -> Tensor:
        race = 0.0 if greedy else torch.empty_like(self.log_probs).exponential_().log()
        return (self.log_probs - race).argmax(dim=1)


class _Quantity:
    """A logistic law, rounded to the integers, whose tails fold into the ends of the range."""

    low = 0

    def __init__(self, outputs: Tensor, head: dict[str, Any]) -> None:
        self.high, scale = head["size"] - 1, head["scale"]
        self.centre = head["zero"] + scale * (0.5 + outputs[:, 0])
        self.spread = MIN_SPREAD + scale / 2 * torch.sigmoid(outputs[:, 1])

    def log_prob(self, action: Tensor) -> Tensor:
        half = 0.5 / self.spread
        distance = (action - self.centre) / self.spread
        has_above, has_below = action < self.high, action > self.low
        return (
            has_above * logsigmoid(distance + half)
            + has_below * logsigmoid(half - distance)
            + (has_above & has_below) * torch.log(-torch.expm1(-2 * half))
        )

    def entropy(self) -> Tensor:
        """That of the unrounded law, less the distance by which its centre has left the range.

        Outside the range every sample is the same action, so nothing else would bring it back.
        """
        outside = (self.centre - self.centre.clamp(self.low - 1, self.high + 1)).abs()
        return self.spread.log() + 2 - 0.1 * outside / self.spread.detach()

    def choose(self, greedy: bool) -> Tensor:
        noise = 0.0 if greedy else self.spread * torch.rand_like(self.spread).logit(1e-7)
        return (self.centre + noise).round().clamp(self.low, self.high).long()


class _Hurdle(_Quantity):
    """First whether to act at all, then how much: the form that a setup cost calls for."""

    low = 1

    def __init__(self, outputs: Tensor, head: dict[str, Any]) -> None:
        super().__init__(outputs, head)
        self.gate = outputs[:, 2]

    def log_prob(self, action: Tensor) -> Tensor:
        acts = action > 0
        return logsigmoid(torch.where(acts, self.gate, -self.gate)) + acts * super().log_prob(
            action
        )

    def entropy(self) -> Tensor:
        chance = torch.sigmoid(self.gate)
        of_gate = -logsigmoid(-self.gate) - chance * self.gate
        return of_gate + chance.detach() * super().entropy()

    def choose(self, greedy: bool) -> Tensor:
        bar = 0.0 if greedy else torch.rand_like(self.gate).logit(1e-7)
        return (self.gate > bar) * super().choose(greedy)


_LAWS: dict[str, Any] = {"category": _Category, "quantity": _Quantity, "hurdle": _Hurdle}


class OrdinalDistribution(Distribution):
    """Independent laws, one for each action field."""

    def __init__(self, heads: list[dict[str, Any]]) -> None:
        super().__init__()
        self.heads = heads
        self.widths = [{"quantity": 2, "hurdle": 3}.get(h["kind"], h["size"]) for h in heads]
        self.laws: list[Any] = []

    def proba_distribution_net(self, latent_dim: int) -> nn.Linear:
        return nn.Linear(latent_dim, sum(self.widths))

    def proba_distribution(self, outputs: Tensor) -> Self:
        parts = zip(outputs.split(self.widths, dim=1), self.heads, strict=True)
        self.laws = [_LAWS[head["kind"]](part, head) for part, head in parts]
        return self

    def log_prob(self, actions: Tensor) -> Tensor:
        columns = actions.reshape(-1, len(self.laws)).unbind(dim=1)
        return sum(law.log_prob(column) for law, column in zip(self.laws, columns, strict=True))

    def entropy(self) -> Tensor:
        return sum(law.entropy() for law in self.laws)

    def sample(self) -> Tensor:
        return torch.stack([law.choose(greedy=False) for law in self.laws], dim=1)

    def mode(self) -> Tensor:
        return torch.stack([law.choose(greedy=True) for law in self.laws], dim=1)

    def actions_from_params(self, outputs: Tensor, deterministic: bool = False) -> Tensor:
        return self.proba_distribution(outputs).get_actions(deterministic)

    def log_prob_from_params(self, outputs: Tensor) -> tuple[Tensor, Tensor]:
        actions = self.actions_from_params(outputs)
        return actions, self.log_prob(actions)


class OrdinalPolicy(ActorCriticPolicy):
    """`MlpPolicy` with an `OrdinalDistribution`, for PPO and A2C on discrete actions.

    Args:
        heads: From `heads_for`.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        *,
        heads: list[dict[str, Any]],
        **kwargs: Any,
    ) -> None:
        self.heads = heads
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        self.action_dist = OrdinalDistribution(self.heads)
        self.action_net = self.action_dist.proba_distribution_net(self.mlp_extractor.latent_dim_pi)
        self.init_weights(self.action_net, gain=0.01)
        self.optimizer = self.optimizer_class(
            self.parameters(),
            **{"lr": lr_schedule(1), **self.optimizer_kwargs},
        )

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        return self.action_dist.proba_distribution(self.action_net(latent_pi))

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), "heads": self.heads}
