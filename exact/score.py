"""What `exact.evaluate` returns."""

import math
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from exact import pickling
from exact._question import Question
from exact._truncation import bounds_of
from exact._unchanged import check_unchanged
from exact.engine._lookahead import look_ahead
from exact.engine._rules import Rule
from exact.engine.chain import Chain, explore
from exact.engine.expectations import expected_info
from exact.engine.numerics import ROUNDING
from exact.engine.occupancy import occupancy, state_values
from exact.engine.successors import Box
from exact.limits import advising, max_size, size_limit
from exact.registry import solver_of
from exact.regret import Mistake, RegretByState, _mistakes
from exact.solution import Solution
from exact.visits import Form, Visits
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.checks import Number, OrNone
from inv_envs.errors import PolicyError

NEGLIGIBLE = 1e-8
"""An action is optimal if losing as much on every step would give a gap below this."""

_DISCOUNT = Number(at_least=0, at_most=1)


class Recovery(NamedTuple):
    """A policy's form beside the optimal policy's, each read from its own visits by one method."""

    learned: Form
    optimal: Form
    optimal_share: float


class StateValues(NamedTuple):
    """A policy's own values, with one row for each state, in the model's own fields."""

    states: Ints
    values: Floats
    weights: Floats
    """Each state's share of the policy's visits, which are discounted as the criterion is."""


