"""Optimal policies and values, and the exact optimality gap of any policy."""

from exact import pictures
from exact.evaluation import Score, evaluate
from exact.limits import size_limit
from exact.policies import Policy, batched, randomised
from exact.simulation import Estimate, simulate
from exact.solution import Solution
from exact.solver import references, size, solve
from exact.tables import read_table, write_table
from exact.unwrap import model_of

__all__ = [
    "Estimate",
    "Policy",
    "Score",
    "Solution",
    "batched",
    "evaluate",
    "model_of",
    "pictures",
    "randomised",
    "read_table",
    "references",
    "simulate",
    "size",
    "size_limit",
    "solve",
    "write_table",
]
