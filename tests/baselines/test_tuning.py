"""A baseline with ranges is tuned exactly, and a user's baseline is credited to nobody else."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

import baselines
import exact
import inv_envs
from baselines.catalogue import catalogue
from inv_envs import Discounted, Field, Independent, InputError, Joint, Model, param
from inv_envs.checks import POSITIVE
from train.cli import main


@dataclass(frozen=True, kw_only=True)
class Stall(Model):
    """Demand is 0, 2 or 4, so the best level is a newsvendor's."""

    price: float = param(3, POSITIVE, "Revenue per unit.")

    state_fields = (Field("stock", 0, 5),)
    action_fields = (Field("order", 0, 5),)
    criterion = Discounted(0.9)
    start = Independent(0)

    def noise(self, index):
        return Joint([0, 2, 4], [0.25, 0.5, 0.25])

    def transition(self, state, action, noise):
        level = min(state[0] + action[0], 5)
        sold = min(level, noise[0])
        return (level - sold,), self.price * sold - 2.0 * (level - sold), ()


def order_up_to(model, level, below=5):
    if below > level:
        raise InputError("below must be at most level.")
    return lambda states: np.where(states < below, level - states, 0)


def register(ranges):
    baselines.register(Stall, up_to=baselines.Baseline(order_up_to, ranges=ranges))


def test_the_options_that_are_not_given_are_tuned():
    register(lambda model: {"level": np.arange(6), "below": range(6)})
    assert baselines.names(Stall()) == ["up_to"]
    assert baselines.tune("up_to", Stall()) == {"level": 2, "below": 1}
    assert baselines.tune("up_to", Stall(), below=3) == {"level": 3, "below": 3}
    assert exact.evaluate(Stall(), baselines.make("up_to", Stall())).gap == pytest.approx(
        0, abs=1e-9
    )


def test_each_point_of_vary_is_tuned_again():
    register({"level": range(6), "below": range(6)})
    found = baselines.vary(Stall(), {"price": [0.5, 3, 20]})
    assert [row["baselines"]["up_to"]["options"]["level"] for row in found.rows] == [0, 2, 4]
    assert "up_to_level" in found.table()[0]


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"level": range(3)}, "refused every setting.*below must be"),
        ({"level": [5], "belw": [1]}, "Did you mean 'below'"),
        ({"level": 5}, "must list the settings"),
        ({"level": range(0)}, "must list the settings"),
        (range(5), "ranges look like"),
        ({"level": range(10**6)}, "1,000,000 combinations"),
        ({"level": [5, 9]}, "failed at {'level': 9}.*order=9 in the state"),
    ],
)
def test_bad_ranges_are_refused(ranges, message):
    register(ranges)
    with pytest.raises(InputError, match=message):
        baselines.make("up_to", Stall())


def test_only_built_in_baselines_are_credited_to_a_paper():
    register({"level": [5]})
    assert catalogue(Stall)["up_to"].source == "user-defined"
    built_in = [catalogue(inv_envs.make_model(env_id)) for env_id in inv_envs.models.BUILT_IN]
    sources = {entry.source for entries in built_in for entry in entries.values()}
    assert sources == {"the paper", "our addition"}


def test_solve_shows_the_tuned_options(capsys):
    assert main(["solve", "Perishable-v0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["baselines"]["base_stock"]["options"] == {"level": 5}
