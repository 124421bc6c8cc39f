"""The exact error of an agent's critic.

A critic estimates the value of the policy that samples its actions, with the learner's discount and
in the learner's rewards. So that is what it is compared with, and not the optimal value.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import (
    MaskableCategoricalDistribution,
    MaskableMultiCategoricalDistribution,
)
from scipy import special
from stable_baselines3.common.distributions import (
    CategoricalDistribution,
    DiagGaussianDistribution,
    MultiCategoricalDistribution,
)

import exact
from baselines.sb3._pooled.learner import PooledPPO
from baselines.sb3.ordinal import OrdinalDistribution
from exact._adapting import agent_view
from exact._wrappers.views import WrappedView
from exact.engine._rules import Lottery
from exact.engine.chain import explore
from exact.policies._unwrapping import is_watcher, layers_of, unwrap
from exact.policies._views import EnvView
from exact.policies.agents import AgentPlayer, first_action, is_recurrent
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import PolicyError, TooLargeError

RAREST = 1e-7
"""An action with a smaller chance than this is left out."""

OVERHEAD = 20
"""Each action costs as much as this many transitions, and a hundred times more through wrappers."""

WAVE = 256
"""The most states asked about at once, since each may have thousands of actions."""


class CriticError(NamedTuple):
    """How far a critic is from the truth, over the states that its policy visits.

    Attributes:
        error: The root mean square, in money.
        bias: The mean, in money. It is positive if the critic is too hopeful.
        explained_variance: The share of the true values' variance that the critic accounts for.
    """

    error: float
    bias: float
    explained_variance: float


@dataclass
class Budget:
    """A limit on work, counted in transitions so that a run repeats exactly."""

    limit: float = math.inf
    spent: float = 0.0


def critic_error(env: Any, agent: Any, *, budget: Budget | None = None) -> CriticError:
    """Compare the critic of PPO, A2C, TRPO or MaskablePPO with its policy's exact values.

    Args:
        env: The instance that the agent was trained on.
        agent: It must still hold its training env, which shows the scale of its rewards.
        budget: Limits the work, and records it.

    Raises:
        PolicyError: Like cannot be compared with like. The message says why.
        TooLargeError: The work passes the budget, or the size limit.
    """
    if not hasattr(agent.policy, "predict_values") or is_recurrent(agent):
        raise PolicyError(f"{type(agent).__name__} has no critic of the current state's value.")
    if isinstance(agent, PooledPPO):
        raise PolicyError("PooledPPO's critic learns only differences of value, of a mixed policy.")
    view = agent_view(agent, unwrap(env))
    model = view.encoding.model
    in_money = _money_per_reward(agent, view)
    if agent.gamma >= 1 and model.criterion.time_limit is not None:
        raise PolicyError("With gamma=1, the values of an unending model are not finite.")
    view.check(AgentPlayer(agent, view))
    rule = _SampledRule(agent, view, budget or Budget())
    score = exact.Score(exact.solve(model), rule, explore(model, rule, WAVE))
    states, truth, weights = score.state_values(discount=agent.gamma)
    with torch.no_grad():
        parts = np.array_split(states, -(-len(states) // 4096))
        guesses = [agent.policy.predict_values(_inputs(agent, view, part)) for part in parts]
    errors = in_money * torch.cat(guesses).cpu().double().numpy().ravel() - truth
    bias = float(weights @ errors)
    spread = float(weights @ (truth - weights @ truth) ** 2)
    unexplained = float(weights @ (errors - bias) ** 2) / spread if spread else math.nan
    return CriticError(math.sqrt(weights @ errors**2), bias, 1 - unexplained)


def _money_per_reward(agent: Any, view: EnvView) -> float:
    if agent.get_env() is None:
        raise PolicyError("The agent holds no env, so the scale of its rewards is not known.")
    normalizer, stacks = layers_of(agent.get_env())
    for stack in stacks:
        trained_on = stack.core or stack.container
        is_same = getattr(trained_on, "model", None) == view.encoding.model
        if not is_same or getattr(trained_on, "is_family", False):
            raise PolicyError("The critic learned the values of another instance.")
    wrappers = [w for w in (normalizer, *stacks[0].wrappers) if w and not is_watcher(w)]
    if any(vars(wrapper).get("norm_reward") for wrapper in wrappers):
        raise PolicyError("VecNormalize keeps changing the scale of the rewards.")
    if all(wrapper is normalizer or wrapper in stacks[0].limits for wrapper in wrappers):
        return view.encoding.reward_scale
    training = WrappedView(view.env, stacks, masked=view.masked)
    training.normalizer = view.normalizer
    turns = training.sample_turns + training.turns_of(AgentPlayer(agent, training))
    money, rewards = np.array([(turn.money, turn.reward) for turn in turns]).T
    factor = float(money @ rewards / (rewards @ rewards)) if rewards.any() else math.nan
    if math.isnan(factor) or not np.allclose(factor * rewards, money, rtol=1e-5, atol=0):
        names = [type(w).__name__ for w in wrappers if w not in (normalizer, *stacks[0].limits)]
        raise PolicyError(f"{' or '.join(names)} changes the rewards by more than a fixed factor.")
    return factor


class _SampledRule:
    """The policy as it acts in training, with the chance of each action."""

    def __init__(self, agent: Any, view: EnvView, budget: Budget) -> None:
        self._agent, self._view, self._budget = agent, view, budget
        model = view.encoding.model
        start = model.start.table[0][0].tolist()
        action = [field.low for field in model.action_fields]
        outcomes = model.noise(model.noise_index(tuple(start), tuple(action))).size
        self._cost = outcomes + (OVERHEAD if view.is_plain else 100 * OVERHEAD)

    def __call__(self, states: Ints) -> Lottery:
        view, space = self._view, self._agent.action_space
        owners, probs = np.arange(len(states)), np.ones(len(states))
        answers = np.empty((len(states), 0), dtype=np.int64)
        for values, chances in self._fields(states):  # which are drawn independently
            # A row of each owner's chances in falling order, so the likely ones can be counted.
            order = np.argsort(-chances, axis=1)
            falling = np.take_along_axis(chances, order, axis=1)
            counts = _count_above(falling, owners, RAREST / probs)
            if self._budget.spent + counts.sum() * self._cost > self._budget.limit:
                raise TooLargeError("The sampled policy spreads over too many states and actions.")
            rows = np.repeat(np.arange(len(owners)), counts)
            owners = owners[rows]
            rank = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
            probs = probs[rows] * falling[owners, rank]
            answers = np.column_stack([answers[rows], values[order[owners, rank]]])
        self._budget.spent += len(owners) * self._cost
        answers = answers.reshape(len(owners), *space.shape) + first_action(self._agent, view)
        probs /= np.bincount(owners, probs)[owners]
        return Lottery(owners, view.decode(states[owners], answers), probs)

    def _fields(self, states: Ints) -> list[tuple[np.ndarray, Floats]]:
        """For each field of an action: its values, and their chances in each state."""
        policy, view = self._agent.policy, self._view
        masks = {"action_masks": view.masks(states)} if view.masked else {}
        with torch.no_grad():
            law = policy.get_distribution(_inputs(self._agent, view, states), **masks)
            if type(law) is DiagGaussianDistribution:
                return _rounded(law.distribution, view)
            tables = [table.cpu().double().numpy() for table in _tables(law)]
        return [(np.arange(table.shape[1]), table) for table in tables]


def _count_above(falling: Floats, owners: Ints, bars: Floats) -> Ints:
    """How many entries of each owner's row reach its bar, by bisection."""
    low, high = np.zeros(len(owners), dtype=np.int64), np.full(len(owners), falling.shape[1])
    while (is_open := low < high).any():
        middle = (low + high) // 2
        reaches = falling[owners, np.minimum(middle, falling.shape[1] - 1)] >= bars
        low, high = np.where(is_open & reaches, middle + 1, low), np.where(reaches, high, middle)
    return low


