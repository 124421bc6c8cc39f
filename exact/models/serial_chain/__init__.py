"""SerialChain-v0: the optimum at any size, and the loss of each stage's decision."""

from exact.models.serial_chain.echelons import positions, raised_positions
from exact.models.serial_chain.solver import Decomposition, size, solve
from exact.models.serial_chain.structure import recover
from exact.registry import register_solver
from inv_envs.models.serial_chain import SerialChain

__all__ = ["Decomposition", "positions", "raised_positions", "recover", "size", "solve"]

register_solver(SerialChain, solve=solve, size=size, recover=recover)
