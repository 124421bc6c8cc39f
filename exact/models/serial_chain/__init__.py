"""SerialChain-v0: the optimum at any size, and the loss of each stage's decision."""

from exact.models.serial_chain.solver import size, solve
from exact.models.serial_chain.structure import _recover
from exact.registry import register_solver
from inv_envs.models.serial_chain import SerialChain

register_solver(SerialChain, solve=solve, size=size, recover=_recover)
