"""The returns of De Moor et al. (2022) and Farrington et al. (2025), on their 32 instances.

Neither paper was opened. The figures are Farrington's Table 3, as the GitHub repository
`NimaMan/invman` transcribes it. Each is a simulated mean, whose exact expectation is found here.
"""

import baselines
import exact
from exact.engine._rules import Rule
from exact.engine.chain import explore
from inv_envs.models.perishable import Perishable
from train.reproduce.records import Record

_WARM_UP = 100
_COUNTED = 365


def compute(record: Record) -> float:
    model = record.model()
    if record.quantity == "return:optimal":
        return _expected_return(model, exact.solve(model).optimum.rule)
    # Farrington's code, `joefarrington/viso_jax`, tries no level above the largest order.
    levels = range(model.max_order + 1)
    policies = (baselines.make("base_stock", model, level=level) for level in levels)
    return max(_expected_return(model, policy.rule) for policy in policies)


def _expected_return(model: Perishable, rule: Rule) -> float:
    """The discounted rewards of the periods that follow the warm-up."""
    chain = explore(model, rule)
    chooser, chances, total = chain.chooser(), chain.start, 0.0
    for period in range(_WARM_UP + _COUNTED):
        if period >= _WARM_UP:
            total += float(chances @ chain.rewards)
        chances = chances @ chooser @ chain.afterstates  # which discounts them too
    return total / model.discount**_WARM_UP
