"""Solvers and baselines attach to a class, and follow a subclass while its process is the same."""

import subprocess
import sys
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest

import baselines
import exact
from exact.engine import generic
from exact.registry import solver_of
from inv_envs import InputError, param
from inv_envs.checks import COUNT
from inv_envs.models import BUILT_IN
from inv_envs.models.lost_sales import LostSales
from inv_envs.registry import model_class


def other_defaults():
    @dataclass(frozen=True, kw_only=True)
    class Quick(LostSales):
        lead_time: int = param(1, COUNT, "Periods.")
        presets: ClassVar = {"dear": {"lost_sale_cost": 50}}

    return Quick


@pytest.mark.parametrize("env_id", BUILT_IN)
def test_every_built_in_model_registers_all_that_it_has(env_id):
    owner = model_class(env_id)
    assert solver_of(owner) != exact.registry.Solver()
    entries = baselines.catalogue.catalogue(owner)
    module = sys.modules[owner.__module__.replace("inv_envs", "baselines")]
    marked = {name for name, f in vars(module).items() if hasattr(f, "baseline")}
    assert marked and marked <= set(entries)


def test_other_defaults_keep_the_solver_and_baselines():
    model = other_defaults()()
    assert solver_of(model) is solver_of(LostSales)
    assert baselines.names(model) == baselines.names("LostSales-v0")
    assert exact.solve(model).value == exact.solve(LostSales(lead_time=1)).value


def test_another_process_gets_the_generic_solver():
    class Smaller:
        max_position = 3

    class Cramped(Smaller, LostSales):
        pass

    assert solver_of(Cramped).solve is generic.solve and baselines.names(Cramped()) == []


def test_a_user_attaches_a_solver_and_a_baseline():
    owner, asked = other_defaults(), []
    before = exact.solve(owner()).value
    exact.register_solver(owner, solve=lambda model: asked.append(model) or generic.solve(model))
    assert exact.solve(owner()).value == pytest.approx(before) and asked == [owner()]

    baselines.register(owner, never=lambda model: lambda states: np.zeros_like(states))
    assert exact.evaluate(owner(), baselines.make("never", owner())).value == pytest.approx(-45)
    assert "never" not in baselines.names("LostSales-v0")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda cls: exact.register_solver(cls, slove=generic.solve), "Did you mean 'solve'"),
        (lambda cls: exact.register_solver(cls, generic.solve), "Name each member"),
        (lambda cls: exact.register_solver(cls, size=12), "must be a function"),
        (lambda cls: exact.register_solver(cls(), solve=generic.solve), "model class"),
        (lambda cls: baselines.register(cls, aplies=True), "aplies"),
        (lambda cls: baselines.register(cls, lambda model: None), "named function"),
    ],
)
def test_a_slip_is_an_error(call, message):
    with pytest.raises(InputError, match=message):
        call(other_defaults())


def test_only_the_model_in_use_is_loaded():
    script = """
import sys, baselines, exact
exact.size("TwoMarket-v0"), baselines.names("TwoMarket-v0")
assert not [name for name in sys.modules if "lost_sales" in name]
"""
    subprocess.run([sys.executable, "-c", script], check=True)
