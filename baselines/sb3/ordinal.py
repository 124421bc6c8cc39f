"""An actor for integer quantities, which knows that 7 lies between 6 and 8.

A softmax must learn each of hundreds of order sizes separately, and a Gaussian can neither jump
from "no order" to "a large order" nor name a category. Saved agents refer to `OrdinalPolicy` by
this module's name, and depend on the meaning of its outputs, so neither may change.
"""

import functools
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn
from torch.nn.functional import logsigmoid

from inv_envs._encoding.encoding import Encoding, Layout
from inv_envs._envs.env import InventoryEnv
from inv_envs._loops.batch import action_ranges
from inv_envs.errors import InputError, unknown
from inv_envs.families.encoding import Spans

MIN_SPREAD = 0.1
"""The least scale of a quantity's logistic law, in lattice steps."""


class Barrier(NamedTuple):
    """The weights of the barrier against certainty.

    Attributes:
        amounts: Of the quantities' spreads.
        choices: Of the categories and the hurdles.
        gate_power: The amount behind a hurdle counts as the chance of passing it, to this power.
    """

    amounts: float = 1.0
    choices: float = 1.0
    gate_power: float = 1.0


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
    """A softmax over `low..high`."""

    def __init__(self, outputs: Tensor, head: dict[str, Any], low: Tensor, high: Tensor) -> None:
        values = torch.arange(head["size"], device=outputs.device)
        self.allowed = (low[:, None] <= values) & (values <= high[:, None])
        self.log_probs = outputs.masked_fill(~self.allowed, -1e8).log_softmax(dim=1)

    def log_prob(self, action: Tensor) -> Tensor:
        return self.log_probs.gather(1, action.long()[:, None])[:, 0]

    def barrier(self, weights: Barrier) -> Tensor:
        mean = (self.allowed * self.log_probs).sum(dim=1) / self.allowed.sum(dim=1)
        return weights.choices * mean

    def choose(self, greedy: bool) -> Tensor:
        race = 0.0 if greedy else torch.empty_like(self.log_probs).exponential_().log()
        return (self.log_probs - race).argmax(dim=1)


class _Quantity:
    """A logistic law, rounded to the integers, whose tails fold into `low` and `high`."""

    def __init__(self, outputs: Tensor, head: dict[str, Any], low: Tensor, high: Tensor) -> None:
        self.low, self.high = low, high
        self.centre = head["zero"] + head["scale"] * (0.5 + outputs[:, 0])
        self.log_width = logsigmoid(outputs[:, 1])
        self.spread = MIN_SPREAD + head["scale"] / 2 * self.log_width.exp()

    def log_prob(self, action: Tensor) -> Tensor:
        half = 0.5 / self.spread
        distance = (action - self.centre) / self.spread
        has_above, has_below = action < self.high, action > self.low
        return (
            has_above * logsigmoid(distance + half)
            + has_below * logsigmoid(half - distance)
            + (has_above & has_below) * torch.log(-torch.expm1(-2 * half))
        )

    def barrier(self, weights: Barrier) -> Tensor:
        # Outside the range every sample is the same action, so only this brings a centre back.
        outside = (self.centre - self.centre.detach().clamp(self.low - 1, self.high + 1)).abs()
        bonus = self.log_width - outside / self.spread.detach()
        return weights.amounts * (self.low < self.high) * bonus

    def choose(self, greedy: bool) -> Tensor:
        noise = 0.0 if greedy else self.spread * torch.rand_like(self.spread).logit(1e-7)
        return (self.centre + noise).round().clamp(self.low, self.high).long()