class Score:
    """A policy's exact result, in money. Its other members are worked out when first used.

    Attributes:
        value: The policy's criterion from `reset()`.
        optimal_value: The best that any policy achieves.
        regret: `optimal_value - value`.
        gap: `regret / |optimal_value|`, a fraction; NaN if the optimum is zero.
    """

    def __init__(self, solution: Solution, rule: Rule, chain: Chain) -> None:
        self.solution = solution
        self._rule = rule
        self._chain = chain
        self._limit = max_size()
        self._weights = occupancy(chain)
        self._valued: tuple[Chain, dict[float | None, Floats]] = chain, {}
        self.value = float(self._weights @ chain.rewards)
        self.optimal_value = solution.value
        self.regret = self.optimal_value - self.value
        self.gap = solution._gap(self.regret)

    @property
    def rule(self) -> Rule:
        """The policy, in the model's own terms.

        Raises:
            PolicyError: It has changed since it was scored, as an agent does if it learns on.
        """
        with self._limited():
            check_unchanged(self._rule, self._chain)
        return self._rule

    def summary(self) -> dict[str, float]:
        """The value, the optimal value, the regret and the gap, by name."""
        return {name: getattr(self, name) for name in ("value", "optimal_value", "regret", "gap")}

    @cached_property
    def optimal(self) -> "Score":
        """The score of the optimal policy, to compare with."""
        rule = self.solution.optimum.rule
        with self._limited():
            return Score(self.solution, rule, explore(self.solution.model, rule))

    # What the policy does

    @cached_property
    def expected(self) -> dict[str, float]:
        """The expected total of each `info` quantity, discounted as the criterion is.

        Under the average criterion it is the amount per unit of time.
        """
        return expected_info(self._chain, self._weights)

    @cached_property
    def binding(self) -> dict[str, float]:
        """For each keyword that truncates the model, the share of the visits on which it binds."""
        model, share = self.solution.model, self._chain.share
        bounds = bounds_of(model)
        return {bound.keyword: share(self._weights, bound.binds) for bound in bounds}

    @cached_property
    def visits(self) -> Visits:
        """Every state and action that the policy can reach, with its weight and its loss."""
        return Visits(*self._chain.pairs(slice(None)), self._weights, self._losses[0])

    @cached_property
    def common(self) -> Visits:
        """The visits that are frequent enough to matter, with a loss of 0 for an optimal action.

        On a large instance they are a small part of `visits`.
        """
        rows = np.flatnonzero(self._weights > 1e-10 * self._weights.max())
        losses = np.where(self._losses[1][rows], self._losses[0][rows], 0.0)
        return Visits(*self._chain.pairs(rows), self._weights[rows], losses)

    @cached_property
    def form(self) -> Form:
        """The levels that the policy implies, and how far it obeys the paper's theorems."""
        with self._limited():
            return solver_of(self.solution.model).recover(self.solution.model, self.common)

    @property
    def structure(self) -> Recovery:
        """`form`, beside the optimal policy's."""
        return Recovery(self.form, self.optimal.form, self.optimal_share)

    # What it is worth from elsewhere

    def state_value(self, observation: Any, discount: float | None = None) -> Any:
        """The policy's own value from an observation on, even one that it never reaches.

        Args:
            observation: One observation in the env's encoding, or a batch with one in each row.
            discount: A factor for every step, such as a learner's gamma, in place of the
                criterion's.

        Returns:
            Money. Where an unending model is not discounted, it is the policy's bias: the total
            reward beyond its long-run average.

        Raises:
            InputError: This is not an observation of the env.
            PolicyError: The policy has no answer there, or somewhere that it leads, or it must be
                asked and has changed since it was scored.
        """
        asked = Question.of(self.solution.encoding, observation)
        return asked.answer(self.state_values(asked.states, discount).values)

    def q_value(self, observation: Any, action: Any, discount: float | None = None) -> Any:
        """The value of taking any action and then following the policy.

        It is the truth that off-policy evaluation estimates. The arguments, the result and the
        errors are as for `state_value`, with one env action for each observation.
        """
        asked = Question.of(self.solution.encoding, observation)
        asked.require_running()
        model = self.solution.model
        worth = look_ahead(
            model,
            asked.states,
            asked.actions(action),
            lambda after: self.state_values(after, discount).values,
            OrNone(_DISCOUNT)("discount", discount),
        )
        factor = model.criterion.discount if discount is None else discount
        if model.clock is None and factor == 1:
            worth -= self._weights @ self._chain.rewards / self._weights.sum()  # the gain per step
        return asked.answer(worth)

    def state_values(
        self, states: Ints | None = None, discount: float | None = None
    ) -> StateValues:
        """`state_value` for many states at once, with how often the policy visits each.

        Args:
            states: The model's own states, one per row, as `encoding.states_of(observations)`
                gives them. By default, all that the policy reaches from the start.
            discount: As for `state_value`.
        """
        discount = OrNone(_DISCOUNT)("discount", discount)
        model, reached = self.solution.model, self._chain
        if states is None:
            with self._limited():
                values = state_values(reached, discount)
            return StateValues(reached.states, values, self._shares)
        states = np.asarray(states)
        keys, running = Box(model).keys(states), ~model.is_terminal(states)
        with self._limited():
            chain, known = self._valued
            if (chain.numbering.find(keys[running]) < 0).any():
                also = np.vstack([states[running], chain.states])
                chain, known = self._valued = explore(model, self.rule, also=also), {}
            if discount not in known:
                known[discount] = state_values(chain, discount)
        values = np.where(running, known[discount][chain.numbering.find(keys)], 0.0)
        numbers = reached.numbering.find(keys)
        return StateValues(states, values, np.where(numbers < 0, 0.0, self._shares[numbers]))

    # Where it loses

    @cached_property
    def regret_by_state(self) -> RegretByState:
        """The regret, state by state. It sums to `regret`."""
        layout, chain = self.solution.encoding.state, self._chain
        regrets = np.bincount(chain.packed.owners, self._weights * self._losses[0])
        return RegretByState(layout.names, layout.shown(chain.states), regrets.astype(float))

    @property
    def optimal_share(self) -> float:
        """The share of its visits on which the policy takes an optimal action.

        It is NaN under a discount so weak that rounding hides the policy's mistakes.
        """
        (losses, is_mistake), weights = self._losses, self._weights
        hidden = self.regret - weights[is_mistake] @ losses[is_mistake]
        if abs(hidden) > 1e-3 * max(abs(self.value), abs(self.optimal_value), self._turnover):
            return math.nan
        return float(weights[~is_mistake].sum() / weights.sum())

    def mistakes(self, count: int = 5) -> list[Mistake]:
        """The `count` most expensive mistakes, worst first."""
        losses, is_mistake = self._losses
        rows = np.flatnonzero(is_mistake & (self._weights > 0))
        regrets = self._weights[rows] * losses[rows]
        worst = np.argsort(-regrets, kind="stable")[:count]
        rows = rows[worst]
        visits = Visits(*self._chain.pairs(rows), self._weights[rows], losses[rows])
        return _mistakes(self.solution, visits)

    @cached_property
    def _losses(self) -> tuple[Floats, Bools]:
        """What each choice gives up against the best, and whether that is more than rounding."""
        chain, solution = self._chain, self.solution
        values = chain.of_states(solution.optimum.values)
        best = values[chain.packed.owners]
        losses = best + solution.gain - chain.q_values(values)
        return losses, losses - 8 * ROUNDING * np.abs(best) > self._negligible

    @property
    def _negligible(self) -> float:
        """A loss is of one step, so it is compared with one step's part of the value."""
        whole = NEGLIGIBLE * abs(self.optimal_value) + 4 * self.solution.error_bound
        return (whole + 1e-11 * self._turnover) / self._weights.sum()

    @cached_property
    def _turnover(self) -> float:
        """The value if gains and losses did not cancel."""
        return float(self._weights @ np.abs(self._chain.rewards))

    @cached_property
    def _shares(self) -> Floats:
        return np.bincount(self._chain.packed.owners, self._weights) / self._weights.sum()

    @contextmanager
    def _limited(self) -> Iterator[None]:
        """Later work may be as large as the call that made the score allowed."""
        with size_limit(max(self._limit, max_size())), advising(self.solution.model):
            yield

    def __getstate__(self) -> dict[str, Any]:
        """A policy that holds files or processes cannot be stored, and the score does without."""
        try:
            rule = pickling.dumps(self._rule)
        except Exception:
            rule = pickle.dumps(_lost_rule)
        rebuilt = "_rule", "visits", "common", "regret_by_state"
        return {name: x for name, x in vars(self).items() if name not in rebuilt} | {"rule": rule}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _rule=pickle.loads(state["rule"]))
        del vars(self)["rule"]

    def __repr__(self) -> str:
        return (
            f"Score(value={self.value:.8g}, optimal_value={self.optimal_value:.8g}, "
            f"regret={self.regret:.6g}, gap={self.gap:.4%})"
        )


def _lost_rule(states: Ints) -> Ints:
    raise PolicyError(
        "This score was pickled without its policy, which could not be stored. Score the policy "
        "again to ask it about other states."
    )
