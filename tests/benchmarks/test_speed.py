"""The benchmarks run and judge correctly. Nothing here depends on how long anything takes."""

import itertools
import re

import gymnasium as gym
import numpy as np
import pytest

import exact
import inv_envs
from benchmarks import __main__ as command
from benchmarks import chains, large, release, scaling, startup, stepping, timing
from benchmarks.__main__ import ROWS, main
from benchmarks.rows import Line
from docs.generate.markdown import blocks_of

ENV_ID = "TwoMarket-v0"


@pytest.mark.parametrize("line", startup.COMMANDS)
def test_starting_loads_no_heavy_library_and_compiles_nothing(line):
    _, loaded, compiled = timing.in_new_process(startup.start_up, line)
    assert (loaded, compiled) == ([], [])


def test_compiled_functions_are_noticed():
    envs = gym.make_vec(ENV_ID, 2)
    envs.reset(seed=0)
    envs.action_masks()
    assert "_action_ranges" in startup.compiled_functions()


@pytest.mark.parametrize("row", ["single", "vector", "solve", "evaluate", "scaling"])
def test_a_row_prints_its_verdict(row, capsys, monkeypatch):
    monkeypatch.setattr(release, "folder", lambda: None)
    for name, plan in stepping.PLANS.items():
        monkeypatch.setitem(stepping.PLANS, name, plan._replace(actions=2, block=2, cold=1, warm=1))
    code = main([row, "--env", ENV_ID, "--rounds", "1"])
    out = capsys.readouterr().out
    verdicts = set(re.findall(r"\| (met|missed) +\|$", out, re.MULTILINE))
    assert ENV_ID in out and verdicts
    assert code == ("missed" in verdicts)


def test_the_chain_has_the_size_of_its_peer():
    pytest.importorskip("or_gym_inventory")
    peer = gym.make(chains.PEER).unwrapped
    ours = inv_envs.make_model(chains.ENV_ID, **chains.SAME_SIZE)
    assert (ours.horizon, ours.typical_demand) == (peer.num_periods, peer.dist_param["mu"])
    assert len(ours.state_fields[1:]) == len(peer.L) + sum(peer.L)
    lines = list(chains.chains([chains.ENV_ID], 1))
    assert [line.cells["Copies"] for line in lines] == ["1", "1,024"]


@pytest.mark.slow
def test_the_rows_that_start_new_processes(capsys, monkeypatch):
    small = {"LEAD_TIME": 2, "PRESET": "table_4_3", "LOST_SALES_STEPS": 1, "BACKORDERS_STEPS": 1}
    for name, value in small.items():
        monkeypatch.setattr(large, name, value)
    main(["large", "imports", "first-use", "--env", large.LOST_SALES, "--env", large.BACKORDERS])
    out = capsys.readouterr().out
    assert "Penalty 39" in out and "Train on" in out and ", then " in out


@pytest.mark.slow
def test_the_release_runs_on_its_own_packages():
    if release.folder() is None:
        pytest.skip("This is not a clone with its whole history.")
    assert release.on_release(large.is_refused, large.LOST_SALES, {"lead_time": 6})
    assert not large.is_refused(large.LOST_SALES, {"lead_time": 6})


def test_outside_a_clone_the_release_is_skipped(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(release, "ROOT", tmp_path)
    assert release.folder.__wrapped__() is None
    assert "cannot find commit dbd122a" in capsys.readouterr().err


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


@pytest.mark.parametrize(("slowest", "met"), [(1.19, False), (1.2, True)])
def test_a_case_is_judged_on_its_slowest_env(slowest, met, monkeypatch):
    def results(speed):
        result = dict.fromkeys(("warm", "bare", "cold", "rate"), speed)
        return [result] * len(stepping.SINGLE.cases)

    monkeypatch.setattr(stepping, "measure", lambda *_, **__: [results(9), results(slowest)])
    monkeypatch.setattr(stepping, "on_release", lambda *_: [results(3), results(3)])
    default = next(line for line in stepping.single(["a", "b"], 1) if line.block)
    assert default.met is met
    assert default.cells["Beside the first release"].endswith("-3.00)")


@pytest.mark.parametrize(
    ("theirs", "met"),
    [({"seconds": 4}, True), ({"seconds": 3.9}, False), ({"seconds": 9, "value": 2}, False)],
)
def test_a_large_solve_must_be_faster_and_agree(theirs, met, monkeypatch):
    ours = {"seconds": 1, "bytes": 1e8, "value": 1}
    monkeypatch.setattr(large, "in_new_process", lambda *_: ours)
    monkeypatch.setattr(large, "on_release", lambda *_: ours | theirs)
    assert next(large.large([large.LOST_SALES], 1)).met is met


def test_writing_fills_only_the_tables_that_were_measured(tmp_path, monkeypatch):
    page, before = tmp_path / "page.md", blocks_of(command.PAGE)
    page.write_text(command.PAGE.read_text())
    monkeypatch.setattr(command, "PAGE", page)
    lines = [Line({"Env": "detail"}), Line({"Case": "summary", "Target": "2x"}, True, "stepping")]
    for row in ("single", "vector"):
        monkeypatch.setitem(ROWS, row, lambda *_: lines)
    main(["single", "vector", "--write"])
    after = blocks_of(page)
    assert after["solving"] == before["solving"]
    assert after["stepping"].count("summary") == 2 and "detail" not in after["stepping"]
    assert "Target" not in after["stepping"] and "met" not in after["stepping"]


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
    [
        (["vectr"], "'vector'"),
        (["--env", "TwoMarkt-v0"], ENV_ID),
        (["--rounds", "0"], "least 1"),
        (["single", "--write"], "whole table"),
    ],
)
def test_a_mistake_is_explained(arguments, hint, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert hint in capsys.readouterr().err