class _Hurdle:
    """First whether to go above `low` at all, then how far: what a setup cost calls for."""

    def __init__(self, outputs: Tensor, head: dict[str, Any], low: Tensor, high: Tensor) -> None:
        self.low, self.gate = low, outputs[:, 2].masked_fill(low == high, -100.0)
        self.amount = _Quantity(outputs, head, low + 1, high)

    def log_prob(self, action: Tensor) -> Tensor:
        acts = action > self.low
        of_gate = logsigmoid(torch.where(acts, self.gate, -self.gate))
        return of_gate + acts * self.amount.log_prob(action)

    def barrier(self, weights: Barrier) -> Tensor:
        of_gate = weights.choices / 2 * (logsigmoid(self.gate) + logsigmoid(-self.gate))
        chance = torch.sigmoid(self.gate.detach())
        return of_gate + chance**weights.gate_power * self.amount.barrier(weights)

    def choose(self, greedy: bool) -> Tensor:
        bar = 0.0 if greedy else torch.rand_like(self.gate).logit(1e-7)
        return torch.where(self.gate > bar, self.amount.choose(greedy), self.low.long())


_LAWS: dict[str, Any] = {"category": _Category, "quantity": _Quantity, "hurdle": _Hurdle}


class OrdinalDistribution(Distribution):
    """Independent laws, one for each action field, within the `ranges` of the states at hand."""

    def __init__(self, heads: list[dict[str, Any]]) -> None:
        super().__init__()
        self.heads = heads
        self.widths = [{"quantity": 2, "hurdle": 3}.get(h["kind"], h["size"]) for h in heads]
        self.laws: list[Any] = []
        self.ranges = torch.tensor([[[0.0] * len(heads)], [[h["size"] - 1.0 for h in heads]]])
        """Indexed by the end, the state and the field. At first, each whole field."""

    def proba_distribution_net(self, latent_dim: int) -> nn.Linear:
        return nn.Linear(latent_dim, sum(self.widths))

    def proba_distribution(self, outputs: Tensor) -> Self:
        ranges = self.ranges.to(outputs.device).unbind(dim=2)
        parts = zip(outputs.split(self.widths, dim=1), self.heads, ranges, strict=True)
        self.laws = [_LAWS[head["kind"]](part, head, *ends) for part, head, ends in parts]
        return self

    def log_prob(self, actions: Tensor) -> Tensor:
        columns = actions.reshape(-1, len(self.laws)).unbind(dim=1)
        pairs = zip(self.laws, columns, strict=True)
        return torch.stack([law.log_prob(column) for law, column in pairs]).sum(dim=0)

    def entropy(self) -> Tensor:
        """What `ent_coef` rewards: a logarithmic barrier against certainty, in place of entropy.

        Entropy's gradient vanishes as a choice becomes certain, so an early mistake would stay
        for good. A barrier's does not.
        """
        return self.barrier(Barrier())

    def barrier(self, weights: Barrier) -> Tensor:
        """The barrier, with a weight for each of its parts."""
        return torch.stack([law.barrier(weights) for law in self.laws]).sum(dim=0)

    def sample(self) -> Tensor:
        return torch.stack([law.choose(greedy=False) for law in self.laws], dim=1)

    def mode(self) -> Tensor:
        return torch.stack([law.choose(greedy=True) for law in self.laws], dim=1)

    def actions_from_params(self, outputs: Tensor, deterministic: bool = False) -> Tensor:
        return self.proba_distribution(outputs).get_actions(deterministic)

    def log_prob_from_params(self, outputs: Tensor) -> tuple[Tensor, Tensor]:
        actions = self.actions_from_params(outputs)
        return actions, self.log_prob(actions)


class _Scaled(nn.Module):
    def __init__(self, layer: nn.Module, factor: float) -> None:
        super().__init__()
        self.layer, self.factor = layer, factor

    def forward(self, inputs: Tensor) -> Tensor:
        return self.factor * self.layer(inputs)


def _spans_of(masked_as: dict[str, Any]) -> Callable[[np.ndarray], np.ndarray]:
    """From observations to the ends of their masks, counted from 0."""
    if "family" in masked_as:
        return Spans(masked_as["family"])
    keywords = dict(masked_as)
    return functools.partial(_spans, InventoryEnv(keywords.pop("id"), **keywords).encoding)


def _spans(encoding: Encoding, observations: np.ndarray) -> np.ndarray:
    return encoding.spans(*action_ranges(encoding.model, encoding.states_of(observations)))


