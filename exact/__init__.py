"""Optimal policies and values, and the exact optimality gap of any policy."""

from exact import pictures
from exact._estimate import estimate_gap
from exact._gap_estimate import GapEstimate
from exact._recording import RecordRegret
from exact._sampling import EstimateWarning
from exact._stages import RegretByStage, regret_by_stage
from exact.arrays import Arrays, to_arrays
from exact.bounds import Bound, BoundWarning
from exact.engine._optimum import Optimum
from exact.evaluation import Score, evaluate, value_of
from exact.limits import Size, size_limit
from exact.policies._unwrapping import model_of
from exact.policies.policy import Policy, batched, masked, randomised
from exact.registry import Solver, register_solver
from exact.simulation import Estimate, simulate
from exact.solution import Solution
from exact.solver import references, size, solve
from exact.tables import read_table, write_table
from inv_envs import moved

__all__ = [
    "Arrays",
    "Bound",
    "BoundWarning",
    "Estimate",
    "EstimateWarning",
    "GapEstimate",
    "Optimum",
    "Policy",
    "RecordRegret",
    "RegretByStage",
    "Score",
    "Size",
    "Solution",
    "Solver",
    "batched",
    "estimate_gap",
    "evaluate",
    "masked",
    "model_of",
    "pictures",
    "randomised",
    "read_table",
    "references",
    "register_solver",
    "regret_by_stage",
    "simulate",
    "size",
    "size_limit",
    "solve",
    "to_arrays",
    "value_of",
    "write_table",
]

__getattr__ = moved.submodules(__name__)
