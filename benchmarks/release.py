"""Running a measurement on an earlier release, taken from this clone's history."""

import atexit
import functools
import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.timing import ROOT, in_new_process

COMMIT = "dbd122a"
"""The last commit of 0.1.0."""

SECOND = "af3ba94"
"""The last commit of 0.2.0."""

PACKAGES = ("inv_envs", "exact", "baselines", "train")


def on_release(function: Callable[..., Any], *arguments: Any) -> Any:
    """`in_new_process` with the release's packages, or None if there is no copy of them."""
    found = folder()
    return None if found is None else in_new_process(function, *arguments, packages=found)


@functools.cache
def folder(commit: str = COMMIT) -> Path | None:
    """A temporary copy of the release's packages. None, with a message, outside a full clone."""
    command = ["git", "archive", commit, *PACKAGES]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(
            f"Skipping the comparisons with an earlier release: git cannot find commit {commit}. "
            "Run the benchmarks in a clone with its whole history to get them.",
            file=sys.stderr,
        )
        return None
    copy = Path(tempfile.mkdtemp(prefix="inv-envs-release-"))
    atexit.register(shutil.rmtree, copy, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(copy)
    return copy