class OrdinalPolicy(ActorCriticPolicy):
    """`MlpPolicy` with an `OrdinalDistribution`, for PPO and A2C on discrete actions.

    Args:
        heads: From `heads_for`.
        masked_as: The env's `id` and keywords, `normalize` among them, if the policy is to keep
            within its action masks. It then gives no weight to actions that would be projected.
            The `id` may be the data of `pack_model`. For a family, give `{"family": family}`.
        value_scale: Multiplies the critic's output, since a return sums many rewards of about 1.

    The actor's last layer always starts small and orthogonal, whatever `ortho_init` says.

    Raises:
        InputError: When it is trained, if the heads do not fit the action space. When it is traced
            or exported, if it has masks, since those are worked out in NumPy.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        *,
        heads: list[dict[str, Any]],
        masked_as: dict[str, Any] | None = None,
        value_scale: float = 10.0,
        **kwargs: Any,
    ) -> None:
        self.heads, self.masked_as, self.value_scale = heads, masked_as, value_scale
        self._spans = _spans_of(masked_as) if masked_as else None
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        self.action_dist = OrdinalDistribution(self.heads)
        self.action_net = self.action_dist.proba_distribution_net(self.mlp_extractor.latent_dim_pi)
        self.init_weights(self.action_net, gain=0.01)
        self.value_net.weight.data /= self.value_scale
        self.value_net = _Scaled(self.value_net, self.value_scale)  # type: ignore[assignment]
        self.optimizer = self.optimizer_class(
            self.parameters(),
            **{"lr": lr_schedule(1), **self.optimizer_kwargs},
        )

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        self._check_heads()
        self._mask(obs)
        return super().forward(obs, deterministic)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        self._mask(obs)
        return super().evaluate_actions(obs, actions)

    def get_distribution(self, obs: Any) -> Distribution:
        self._mask(obs)
        return super().get_distribution(obs)

    def outputs(self, observations: Tensor) -> Tensor:
        """The actor's last layer, from which `law` makes a distribution."""
        features = self.pi_features_extractor(observations.float())
        return self.action_net(self.mlp_extractor.forward_actor(features))

    def ranges(self, observations: Tensor) -> Tensor:
        """The allowed actions, indexed by the end, the observation and the field."""
        if self._spans is None:
            return OrdinalDistribution(self.heads).ranges.expand(-1, observations.shape[0], -1)
        is_exporting = getattr(torch.compiler, "is_exporting", lambda: False)  # since torch 2.7
        if torch.jit.is_tracing() or is_exporting():
            raise InputError(
                "An OrdinalPolicy with masks cannot be traced or exported: it would keep one "
                "state's masks for every state. Train it with masked=false (no masked_as), or "
                "save its decisions with exact.write_table."
            )
        return torch.from_numpy(self._spans(observations.detach().cpu().numpy())).float()

    def law(self, outputs: Tensor, ranges: Tensor) -> OrdinalDistribution:
        """The distribution of the actions, for `outputs` and `ranges` that were kept."""
        law: Any = self.action_dist
        law.ranges = ranges
        return law.proba_distribution(outputs)

    def _check_heads(self) -> None:
        """Not done when it is built, so that any saved agent still opens."""
        space = self.action_space
        room = np.ravel(getattr(space, "nvec", getattr(space, "n", ())))
        sizes = [head["size"] for head in self.heads]
        if len(room) != len(sizes) or (room < sizes).any():
            raise InputError(
                f"OrdinalPolicy chooses whole numbers below {sizes}, which do not fit the action "
                f'space {space}. Make the env with actions="discrete", and take heads_for from it.'
            )

    def _mask(self, observations: Tensor) -> None:
        """The masks are a function of the observation, so PPO need not store them."""
        self.action_dist.ranges = self.ranges(observations)  # type: ignore[attr-defined]

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        return self.action_dist.proba_distribution(self.action_net(latent_pi))

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"heads": self.heads, "masked_as": self.masked_as, "value_scale": self.value_scale}
        return super()._get_constructor_parameters() | own
