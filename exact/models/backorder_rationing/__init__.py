"""BackorderRationing-v0: the exact recursion, the thesis's two algorithms, and policy structure.

Periods are in calendar order, counted from 0.
"""

from exact.models.backorder_rationing.algorithms import critical_levels, solve_nds
from exact.models.backorder_rationing.solver import size, solve
from exact.models.backorder_rationing.structure import recover, views

__all__ = ["critical_levels", "recover", "size", "solve", "solve_nds", "views"]
