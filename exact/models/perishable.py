"""Perishable-v0: what is known of the optimal order. The generic solver finds the optimum."""

from exact.models.shared.periodic_fits import fit_target
from exact.registry import register_solver
from exact.visits import Form, Visits
from inv_envs.models.perishable import Perishable


def recover(model: Perishable, visits: Visits) -> Form:
    """Fit the nearest base-stock policy, and check each order against a bound.

    An order's last unit saves at most one lost sale, and only if the demand of its shelf life
    reaches the size of the order.
    """
    positions, orders = visits.states.sum(axis=1), visits.actions[:, 0]
    most = positions + model.max_order
    level, _ = fit_target(visits, positions + orders, positions, most, floor=0)
    needed = 1 - model.noise(0).total(model.shelf_life).cdf(orders - 1)
    may_repay = model.lost_sale_cost * (needed + 1e-9) >= model.unit_cost
    share = visits.share(may_repay, tested=orders > 0)
    return Form({"base_stock_level": level}, {"an order's last unit may repay its cost": share})


register_solver(Perishable, recover=recover)
