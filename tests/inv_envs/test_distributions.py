"""Demand as people have it, and laws that would otherwise be altered in silence."""

import dataclasses
import json
import warnings

import numpy as np
import openpyxl
import pytest
from scipy import stats

from inv_envs import Independent, InputError, Joint, make_model, on_lattice
from inv_envs._model.noise import Lattice
from inv_envs.distributions import AlteredLawWarning, Law
from inv_envs.models import BUILT_IN
from train.cli import main

SALES = {"kind": "table", "values": [0, 3, 1250], "probs": [0.25, 0.5, 0.25]}


@pytest.mark.parametrize(
    ("given", "same"),
    [
        ({"kind": "negative_binomial", "mean": 5, "sd": 4}, stats.nbinom(25 / 11, 5 / 16)),
        ({"kind": "negative_binomial", "mean": 0.9, "sd": 2.1}, stats.nbinom(3 / 13, 10 / 49)),
        ({"kind": "discrete_uniform", "low": -1, "high": 4}, stats.randint(-1, 5)),
    ],
)
def test_the_laws_of_whole_numbers_equal_scipys(given, same):
    law = Law()("demand", given)
    lattice = on_lattice(law, signed=True)
    assert lattice.pmf == pytest.approx(same.pmf(lattice.points), abs=1e-9)
    assert law.moments() == pytest.approx((same.mean(), same.std()))
    assert law.as_keyword() == given


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"kind": "nbinom"}, "Choose from: constant, .*negative_binomial, .*sales"),
        ({"kind": "negative_binomial", "mean": 9, "sd": 3}, "an sd above 3,"),
        ({"kind": "discrete_uniform", "low": 0, "high": 2.5}, "must be an integer"),
        ({"kind": "discrete_uniform", "low": 3, "high": 2}, "low <= high"),
        ({"kind": "sales", "file": "sales.csv"}, "the heading of a column"),
        ("sales.csv", 'For a file, give {"kind": "sales"'),
    ],
)
def test_a_bad_law_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Law()("demand", given)


def read(path, column="Units sold"):
    return Law()("demand", {"kind": "sales", "file": path, "column": column}).as_keyword()


@pytest.mark.parametrize(
    "data",
    [
        b"day,units_sold\n1,3\n2,0\n3,1250\n4,3\n",
        b"Units sold\r\n3\r\n0\r\n1250\r\n3\r\n\r\n",
        b"Caf\xe9;\n;\nDay;Units Sold\nMo;3,00\nDi;0,00\nMi;1.250,00\nDo;3,00\n",
        'day\tunits sold\n1\t3.0\n2\t0\n3\t"1,250"\n4\t3\n'.encode("utf-16"),
    ],
)
def test_a_sales_file_becomes_its_table_however_it_was_saved(tmp_path, data):
    (tmp_path / "sales.csv").write_bytes(data)
    assert read(tmp_path / "sales.csv") == SALES


def test_a_workbook_is_read_without_its_total(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Day", "Units sold"), (1, 3), (2, 0), (3, 1250), (4, 3), ("Grand Total", 1256)]:
        book.active.append(row)
    book.save(tmp_path / "sales.xlsx")
    with pytest.warns(UserWarning, match=r"totals on line\(s\) 6"):
        assert read(tmp_path / "sales.xlsx") == SALES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,units\n1,3\n", "Cannot find the column 'Units sold'.*day,units"),
        ("day,units sold\n", "no rows"),
        ("day,units sold\n1,3\n2,\n", "line 3: units_sold is empty"),
        ("day,units sold\n1,-3\n", "line 2: units_sold is negative"),
        ("day,units sold\n1,n/a\n", "line 2: .* not a number"),
        ("units sold\n1\n2\n3\n4\n5\n15\n", "line 7: .* the sum of the rows above"),
    ],
)
def test_a_doubtful_sales_file_is_refused(tmp_path, text, message):
    (tmp_path / "sales.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "sales.csv")


def test_a_command_finds_a_sales_file_here_or_beside_its_config(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop").mkdir()
    (tmp_path / "sales.csv").write_text("units\n1\n")
    (tmp_path / "shop/sales.csv").write_text("units\n2\n")
    law = '{kind = "sales", file = "sales.csv", column = "units"}'
    (tmp_path / "shop/shop.toml").write_text(f"demand = {law}")
    for value, options in [
        (1, ["--set", "demand=sales(file=sales.csv, column=units)"]),
        (2, ["--config", "shop/shop.toml"]),
    ]:
        assert main(["solve", "Perishable-v0", "--no-baselines", "--json", *options]) == 0
        stored = json.loads(capsys.readouterr().out)["keywords"]["demand"]
        assert stored == {"kind": "table", "values": [value], "probs": [1]}


@pytest.mark.parametrize(
    "make",
    [
        lambda: Joint([0.9, 1.9], [0.5, 0.5]),
        lambda: Joint([(0, 1), (2, np.nan)], [0.5, 0.5]),
        lambda: Joint(["low", "high"], [0.5, 0.5]),
        lambda: Independent(7, 2.5),
        lambda: Lattice.from_pmf([0.5, 0.5], low=0.5),
    ],
)
def test_outcomes_that_are_not_whole_are_refused(make):
    with pytest.raises(InputError, match="whole numbers, not"):
        make()


def test_a_rounding_error_is_not_cut_down():
    assert Independent(0.3 / 0.1, 7.0).table[0].tolist() == [[3, 7]]


@pytest.mark.parametrize("env_id", BUILT_IN)
def test_every_model_warns_when_negative_values_change_a_law(env_id):
    with warnings.catch_warnings(action="error", category=AlteredLawWarning):
        model = make_model(env_id)
        for preset in model.presets:
            model.make(preset)
    unit = getattr(model, "unit", 1)
    for field in dataclasses.fields(model):
        check = field.metadata["check"].innermost()
        if isinstance(check, Law) and check.in_units:
            mean, sd = (0, 60 * unit) if check.signed else (2 * unit, 5 * unit)
            with pytest.warns(AlteredLawWarning, match=f"{field.name}.* as 0, which moves"):
                model.replace(**{field.name: {"kind": "normal", "mean": mean, "sd": sd}})


@pytest.mark.parametrize(
    ("demand", "change"),
    [
        ({"kind": "normal", "mean": 0.9, "sd": 2.1}, "mean from 0.9 to 1.3"),
        ({"kind": "normal", "mean": 4, "sd": 4}, "standard deviation from 4"),
        ({"kind": "table", "values": [-1, 9], "probs": [0.1, 0.9]}, "mean from 8 to 8.1"),
        ({"kind": "table", "values": [0.4, 1.4], "probs": [0.5, 0.5]}, "mean from 0.9 to 0.5"),
    ],
)
def test_the_warning_says_what_moved(demand, change):
    with pytest.warns(AlteredLawWarning, match=change):
        make_model("LostSales-v0", demand=demand)