def _tables(law: Any) -> list[torch.Tensor]:
    if type(law) in (CategoricalDistribution, MaskableCategoricalDistribution):
        return [law.distribution.probs]
    if type(law) is MultiCategoricalDistribution:
        return [part.probs for part in law.distribution]
    if type(law) is MaskableMultiCategoricalDistribution:
        return [part.probs for part in law.distributions]
    if type(law) is not OrdinalDistribution:
        raise PolicyError(f"The chances of a {type(law).__name__}'s actions cannot be listed.")
    tables = []
    for part, head, ends in zip(law.laws, law.heads, law.ranges.unbind(2), strict=True):
        if head["kind"] == "category":
            tables.append(part.log_probs.exp())
        else:
            low, high = ends.to(part.low.device)
            values = torch.arange(head["size"], device=low.device)[:, None]
            tables.append((part.log_prob(values).exp() * ((low <= values) & (values <= high))).T)
    return tables


def _rounded(normal: Any, view: EnvView) -> list[tuple[np.ndarray, Floats]]:
    """The chance that each entry of a Gaussian action is rounded to each value of its field."""
    encoding, layout = view.encoding, view.encoding.action
    turns = view.turns if isinstance(view, WrappedView) else []
    if not isinstance(encoding.action_space(), spaces.Box) or not all(
        map(_passes_unchanged, turns)
    ):
        raise PolicyError("A wrapper changes the continuous actions, so their chances are unknown.")
    means, spreads = (part.cpu().double().numpy() for part in (normal.loc, normal.scale))
    fields = []
    for index, column in enumerate(layout.columns):
        steps = np.arange(layout.low[index], layout.high[index] + 1)
        shown = np.tile(layout.low, (len(steps), 1))
        shown[:, index] = steps
        centres = encoding.encode(layout.filled(shown)).astype(float)
        below, above = centres[:-1].copy(), centres[1:].copy()
        for _ in range(30 if len(steps) > 1 else 0):  # find where one value turns into the next
            middle = (below + above) / 2
            is_past = encoding.decode(middle)[:, column] > steps[:-1]
            above[is_past], below[~is_past] = middle[is_past], middle[~is_past]
        edges = np.concatenate([[-np.inf], above[:, index], [np.inf]])
        shares = special.ndtr((edges - means[:, index, None]) / spreads[:, index, None])
        fields.append((centres[:, index], np.diff(shares, axis=1)))
    return fields


def _passes_unchanged(turn: Any) -> bool:
    return np.array_equal(np.clip(turn.answer, -1, 1), np.clip(turn.actions[0], -1, 1))


def _inputs(agent: Any, view: EnvView, states: Ints) -> Any:
    agent.policy.set_training_mode(False)
    return agent.policy.obs_to_tensor(view.observe(states))[0]
