"""A user's model with the awkward kinds of field: labelled, fractional, negative and absent."""

from dataclasses import dataclass

from inv_envs import Discounted, Field, Independent, Joint, Model, param
from inv_envs.checks import Flag


@dataclass(frozen=True, kw_only=True)
class Shop(Model):
    """Order half-units, and choose a sign for the door, in changing weather."""

    has_weather: bool = param(True, Flag(), "Whether the weather changes.")

    @property
    def state_fields(self):
        return (
            Field("stock", -2, 6, unit=0.5, unit_below=2.0),
            Field("weather", 0, 1, labels=("dry", "=wet $x^$")).only_if(self.has_weather),
        )

    @property
    def action_fields(self):
        return (Field("stock", 0, 3, unit=0.5), Field("sign", 0, 1, labels=("shut", "open")))

    @property
    def criterion(self):
        return Discounted(0.9)

    @property
    def start(self):
        return Independent(0, 0)

    def noise(self, index):
        return Joint([(0, 0), (1, 0), (2, int(self.has_weather))], [0.2, 0.5, 0.3])

    def transition(self, state, action, noise):
        stock, _ = state
        ordered, sign = action
        demand, weather = noise
        after = max(min(stock + ordered, 6) - sign * demand, -2)
        return (after, weather), 3.0 * sign * demand - ordered - 0.4 * abs(after), ()
