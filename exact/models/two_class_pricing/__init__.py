"""TwoClassPricing-v0: the solver, the policy's structure, and the myopic problem.

Levels are in lattice steps, and periods in calendar order, unless a function says otherwise.
"""

from exact.models.two_class_pricing.myopic import (
    Myopic,
    deterministic_price,
    deterministic_protection,
    price_floor,
    references,
    uniform_level,
)
from exact.models.two_class_pricing.solver import size, solve
from exact.models.two_class_pricing.structure import recover, views

__all__ = [
    "Myopic",
    "deterministic_price",
    "deterministic_protection",
    "price_floor",
    "recover",
    "references",
    "size",
    "solve",
    "uniform_level",
    "views",
]
