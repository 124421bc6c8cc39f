"""The reference files: their format, and what may be called a score."""

import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import baselines
import exact
import inv_envs
from baselines import TRACKS, Result
from baselines.benchmark import publish, references
from baselines.benchmark.instances import Instance

SAMPLES = Path(__file__).parents[2] / "samples"


@pytest.mark.parametrize("track", TRACKS)
def test_every_stored_run_is_a_published_job_under_todays_recipe(track):
    stored, jobs = baselines.reference(track, partial=True), publish.jobs_of(track)
    held = sum(len(score.results) + len(score.failures) for score in stored.values())
    assert sum(publish.is_done(job, stored) for job in jobs) == held


@pytest.mark.parametrize("track", TRACKS)
def test_every_track_ranks_all_its_agents_and_a_standard_one(track):
    assert set(baselines.reference(track)) == {*TRACKS[track].agents, "plain_ppo"}


@pytest.mark.parametrize("track", ["sample", "scale"])
def test_each_curve_ends_at_its_runs_gap(track):
    for score in baselines.reference(track).values():
        for run in score.results:
            assert len(run.curve) > 2 and run.curve[-1][3] == pytest.approx(run.gap, rel=1e-4)


@pytest.mark.parametrize("track", ["core", "sample"])
def test_the_stored_optima_are_todays(track):
    for run in baselines.reference(track)["ppo"].results:
        if run.seed == 0:
            model = inv_envs.make_model(run.env_id, preset=run.preset)
            assert run.optimal_value == pytest.approx(exact.solve(model).value, rel=1e-6)
            assert run.gap == pytest.approx(
                (run.optimal_value - run.value) / abs(run.optimal_value)
            )


def test_an_agent_has_a_score_only_when_its_runs_are_complete(tmp_path, monkeypatch):
    *others, last = [job for job in publish.jobs_of("sample") if job.algo == "dqn"]
    results = [
        Result(
            **job.instance._asdict(), agent="dqn", seed=job.seed, gap=0.1, recipe=job.stored_recipe
        )
        for job in others
    ]
    monkeypatch.setattr(references, "FOLDER", tmp_path)
    references.write(tmp_path / "sample.json", {"dqn": baselines.SuiteScore(results)})
    stored = baselines.reference("sample", partial=True)
    assert baselines.reference("sample") == {} and references.rankings("sample") == []
    assert publish.is_done(others[0], stored) and not publish.is_done(last, stored)
    assert not publish.is_done(others[0]._replace(settings={"steps": 64}), stored)

    publish.store(last, "It diverged.", tmp_path)
    assert baselines.reference("sample")["dqn"].score == pytest.approx(0.1 ** (69 / 70))
    publish.store(
        last, dataclasses.replace(results[-1], **last.instance._asdict(), seed=4), tmp_path
    )
    assert baselines.reference("sample")["dqn"].score == pytest.approx(0.1)


def test_a_version_1_reference_file_opens_whole(tmp_path):
    scores = references.read(SAMPLES / "reference-v1.json", "sample")
    (run,) = scores["ppo"].results
    assert run.recipe["steps"] == 131_072 and run.heuristics and math.isfinite(run.optimal_value)
    assert len(scores["sac"].failures) == 1
    references.write(tmp_path / "again.json", scores)
    assert references.read(tmp_path / "again.json", "sample")["ppo"].results == [run]


def test_a_version_2_result_opens_whole():
    run = Result.read(SAMPLES / "result-v2.json")
    assert run.track == "sample" and run.steps == 131_072 and run.extracted["gap"] > 0


def test_version_3_results_and_version_2_references_open_whole(tmp_path):
    run = Result.read(SAMPLES / "result-v3.json")
    assert run.estimate["low"] < run.gap < run.estimate["high"] and run.streams
    assert run.algorithm == "mine.py:learn (rounds=4)" and run.curve_intervals
    (stored,) = references.read(SAMPLES / "reference-v2.json", "scale")["learn"].results
    assert stored.options == run.options and stored.estimate == pytest.approx(run.estimate, 1e-5)
    dataclasses.replace(run, estimate={"low": 0.1, "high": math.inf}).write(tmp_path / "run.json")
    assert Result.read(tmp_path / "run.json").estimate["high"] == math.inf


def test_a_missing_run_is_made_with_its_curve_and_the_others_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(publish.futures, "ProcessPoolExecutor", lambda *_: ThreadPoolExecutor(1))
    monkeypatch.setattr(publish.os, "environ", {})
    runs = baselines.reference("sample")["q_learning"].on([Instance("TwoMarket-v0")]).results
    held = dataclasses.replace(runs[0], gap=0.5)
    references.write(tmp_path / "sample.json", {"q_learning": baselines.SuiteScore([held])})
    publish.main(["sample:q_*:0,1:TwoMarket-v0", f"--folder={tmp_path}"])
    kept, new = references.read(tmp_path / "sample.json", "sample")["q_learning"].results
    assert new.curve[-1][3] == pytest.approx(runs[1].gap, 1e-5) and kept == held


def test_the_scores_of_sample_are_those_that_were_released():
    released = {"ppo": 0.618, "plain_ppo": 2.26, "dqn": 7.49, "sac": 9.89, "q_learning": 40.8}
    scores = baselines.reference("sample")
    assert {name: float(f"{100 * each.score:.3g}") for name, each in scores.items()} == released
