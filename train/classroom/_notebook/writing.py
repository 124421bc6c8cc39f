"""Writing the class notebook, in which each student's handout is locked with their own ids."""

import ast
import base64
import collections
import hashlib
import importlib.metadata
import inspect
import json
import math
import re
import warnings
import zlib
from pathlib import Path
from typing import Any

from exact.progress import progress
from inv_envs import InputError, Model
from inv_envs.files import check_free, dumps
from train.classroom._notebook import setup_cell
from train.classroom.handout import _handout_files
from train.classroom.key import Entry, Key
from train.classroom.wording import markdown_text

OPENING = """# {title}: your assignment

Run the cells from top to bottom. The first sets things up, and the second shows you your own \
problem. Then write your `policy`. The last cell saves it as `policy.csv`, and tells you its mark.

**Hand in `policy.csv` and this notebook.** The table is what is marked, so run the last cell \
again after any change."""

PROBLEM = """STUDENT_ID = ""  # @param {type:"string"}

open_problem(STUDENT_ID, CLASS)  # type your id between the quotes above, or when you are asked"""

ENVIRONMENT = """from types import SimpleNamespace

from policy import make_env

env = make_env()  # your problem, as a Gymnasium environment
my = SimpleNamespace(**env.unwrapped.model.keywords())  # its parameters, by name
my"""

CLOSING = """## Check and save

`policy` may be your function, or a trained agent. Run this as often as you like."""


def check_options(notebook: Path | None, source: str | None) -> None:
    """Raise `InputError` now for what would stop the notebook from being written or working."""
    if notebook is None:
        if source is not None:
            raise InputError("--install-from is for the class notebook. Name it with --notebook.")
        return
    if notebook.suffix != ".ipynb":
        raise InputError(f"Jupyter opens only names that end in .ipynb, and not {notebook}.")
    check_free(notebook)
    if source is None:
        warnings.warn(
            "The notebook installs nothing, so it needs inv-envs to be there already. For Colab, "
            "give --install-from the address of a wheel or of a git repository.",
            stacklevel=1,
        )
    elif re.fullmatch(r"(?is)\s*(-.*|inv[-_.]envs\s*(\[.*\])?\s*([=<>~!].*)?)?", source):
        raise InputError(
            f"--install-from takes the address or path of a wheel or a git repository, not "
            f"{source!r}. inv-envs is in no package index, so that name could be anyone's."
        )


def class_notebook(key: Key, model: Model, task: str, source: str | None) -> str:
    """The notebook's text. `model` is the instance that the students' own were drawn from.

    Raises:
        InputError: Nothing tells some student from a classmate.
    """
    common = _files(key, model.keywords(), 1.0 if key.relative_to else None)
    instances = dumps([entry.keywords for entry in key.students])
    salt, problems = hashlib.sha256(instances.encode()).hexdigest()[:32], {}
    ids = _ids(key)
    for entry in progress(key.students, "Locking"):
        packer = zlib.compressobj(9, zdict=common)  # so only what differs takes up room
        packed = packer.compress(_files(key, entry.keywords, entry.baseline_regret))
        packed += packer.flush()
        for student_id in ids[entry.folder]:
            label, secret = setup_cell.label_and_secret(student_id, salt)
            problems[label] = _as_text(setup_cell.scrambled(packed, secret))
    sealed = {
        "salt": salt,
        "common": _as_text(zlib.compress(common)),
        "problems": dict(sorted(problems.items())),  # not in the order of the class list
    }
    setup = (
        f"# @title Set up\n{inspect.getsource(setup_cell)}\n\nCLASS = {sealed!r}\n"
        f"install({source!a}, {importlib.metadata.version('inv-envs')!r})"
    )
    starter = ast.parse(json.loads(common)["policy.py"])
    (policy,) = (node for node in starter.body if getattr(node, "name", "") == "policy")
    cells = [
        _cell("markdown", OPENING.format(title=markdown_text(key.env_id))),
        _cell("code", setup, cellView="form", jupyter={"source_hidden": True}),
        _cell("code", PROBLEM),
        _cell("markdown", f"## Your work\n\n{task}".strip()),
        _cell("code", ENVIRONMENT),
        _cell("code", ast.unparse(policy)),
        _cell("markdown", CLOSING),
        _cell("code", "save_and_check(policy, env)"),
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    document = {
        "cells": [{"id": f"cell-{number}", **cell} for number, cell in enumerate(cells)],
        "metadata": {"kernelspec": kernel, "language_info": {"name": "python"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return dumps(document, indent=1) + "\n"


def _files(key: Key, keywords: dict[str, Any], baseline_regret: float | None) -> bytes:
    """A handout that says nothing of whose it is."""
    nobody = Entry("", "", "student", keywords, math.nan, {}, baseline_regret=baseline_regret)
    return json.dumps(_handout_files(key, nobody, "", in_notebook=True)).encode()


def _ids(key: Key) -> dict[str, list[str]]:
    """What each student may type: any id that is theirs alone, or their name if they have none."""
    spelt = {}
    for entry in key.students:
        ids = [entry.id or entry.name, *entry.aliases]
        usernames = [text.partition("@")[0] or text for text in ids]
        spelt[entry.folder] = {*map(setup_cell.spelling, [*ids, *usernames])}
    counts = collections.Counter(text for own in spelt.values() for text in own)
    unique = {who: [text for text in own if counts[text] == 1] for who, own in spelt.items()}
    if lacking := [who for who, own in unique.items() if not own]:
        raise InputError(
            f"The notebook could not tell {' and '.join(lacking)} from a classmate. Give the "
            "roster a column of different ids."
        )
    return unique


def _cell(kind: str, source: str, **metadata: Any) -> dict[str, Any]:
    cell = {"cell_type": kind, "metadata": metadata, "source": source.splitlines(keepends=True)}
    return {**cell, "execution_count": None, "outputs": []} if kind == "code" else cell


def _as_text(data: bytes) -> str:
    return base64.b85encode(data).decode()
