"""The rule of a user's function or table."""

import math
import reprlib
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from exact.engine._rules import Lottery, NoRuleError, Rule, VaryingPolicyError
from exact.engine._walk import ranges
from exact.policies._batches import plain, row, shown, snapshot, stack
from exact.policies._unwrapping import Unwrapped
from exact.policies._views import EnvView
from exact.policies.policy import Declared, Policy
from inv_envs import moved
from inv_envs._encoding.encoding import Encoding
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import InputError, PolicyError

__getattr__ = moved.submodules(__name__)

REPEATS = 200
"""A plain function is asked this many questions again in each wave of states."""

_LARGEST_CHECK = 4096
"""The most rows of a batch that are asked again."""


def is_agent(policy: Any) -> bool:
    """Whether this is a Stable-Baselines3 model or policy. If so, the library is already loaded."""
    modules = [
        sys.modules.get(f"stable_baselines3.common.{name}") for name in ("base_class", "policies")
    ]
    if modules[0] is None or modules[1] is None:
        return False
    return isinstance(policy, modules[0].BaseAlgorithm | modules[1].BasePolicy)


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


class FunctionRule:
    """The rule of a user's function, which is shown observations and answers with env actions."""

    def __init__(self, function: Any, view: EnvView, may_vary: bool) -> None:
        self._declared = function if isinstance(function, Declared) else Declared(function)
        self._view = view
        self._may_vary = may_vary
        self._earlier: tuple[Ints, Lottery] | None = None
        if self._declared.is_masked and view.is_plain:
            view.encoding.require_masks()

    def play(self, observation: Any, rng: np.random.Generator, masks: Any = None) -> Any:
        """Its action for one observation, drawn from its probabilities if it gives any."""
        declared = self._declared
        arguments = [self._view.normalized(observation)]
        if declared.is_masked:
            arguments.append(masks)
        if declared.is_batched:
            answer = row(declared.function(*(stack([argument]) for argument in arguments)), 0)
        else:
            answer = declared.function(*arguments)
        if not declared.is_randomised:
            return answer
        _, actions, probs = self._choices([answer])
        return actions[rng.choice(len(probs), p=probs)]

    def __call__(self, states: Ints) -> Lottery:
        answer = self._ask(states)
        if self._may_vary:
            return answer
        some = states[:_LARGEST_CHECK]
        before = answer if len(some) == len(states) else self._ask(some)
        if self._earlier is not None:  # exposes memory of what was asked in between
            self._check_repeats(*self._earlier)
        else:
            self._earlier = some, before
        if self._declared.is_batched:
            self._check_rows(some, before)
        else:
            again = np.linspace(len(states) - 1, 0, min(REPEATS, 8 * len(states))).astype(int)
            self._check_repeats(states[again], _select(answer, again))
        return answer

    def warn_if_rows_interact(self, states: Ints) -> None:
        """For after playing: asking sooner would disturb a function with memory or chance."""
        if not self._declared.is_batched:
            return
        some = np.unique(states[:_LARGEST_CHECK], axis=0)
        try:
            self._check_rows(some, self._ask(some))
        except NoRuleError:
            return
        except PolicyError as error:
            warnings.warn(f"These episodes may not be the policy's own. {error}", stacklevel=5)

    def _check_repeats(self, states: Ints, before: Lottery) -> None:
        changed = _first_change(before, self._ask(states))
        if changed is not None:
            where = self._name(states[changed])
            raise VaryingPolicyError(
                f"The policy answered differently when asked twice about {where}."
            )

    def _check_rows(self, states: Ints, before: Lottery) -> None:
        """Each half of a batch, and one row alone, must keep its answers without the other rows.

        Those are replaced and not dropped, since a network's rounding depends on the batch's size.
        """
        rows = np.arange(len(states))
        middle = len(states) // 2
        for kept in filter(len, [rows[:middle], rows[middle:], rows[middle : middle + 1]]):
            mixed = np.tile(states[kept[0]], (len(states), 1))
            mixed[kept] = states[kept]
            now = self._ask(mixed)
            changed = _first_change(_select(before, kept), _select(now, kept))
            if changed is not None:
                for _ in range(8):  # chance or memory is the likelier cause, and has another remedy
                    self._check_repeats(states, before)
                raise PolicyError(
                    f"The policy's answer to {self._name(states[kept[changed]])} depends on the "
                    "other rows of its batch. Make each row's answer its own; for a torch network "
                    "with BatchNorm, call its eval()."
                )

    def _ask(self, states: Ints) -> Lottery:
        declared, view = self._declared, self._view
        try:
            arguments = [view.observe(states) if declared.is_batched else view.each(states)]
            if declared.is_masked:
                arguments.append(view.masks(states))
            if declared.is_batched:
                answers = declared.function(*arguments)
            else:
                answers = [snapshot(answer) for answer in map(declared.function, *arguments)]
            if len(answers) != len(states):
                raise InputError(f"{len(states)} observations got {len(answers)} answers.")
            if not declared.is_randomised:
                return Lottery.of(view.decode(states, snapshot(answers)))
            owners, actions, probs = self._choices(answers)
            return Lottery(owners, view.decode(states[owners], actions), probs)
        except NoRuleError:
            raise
        except (Exception, SystemExit) as error:
            where = self._name(states[0])
            if len(states) > 1:  # halve the batch until one observation is to blame
                self._ask(states[: len(states) // 2])
                self._ask(states[len(states) // 2 :])
                where += " or one beside it"
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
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
            actions = self._numbered(index, table.shape[1])
            probs = table[owners, index]
        totals = np.bincount(owners, probs, len(answers))
        if not ((probs >= 0).all() and (np.abs(totals - 1) <= 1e-5).all()):
            raise InputError("Its probabilities must be >= 0 and sum to 1.")
        used = probs > 0
        if not used.all():
            actions = [action for action, is_used in zip(actions, used, strict=True) if is_used]
        return owners[used], actions, (probs / totals[owners])[used]

    def _numbered(self, index: Ints, count: int) -> Any:
        """The env actions with these numbers among `count`, in the order of the flat encoding."""
        space = self._view.spaces[1]
        encoding = self._view.encoding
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
    counts = end - begin
    renumbered = np.repeat(np.arange(len(owners)), counts)
    rows = ranges(begin, counts)
    return Lottery(renumbered, lottery.actions[rows], lottery.probs[rows])


def _first_change(before: Lottery, now: Lottery) -> int | None:
    """The first state whose choices differ by more than the rounding of their chances, if any."""
    shared = min(len(before.owners), len(now.owners))
    differs = before.owners[:shared] != now.owners[:shared]
    differs |= (before.actions[:shared] != now.actions[:shared]).any(axis=1)
    differs |= np.abs(before.probs[:shared] - now.probs[:shared]) > 1e-6
    if differs.any():
        return int(min(before.owners[differs.argmax()], now.owners[differs.argmax()]))
    return None if len(before.owners) == len(now.owners) else int(before.owners[-1])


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
    table = snapshot(table)  # a learner may go on changing its own

    def look_up(observation: Ints) -> Any:
        key = tuple(observation.tolist())
        for form in (key, key[0]) if len(key) == 1 else (key,):
            if form in table:
                return table[form]
        raise InputError("The table lacks this state, which the policy reaches.")

    return FunctionRule(look_up, EnvView(Unwrapped(encoding)), may_vary=True)


def _array_rule(table: np.ndarray, encoding: Encoding) -> Rule:
    """An array with one axis per state field, counted from its lowest value, holding actions."""
    sizes = encoding.state.sizes
    width = len(encoding.action.names)
    if table.shape != (*sizes, width) and (width, table.shape) != (1, sizes):
        raise PolicyError(
            f"A table of actions must have shape {(*sizes, width)}, not {table.shape}."
        )
    for field in encoding.state.fields:
        if field.low < 0:
            warnings.warn(
                f"Index 0 of this array is read as {field.name}={field.low}, the lowest value, and "
                "not as 0. If you filled it as table[tuple(observation)], pass lambda observation: "
                "table[tuple(observation)]. A dictionary of states has no such doubt.",
                stacklevel=5,
            )
    if table.flags.writeable:  # a learner may go on changing its own
        table = table.copy()

    def look_up(observations: Ints) -> Any:
        return table[tuple((observations - encoding.state.low).T)]

    return FunctionRule(Declared(look_up, True), EnvView(Unwrapped(encoding)), may_vary=True)
