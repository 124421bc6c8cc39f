"""Whether a policy still does what it did when it was scored."""

import numpy as np

from exact.engine._rules import Lottery, NoRuleError, Rule
from exact.engine.chain import WAVE, Chain, explore
from inv_envs.errors import PolicyError, TooLargeError


def check_unchanged(rule: Rule, chain: Chain) -> None:
    """Raise `PolicyError` unless the rule makes the choices of the chain.

    It is asked again about `WAVE` of the states, evenly spread. A network's rounding depends on
    its batch, so a difference counts only if following the rule anew, in the same batches as
    before, shows one too.
    """
    owners, actions, probs = chain.packed
    stride = -(-len(chain.start) // WAVE)
    rows = np.flatnonzero(owners % stride == 0)
    before = Lottery(owners[rows] // stride, actions[rows], probs[rows])
    firsts = rows[np.flatnonzero(np.diff(before.owners, prepend=-1))]
    try:
        if _same(before, Lottery.of(rule(chain.pairs(firsts)[0]))):
            return
        if _same(chain.packed, explore(chain.model, rule).packed):
            return
    except (NoRuleError, TooLargeError):  # neither happened when it was scored
        pass
    raise PolicyError(
        "The policy has changed since it was scored, so this score cannot ask it about other "
        "states. Score it again, or score a copy that stays as it is."
    )


def _same(one: Lottery, other: Lottery) -> bool:
    return all(map(np.array_equal, one, other))
