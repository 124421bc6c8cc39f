"""One run of a sweep, in a process of its own, so that nothing it does can harm the others.

It reads a `Job.message` on standard input, and prints the `Result` and its picture as JSON.
"""

import base64
import dataclasses
import json
import os
import sys
import tempfile
import threading
import traceback
import warnings
from pathlib import Path
from typing import Any

import inv_envs
from baselines._results import picture
from baselines.benchmark.instances import Instance
from baselines.benchmark.learners import Learner
from baselines.benchmark.running import run
from baselines.benchmark.tracks import TRACKS
from baselines.recipes import Recipe
from inv_envs._checking.checking import compare_behaviour
from inv_envs._compiler.blame import explain
from inv_envs.errors import InvEnvsError
from inv_envs.files import dumps


def main() -> None:
    job = json.loads(sys.stdin.readline())
    threading.Thread(target=_exit_when_orphaned, args=[os.dup(0)], daemon=True).start()
    # On Windows, a Python that the learner starts would hang on a pipe that is being read.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if not sys.warnoptions:
        warnings.simplefilter("default", DeprecationWarning)
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a learner prints, even from compiled code, goes to standard error
    try:
        with tempfile.TemporaryDirectory() as scratch:
            print(dumps(_serve(job, Path(scratch)), indent=None), file=answer, flush=True)
    except Exception as error:
        sys.stdout.flush()
        traceback.print_exc()
        sys.exit(explain(error))  # a sweep shows the last line


def _serve(job: dict[str, Any], scratch: Path) -> dict[str, Any]:
    if job["version"] != inv_envs.__version__:
        raise InvEnvsError(
            f"This worker has inv-envs {inv_envs.__version__}, and the sweep has {job['version']}. "
            "Install the same version on both."
        )
    if job["model"]:
        inv_envs.unpack_model(job["model"])
        env_id, preset = job["instance"]
        compare_behaviour(inv_envs.make_model(env_id, preset=preset), job["behaviour"])
    learner = Learner.unpack(job["learner"], scratch) if job["learner"] else Recipe(**job["recipe"])
    instance, track = Instance(*job["instance"]), TRACKS.get(job["track"])
    result, score = run(learner, instance, job["algo"], job["seed"], track)
    drawn = b"" if score is None else picture(score, result.agent)
    return {"result": dataclasses.asdict(result), "picture": base64.b64encode(drawn).decode()}


def _exit_when_orphaned(pipe: int) -> None:
    while os.read(pipe, 1):  # the parent holds this pipe open for as long as it lives
        pass
    os._exit(1)


if __name__ == "__main__":
    main()
