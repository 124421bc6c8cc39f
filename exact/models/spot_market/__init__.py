"""SpotMarket-v0: the solver, the policy's structure, and the chapter's bounds on its levels.

Levels are in lattice steps, and periods in calendar order, unless a function says otherwise.
"""

from exact.models.spot_market.bounds import ample_capacity_bounds, stationary_level, upper_bounds
from exact.models.spot_market.solver import size, solve
from exact.models.spot_market.structure import recover, views

__all__ = [
    "ample_capacity_bounds",
    "recover",
    "size",
    "solve",
    "stationary_level",
    "upper_bounds",
    "views",
]
