"""LostSales-v0: the optimum, the search for simple policies' levels, and the known bounds."""

from exact.models.lost_sales.search import best_base_stock, best_capped, best_constant_order
from exact.models.lost_sales.solver import size, solve
from exact.models.lost_sales.structure import morton_bounds, myopic_orders, recover, views

__all__ = [
    "best_base_stock",
    "best_capped",
    "best_constant_order",
    "morton_bounds",
    "myopic_orders",
    "recover",
    "size",
    "solve",
    "views",
]
