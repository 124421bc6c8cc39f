"""A training run as a message, for a sweep to send to a local thread or a cluster's worker."""

import dataclasses
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import exact
import inv_envs
from baselines._results import Result
from baselines.benchmark import running
from baselines.benchmark.instances import Instance
from baselines.benchmark.learners import Learner
from baselines.benchmark.tracks import TRACKS
from baselines.recipes import Recipe, recipe
from inv_envs._checking.checking import behaviour_of
from inv_envs.errors import InvEnvsError
from inv_envs.files import dumps

_QUIET_AND_SERIAL = {
    "INV_ENVS_PROGRESS": "0",
    "PYTHONIOENCODING": "utf-8:backslashreplace",
    "PYTHONUNBUFFERED": "1",
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
}


class Job(NamedTuple):
    """One run of a sweep.

    Attributes:
        algo: The name of a recipe, or the name that a `learner` goes by.
        settings: Changes to the recipe.
        track: The name of the track whose rules apply, if any.
        learner: A user's function, in place of a recipe.
    """

    instance: Instance
    algo: str
    seed: int
    settings: dict[str, Any]
    track: str | None = None
    learner: Learner | None = None

    @property
    def recipe(self) -> Recipe:
        env_id, preset = self.instance
        return recipe(env_id, self.algo, preset, self.track).changed(self.settings)

    @property
    def stored_recipe(self) -> dict[str, Any]:
        """The `recipe` of this job's result, as it reads back from a file."""
        entries = self.learner.recipe if self.learner else dataclasses.asdict(self.recipe)
        return json.loads(dumps(entries))

    @property
    def file_name(self) -> str:
        return self.instance.file_name(self.algo, self.seed, self.track)

    def perform(
        self, *, brief: bool = False, curve: bool | None = None
    ) -> tuple[Result, exact.Score | exact.GapEstimate | None]:
        """Train in this process; see `running.run`."""
        learner, track = self.learner or self.recipe, TRACKS.get(self.track or "")
        return running.run(
            learner, self.instance, self.algo, self.seed, track, brief=brief, curve=curve
        )

    def message(self) -> str:
        """Everything that decides the run, as one line of JSON.

        It holds the whole recipe, and the code of a user's model and learner, so that the process
        that receives it needs nothing but the same version of this package.
        """
        env_id, preset = self.instance
        source = None if self.track else inv_envs.pack_model(env_id)
        content = {
            "version": inv_envs.__version__,
            **{name: getattr(self, name) for name in ("instance", "algo", "seed", "track")},
            "model": source,
            "behaviour": source and behaviour_of(inv_envs.make_model(env_id, preset=preset)),
            "learner": self.learner and self.learner.packed(),
            "recipe": None if self.learner else dataclasses.asdict(self.recipe),
        }
        return json.dumps(content)

    def run(self, log: Path | None = None) -> dict[str, Any]:
        """Train in a child process; see `run_in_child`."""
        return run_in_child(self.message(), log)

    def __str__(self) -> str:
        return f"{self.instance} {self.algo} seed {self.seed}"


def run_in_child(message: str, log: Path | None = None) -> dict[str, Any]:
    """Give a job's message to a new process, and return its "result" and "picture".

    What it prints goes to the file `log` as it comes, or else into the answer's "log".

    Raises:
        InvEnvsError: The process failed. The text is all that it printed.
    """
    # -P keeps the working folder, which may hold a user's exact.py, off the import path.
    with (
        tempfile.TemporaryFile() if log is None else log.open("w+b") as errors,
        subprocess.Popen(
            [sys.executable, "-P", "-m", "baselines.benchmark.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | _QUIET_AND_SERIAL,
        ) as child,
    ):
        assert child.stdin is not None and child.stdout is not None
        child.stdin.write(message.encode() + b"\n")
        child.stdin.flush()
        output = child.stdout.readline()
        child.wait()
        errors.seek(0)
        printed = errors.read().decode(errors="replace")
        if child.returncode != 0 or not output:
            trace = printed.strip()
            if child.returncode < 0:
                trace += f"\nKilled by signal {-child.returncode}."
            elif child.returncode == 0 or not trace:
                trace += f"\nThe run exited with code {child.returncode} before it had a result."
            raise InvEnvsError(trace.strip())
    return json.loads(output) | ({"log": printed} if log is None else {})
