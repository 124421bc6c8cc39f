"""A student's dual-sourcing model as text, so that a test can write it with one slip."""

from inv_envs.registry import model_class

TEXT = '''\
from dataclasses import dataclass

import numpy as np

from inv_envs import Discounted, Field, Finite, Independent, Joint, Model, countdown, param
from inv_envs.checks import COUNT

PRICE = 4.0
COSTS = [1, 2.5]


@dataclass(frozen=True, kw_only=True)
class Sourcing(Model):
    """Order from a fast supplier and a slow one."""

    room: int = param(6, COUNT, "The most stock.")

    info_names = ("demand",)

    @property
    def state_fields(self):
        return Field("stock", 0, self.room), Field("due", 0, 2)

    @property
    def action_fields(self):
        return Field("fast", 0, 2), Field("slow", 0, 2)

    @property
    def criterion(self):
        return Discounted(0.9)

    @property
    def start(self):
        return Independent(0, 0)

    def noise(self, index):
        return Joint([0, 1, 3], [0.3, 0.4, 0.3])

    def transition(self, state, action, noise):
        (stock, due), (fast, slow), (demand,) = state, action, noise
        sold = min(stock + fast, demand)
        left = stock + fast - sold
        stock = min(left + due, self.room)
        reward = PRICE * sold - COSTS[1] * fast - COSTS[0] * slow - 0.2 * left
        return (stock, slow), reward, (demand,)
'''


def write(folder, *changes, end=""):
    """The file, with each `old, new` pair of `changes` applied."""
    text = TEXT
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    (path := folder / "sourcing.py").write_text(text + end)
    return path


def load(folder, *changes, end=""):
    return model_class(write(folder, *changes, end=end))


def by_hand(price=4.0):
    """The optimum, by value iteration that shares nothing with the suite."""
    values = {(stock, due): 0.0 for stock in range(7) for due in range(3)}

    def worth(stock, due, fast, slow):
        total = -2.5 * fast - slow
        for demand, prob in ((0, 0.3), (1, 0.4), (3, 0.3)):
            left = max(stock + fast - demand, 0)
            later = values[min(left + due, 6), slow]
            total += prob * (price * (stock + fast - left) - 0.2 * left + 0.9 * later)
        return total

    for _ in range(170):
        values = {s: max(worth(*s, f, w) for f in range(3) for w in range(3)) for s in values}
    return values[0, 0]
