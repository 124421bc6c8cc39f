"""What a solver returns."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from exact import pickling
from inv_envs.arrays import Floats, Ints


class Stages(NamedTuple):
    """How a finite-horizon optimum splits over the stages of a supply chain.

    Attributes:
        levels: The optimal level of each stage (rows) in each period; -inf to ship nothing.
        positions: From states and actions to the position that each stage is raised to.
        losses: From states and actions to each stage's share of V* - Q*.
    """

    levels: Floats
    positions: Callable[[Ints, Ints], Ints]
    losses: Callable[[Ints, Ints], Floats]


@dataclass(frozen=True)
class Optimum:
    """A solver's result, in the model's own terms.

    Attributes:
        value: The optimal criterion from the start, in money.
        values: The optimal value of non-terminal states. Under the average criterion these are
            relative values, with `values(s) + gain per step = max E[reward + values(next)]`.
        rule: An optimal action in each of them.
        structure: The paper's named levels, in its units, as plain numbers and lists.
        error_bound: A proven bound on the error of `value`, with an allowance for rounding. It is
            0 for a direct recursion, which stops nothing short and is exact but for rounding.
        losses: From non-terminal states and an action in each, one per row, to what the action
            gives up against the best one: `V* - Q*`, in money. Without it, `Q*` is summed over
            the noise from `values`.
        stages: For a supply chain whose losses split by stage.
    """

    value: float
    values: Callable[[Ints], Floats]
    rule: Callable[[Ints], Ints]
    structure: dict[str, Any] = field(default_factory=dict)
    error_bound: float = 0.0
    losses: Callable[[Ints, Ints], Floats] | None = None
    stages: Stages | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Solvers return closures, which only cloudpickle can store."""
        return _unpickle_optimum, (pickling.dumps(vars(self)),)


def _unpickle_optimum(stored: bytes) -> Optimum:
    return Optimum(**pickle.loads(stored))
