"""The benchmarks run and judge correctly. Nothing here depends on how long anything takes."""

import itertools

import numpy as np
import pytest

import exact
import inv_envs
from benchmarks import scaling, solving, startup, stepping, timing
from benchmarks.__main__ import ROWS, main
from benchmarks.rows import Line

ENV_ID = "TwoMarket-v0"


@pytest.mark.parametrize("command", startup.COMMANDS)
def test_starting_loads_no_heavy_library_and_compiles_nothing(command):
    _, loaded, compiled = timing.in_new_process(startup.start_up, command)
    assert (loaded, compiled) == ([], [])


def test_compiled_functions_are_noticed():
    exact.solve(ENV_ID)
    assert "window_max" in startup.compiled_functions()


@pytest.mark.parametrize("row", ["single", "vector", "solve", "evaluate", "scaling"])
def test_a_row_prints_its_verdict(row, capsys):
    code = main([row, "--env", ENV_ID, "--rounds", "1"])
    lines = [line for line in capsys.readouterr().out.splitlines() if ENV_ID in line]
    verdicts = {line.split("|")[-2].strip() for line in lines}
    assert verdicts and verdicts <= {"met", "missed"}
    assert code == ("missed" in verdicts)


@pytest.mark.slow
def test_the_rows_that_start_new_processes(capsys):
    main(["large", "imports", "first-use", "--env", solving.LARGE[0]])
    out = capsys.readouterr().out
    assert "three_classes" in out and ", then " in out and "of 3 targets" in out


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (ENV_ID, {"horizon": 3, "secondary_price": 40, "initial_inventory": 30}),
        ("MakeToStockLostSales-v0", {"max_inventory": 25, "initial_inventory": 3}),
    ],
)
def test_quantecon_finds_the_same_value(env_id, keywords):
    pytest.importorskip("quantecon")
    from benchmarks.peer import SOLVERS

    model = inv_envs.make_model(env_id, **keywords)
    assert SOLVERS[env_id](model) == pytest.approx(exact.solve(model).value, rel=1e-9)


def test_every_scaling_case_is_a_tenfold_step_of_a_valid_instance():
    for env_id, keyword, before, after in scaling.CASES:
        assert max(before / after, after / before) == pytest.approx(10)
        small, large = (inv_envs.make_model(env_id, **{keyword: x}) for x in (before, after))
        assert exact.size(large).values > exact.size(small).values


@pytest.mark.parametrize(("peer_seconds", "met"), [(1.4, False), (1.6, True)])
def test_the_verdict_follows_the_ratio(peer_seconds, met, monkeypatch):
    monkeypatch.setattr(stepping, "race", lambda *tasks, rounds: [1.0, peer_seconds])
    assert [line.met for line in stepping.single([ENV_ID], 1)] == [met]


def test_a_miss_sets_the_exit_code(monkeypatch, capsys):
    monkeypatch.setitem(ROWS, "solve", lambda *_: [Line({"a": "b"}, True), Line({"a": "c"}, False)])
    assert main(["solve"]) == 1
    assert "1 of 2 targets met" in capsys.readouterr().out


def test_a_race_ignores_drift_and_one_disturbance(monkeypatch):
    times = itertools.chain([1, 2], [3, 6], [50, 4])
    monkeypatch.setattr(timing, "seconds", lambda task: next(times))
    assert timing.race(list, list, rounds=3, patience=np.inf) == [2, 4]


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [(["vectr"], "'vector'"), (["--env", "TwoMarkt-v0"], ENV_ID), (["--rounds", "0"], "least 1")],
)
def test_a_mistake_is_explained(arguments, hint, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert hint in capsys.readouterr().err
