"""Making a `Rule` of whatever a user hands over, without ever scoring the wrong thing."""

import math
import reprlib
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from exact._wrappers.batches import plain, row, same, shown, snapshot, stack
from exact._wrappers.runner import WrapperError, names_of
from exact._wrappers.unwrapping import Unwrapped
from exact._wrappers.views import View
from exact.engine._rules import Lottery, Rule
from exact.policies.agents import agent_rule
from exact.policies.policy import Declared, Policy
from inv_envs._encoding.encoding import Encoding
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import InputError, PolicyError

REPEATS = 200
"""A plain function is asked this many questions again in each wave of states."""


def is_agent(policy: Any) -> bool:
    """Whether this is a Stable-Baselines3 model or policy. If so, the library is already loaded."""
    modules = [
        sys.modules.get(f"stable_baselines3.common.{name}") for name in ("base_class", "policies")
    ]
    if modules[0] is None or modules[1] is None:
        return False
    return isinstance(policy, modules[0].BaseAlgorithm | modules[1].BasePolicy)


def as_rule(policy: Any, env: Unwrapped, *, may_vary: bool = False) -> Rule:
    """The rule of a policy. Unless `may_vary`, a function must repeat its answers.

    Raises:
        PolicyError: It is no policy, or no rule says what it does behind the env's wrappers.
    """
    if is_agent(policy):
        return agent_rule(policy, env)
    view, rule = View(env), state_rule(policy, env.encoding)
    if rule is not None:
        view.check()
        return rule if view.is_plain else _past_wrappers(rule, view)
    function = FunctionRule(policy, view, may_vary)
    view.check(lambda observation, masks: function.play(observation, np.random.default_rng(0)))
    return function


def state_rule(policy: Any, encoding: Encoding) -> Rule | None:
    """The rule of a `Policy` or a table, which reads the state itself; None for a function."""
    if isinstance(policy, Policy):
        return _same_fields(policy, encoding)
    if isinstance(policy, Mapping):
        return _mapping_rule(policy, Encoding(encoding.model))
    if isinstance(policy, np.ndarray):
        return _array_rule(policy, Encoding(encoding.model))
    if not callable(policy):
        hint = "For a baseline, use baselines.make(name, env). " if isinstance(policy, str) else ""
        raise PolicyError(
            f"{reprlib.repr(policy)} is not a policy. {hint}A policy is a function of the "
            "observation, a Stable-Baselines3 model, or a table."
        )
    return None


def check_fit(view: View, states: Ints, actions: Ints, *, must_pass: bool = False) -> None:
    """Raise if it is unclear whether a rule of the states is meant to go through the wrappers.

    A wrapper with spaces of its own is plainly for some other policy, and is skipped unless the
    actions `must_pass`. One that keeps the spaces and changes the numbers could be meant for both.
    """
    encoding, (observation_space, action_space) = view.encoding, view.spaces
    fits = True
    if observation_space == encoding.observation_space():
        fits = same(stack(view.rig.see(states)), encoding.observe(states))
    if fits and (must_pass or action_space == encoding.action_space()):
        try:
            fits = np.array_equal(view.decode(states, encoding.encode(actions)), actions)
        except WrapperError:
            fits = must_pass
            if not must_pass:
                raise
        except Exception:
            fits = False
    if not fits:
        raise PolicyError(
            f"The wrapper {names_of(view.stack)} changes observations or actions, but this policy "
            "is for the env beneath it. Pass that env to score the policy as it is. To send it "
            "through the wrapper, write it as a function of the wrapper's observation."
        )


def _past_wrappers(rule: Rule, view: View) -> Rule:
    def checked(states: Ints) -> Lottery:
        answer = Lottery.of(rule(states))
        check_fit(view, states[answer.owners], answer.actions)
        return answer

    return checked


