"""Two models as a user would write them. They use only what release 0.2.0 has."""

from dataclasses import dataclass

from inv_envs import Average, Discounted, Field, Independent, Joint, Model, on_lattice, param
from inv_envs.checks import COUNT
from inv_envs.distributions import Law

# mypy: ignore-errors


@dataclass(frozen=True, kw_only=True)
class CappedShelf(Model):
    """Goods of five ages share a shelf, and the oldest are sold first."""

    room: int = param(28, COUNT, "The most that the shelf holds.")
    demand: object = param({"kind": "poisson", "mean": 6}, Law(), "Demand of one period.")

    state_fields = property(lambda self: tuple(Field(f"age_{k}", 0, self.room) for k in range(5)))
    action_fields = property(lambda self: (Field("order", 0, self.room),))
    criterion = Discounted(0.99)
    start = Independent(0, 0, 0, 0, 0)

    def contains(self, states):
        return states.sum(axis=1) <= self.room

    def action_range(self, state):
        return (0,), (self.room - sum(state),)

    def noise(self, index):
        return on_lattice(self.demand)

    def transition(self, state, action, noise):
        order = min(action[0], self.room - sum(state))
        shelf = list(state)
        lost = noise[0]
        for age in range(4, -1, -1):
            sold = min(shelf[age], lost)
            shelf[age] -= sold
            lost -= sold
        cost = 3.0 * order + 5 * lost + 7 * shelf[4] + sum(shelf[:4])
        return (order, shelf[0], shelf[1], shelf[2], shelf[3]), -cost, ()


@dataclass(frozen=True, kw_only=True)
class TwoSuppliers(Model):
    """Dual sourcing with a lead time of 4. It declares no masks, so every action is tried."""

    most: int = param(8, COUNT, "The largest demand. All from 0 up are equally likely.")

    criterion = Average()
    start = Independent(0, 0, 0, 0)

    @property
    def state_fields(self):
        due = (Field(f"due_in_{wait}", 0, self.most) for wait in (1, 2, 3))
        return Field("net_stock", -self.most, 5 * self.most), *due

    @property
    def action_fields(self):
        return Field("regular", 0, self.most), Field("expedited", 0, 3 * self.most // 2)

    def noise(self, index):
        return Joint(range(self.most + 1), [1 / (self.most + 1)] * (self.most + 1))

    def transition(self, state, action, noise):
        room = 5 * self.most - sum(state)
        expedited = min(max(action[1], -state[0] - state[1]), room)
        regular = min(action[0], room - expedited)
        left = state[0] + expedited - noise[0]
        cost = 100.0 * regular + 105 * expedited + max(5 * left, -495 * left)
        return (left + state[1], state[2], state[3], regular), -cost, ()
