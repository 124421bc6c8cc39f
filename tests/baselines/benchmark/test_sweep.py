"""Sweeps, with real child processes and a real Dask scheduler on the loopback interface."""

import json
import subprocess
import sys
import time

import cloudpickle
import psutil
import pytest

from baselines import Result
from baselines.benchmark import cluster, sweep
from baselines.benchmark.jobs import run_in_child
from baselines.benchmark.suite import Instance
from inv_envs.errors import InvEnvsError
from train.cli import main

TINY = {"steps": 128, "num_envs": 8, "batch_size": 128, "evaluations": 1}
FLAGS = [f"--hyper={name}={value}" for name, value in TINY.items()]
INSTANCE = "TwoMarket-v0:table1_row6"
COMMAND = [sys.executable, "-c", "import sys; from train.cli import main; sys.exit(main())"]


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def trainers(pid):
    found = []
    for child in psutil.Process(pid).children():
        try:
            found += [child] if "baselines.benchmark.child" in child.cmdline() else []
        except psutil.Error:
            continue
    return found


def is_over(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_published_plan():
    jobs = sweep.plan([], [], [0, 1, 2], {})
    assert len({job.file_name for job in jobs}) == len(jobs) == 3 * (17 + 3 * 5)


def test_a_killed_sweep_resumes_and_a_failed_run_stops_nothing(tmp_path, capsys):
    arguments = ["benchmark", INSTANCE, "--out", str(tmp_path), "--workers=1", *FLAGS]
    with subprocess.Popen([*COMMAND, *arguments, "--seed=0", "--seed=1"]) as killed:
        (first,) = wait_for(lambda: list(tmp_path.glob("*.json")))
        (orphan,) = wait_for(lambda: trainers(killed.pid))
        killed.kill()
    wait_for(lambda: is_over(orphan))
    stamp = first.stat().st_mtime_ns

    assert main([*arguments, "--seed=0", f"--seed={2**32}", "--seed=1", "--json"]) == 1
    printed = capsys.readouterr()
    document = json.loads(printed.out)
    assert printed.err.count("already done") == 1 and first.stat().st_mtime_ns == stamp
    assert document["leaderboard"][0]["seeds"] == [0, 1]
    assert "seed must be" in next(iter(document["failures"].values()))
    assert len(list(tmp_path.glob("*.failed.txt"))) == 1

    assert main([*arguments, "--seed=0", "--steps=256"]) == 2
    assert "Choose another --out" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:Port 8787")
def test_a_cluster_waits_for_workers_and_survives_the_death_of_one(tmp_path, capsys):
    from concurrent.futures import ThreadPoolExecutor

    from distributed import LocalCluster

    jobs, folder = sweep.plan([Instance.parse(INSTANCE)], [], [0, 1], TINY), tmp_path / "results"
    homes = [tmp_path / "first", tmp_path / "second"]
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **loopback) as dask:
        address = dask.scheduler_address
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        worker += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
        worker += ["--dashboard-address=127.0.0.1:0"]
        pool, workers = ThreadPoolExecutor(1), []
        try:
            running = pool.submit(lambda: list(sweep.sweep(jobs, folder, scheduler=address)))
            wait_for(lambda: f"dask worker {address}" in capsys.readouterr().err)
            workers += [subprocess.Popen(worker, cwd=home.mkdir() or home) for home in homes]
            wait_for(lambda: any(trainers(process.pid) for process in workers))
            next(process for process in workers if trainers(process.pid)).kill()
            outcomes = running.result(timeout=240)
        finally:
            for process in workers:
                process.kill(), process.wait()
            pool.shutdown(wait=False)
    assert sorted(outcome.result.seed for outcome in outcomes) == [0, 1]
    assert sorted(Result.read(path).seed for path in folder.glob("*.json")) == [0, 1]
    assert [path for home in homes for path in home.rglob("*.json")] == []


def test_a_run_takes_its_recipe_from_the_sweep_and_refuses_another_version():
    (job,) = sweep.plan([Instance.parse(INSTANCE)], ["q_learning"], [0], {"steps": 64}, "sample")
    message = json.loads(job.message())
    message["recipe"]["hyperparameters"]["grid"] = 3
    assert run_in_child(json.dumps(message))["result"]["recipe"] == message["recipe"]
    with pytest.raises(InvEnvsError, match="same version"):
        run_in_child(json.dumps(message | {"version": "0.0.1"}))


def test_the_task_of_a_cluster_opens_without_this_package():
    """So the scheduler needs only Dask, and a worker that lacks the package can say so."""
    script = """
import pickle, sys
sys.modules.update(baselines=None, inv_envs=None)
print(pickle.load(sys.stdin.buffer)("{}")["error"])
"""
    task = cloudpickle.dumps(cluster._task())
    printed = subprocess.check_output([sys.executable, "-c", script], input=task)
    assert b"lacks this version of inv-envs" in printed