class FunctionRule:
    """The rule of a user's function, which is shown observations and answers with env actions."""

    def __init__(self, function: Any, view: View, may_vary: bool) -> None:
        self._declared = function if isinstance(function, Declared) else Declared(function)
        self._view, self._may_vary = view, may_vary
        self._earlier: tuple[Ints, Lottery] | None = None

    def play(self, observation: Any, rng: np.random.Generator) -> Any:
        """Its action for one observation, drawn from its probabilities if it gives any."""
        function, seen = self._declared.function, self._view.normalized(observation)
        answer = row(function(stack([seen])), 0) if self._declared.is_batched else function(seen)
        if not self._declared.is_randomised:
            return answer
        _, actions, probs = self._choices([answer])
        return actions[rng.choice(len(probs), p=probs)]

    def __call__(self, states: Ints) -> Lottery:
        answer = self._ask(states)
        if not self._may_vary:
            if self._declared.is_batched:  # the same batch, as a network's rounding depends on it
                self._check(states[:4096], answer if len(states) <= 4096 else None)
            else:
                again = np.linspace(len(states) - 1, 0, min(REPEATS, 8 * len(states))).astype(int)
                self._check(states[again], _select(answer, again))
            if self._earlier is not None:  # exposes memory of what was asked in between
                self._check(*self._earlier)
            elif len(states) <= 4096:
                self._earlier = states, answer
        return answer

    def _check(self, states: Ints, before: Lottery | None) -> None:
        before, now = before or self._ask(states), self._ask(states)
        if all(np.array_equal(a, b) for a, b in zip(before, now, strict=True)):
            return
        for i, state in enumerate(states):
            pairs = zip(_select(before, np.array([i])), _select(now, np.array([i])), strict=True)
            if not all(np.array_equal(a, b) for a, b in pairs):
                raise PolicyError(
                    f"The policy answered differently when asked twice about {self._name(state)}. "
                    "Give a random policy's probabilities through exact.randomised, and score a "
                    "policy with memory through exact.simulate."
                )

    def _ask(self, states: Ints) -> Lottery:
        function, view = self._declared.function, self._view
        try:
            if self._declared.is_batched:
                answers = function(view.observe(states))
            else:
                answers = [snapshot(function(observation)) for observation in view.each(states)]
            if len(answers) != len(states):
                raise InputError(f"{len(states)} observations got {len(answers)} answers.")
            if not self._declared.is_randomised:
                return Lottery.of(view.decode(states, snapshot(answers)))
            owners, actions, probs = self._choices(answers)
            return Lottery(owners, view.decode(states[owners], actions), probs)
        except WrapperError:
            raise
        except (Exception, SystemExit) as error:
            if len(states) > 1:  # halve the batch until one observation is to blame
                self._ask(states[: len(states) // 2])
                self._ask(states[len(states) // 2 :])
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            where = self._name(states[0]) + (" or one beside it" if len(states) > 1 else "")
            raise PolicyError(f"The policy failed on {where}. {cause}") from error

    def _choices(self, answers: Any) -> tuple[Ints, Any, Floats]:
        """From answers that are probabilities: the owner, env action and chance of each choice."""
        if isinstance(answers[0], Mapping):
            owners = np.repeat(np.arange(len(answers)), [len(answer) for answer in answers])
            listed = [plain(action) for answer in answers for action in answer]
            actions = [np.array(a) if isinstance(a, tuple) else a for a in listed]
            probs = np.array([plain(p) for answer in answers for p in answer.values()], dtype=float)
        else:
            table = np.asarray(plain(answers), dtype=float).reshape(len(answers), -1)
            owners, index = np.nonzero(table)
            actions, probs = self._numbered(index, table.shape[1]), table[owners, index]
        totals = np.bincount(owners, probs, len(answers))
        if not ((probs >= 0).all() and (np.abs(totals - 1) <= 1e-5).all()):
            raise InputError("Its probabilities must be >= 0 and sum to 1.")
        used = probs > 0
        if not used.all():
            actions = [action for action, is_used in zip(actions, used, strict=True) if is_used]
        return owners[used], actions, (probs / totals[owners])[used]

    def _numbered(self, index: Ints, count: int) -> Any:
        """The env actions with these numbers among `count`, in the order of the flat encoding."""
        space, encoding = self._view.spaces[1], self._view.encoding
        is_counted = isinstance(space, spaces.Discrete | spaces.MultiDiscrete)
        sizes = encoding.action.sizes
        if is_counted:
            sizes = (space.n,) if isinstance(space, spaces.Discrete) else tuple(space.nvec)
        elif space != encoding.action_space():
            raise InputError("Behind this wrapper it must answer with {action: probability}.")
        if count != math.prod(sizes):
            raise InputError(f"It must give {math.prod(sizes)} probabilities, not {count}.")
        digits = np.column_stack(np.unravel_index(index, sizes))
        if is_counted:
            return (digits + space.start).reshape(len(index), *space.shape)
        return encoding.encode(encoding.action.filled(digits + encoding.action.low))

    def _name(self, state: Ints) -> str:
        described = self._view.encoding.state.describe(state)
        try:
            return f"the observation {shown(self._view.each(state[None])[0])} ({described})"
        except Exception:  # it was a wrapper that failed
            return described


def _select(lottery: Lottery, owners: Ints) -> Lottery:
    """The choices of some states, renumbered in the order given."""
    begin, end = (np.searchsorted(lottery.owners, owners, side) for side in ("left", "right"))
    rows = np.concatenate([np.arange(a, b) for a, b in zip(begin, end, strict=True)])
    renumbered = np.repeat(np.arange(len(owners)), end - begin)
    return Lottery(renumbered, lottery.actions[rows], lottery.probs[rows])


def _same_fields(policy: Policy, encoding: Encoding) -> Rule:
    """A policy of one instance applies to another only if states and actions mean the same."""

    def meaning(model: Any) -> list[Any]:
        fields = (*model.state_fields, *model.action_fields)
        return [type(model), *((f.name, f.low, f.high, f.unit, f.origin) for f in fields)]

    if meaning(policy.encoding.model) != meaning(encoding.model):
        raise PolicyError(
            f"{policy!r} was made for an instance with other state or action fields than this "
            "env's. Make it again from this env."
        )
    return policy.rule


def _mapping_rule(table: Mapping[Any, Any], encoding: Encoding) -> Rule:
    """`{state: action}`, both in lattice steps whatever the env's encoding."""

    def look_up(observation: Ints) -> Any:
        key = tuple(observation.tolist())
        for form in (key, key[0]) if len(key) == 1 else (key,):
            if form in table:
                return table[form]
        raise InputError("The table lacks this state, which the policy reaches.")

    return FunctionRule(look_up, View(Unwrapped(encoding)), may_vary=True)


def _array_rule(table: np.ndarray, encoding: Encoding) -> Rule:
    """An array with one axis per state field, counted from its lowest value, holding actions."""
    sizes, width = encoding.state.sizes, len(encoding.action.names)
    if table.shape != (*sizes, width) and (width, table.shape) != (1, sizes):
        raise PolicyError(
            f"A table of actions must have shape {(*sizes, width)}, not {table.shape}."
        )

    def look_up(observations: Ints) -> Any:
        return table[tuple((observations - encoding.state.low).T)]

    return FunctionRule(Declared(look_up, True), View(Unwrapped(encoding)), may_vary=True)
