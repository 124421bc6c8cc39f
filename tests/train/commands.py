"""Running the command line inside the test's own process."""

import contextlib
import io
import json
from typing import NamedTuple

from train.cli import main


class Ran(NamedTuple):
    code: int
    out: str
    err: str


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(argument) for argument in arguments])
    return Ran(code, out.getvalue(), err.getvalue())


def document(*arguments):
    """What --json prints, which must be one strict JSON document."""
    ran = run(*arguments, "--json")
    assert ran.code == 0, ran.err
    return json.loads(ran.out, parse_constant=lambda name: 1 / 0)


def mistake(*arguments):
    """The one line that a user's mistake gets."""
    ran = run(*arguments)
    assert (ran.code, ran.out, len(ran.err.splitlines())) == (2, "", 1), ran
    return ran.err
