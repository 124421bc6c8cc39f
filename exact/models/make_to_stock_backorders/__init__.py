"""MakeToStockBackorders-v0: value iteration on positions, and the levels of Theorem 4.2."""

from exact.models.make_to_stock_backorders.solver import position_costs, size, solve
from exact.models.make_to_stock_backorders.structure import level_rule, recover, views

__all__ = ["level_rule", "position_costs", "recover", "size", "solve", "views"]
