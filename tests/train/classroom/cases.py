"""Instances and rosters that the classroom's tests share."""

import contextlib
import functools
import json
from pathlib import Path

import exact
from inv_envs import InputError, make_model
from tests.instances import MODULES

ROOT = Path(__file__).parents[3]
SAMPLES = ROOT / "tests" / "samples" / "classroom"

SHORT = ("TwoMarket-v0", "--preset", "figure2")


@functools.cache
def smallest(env_id):
    """The variant of a model that is cheapest to solve, cut to six periods if it can be."""
    models = [make_model(env_id, **keywords) for keywords in MODULES[env_id].VARIANTS.values()]
    model = min(models, key=lambda model: exact.size(model).total)
    with contextlib.suppress(InputError):  # it has no horizon, or lists of that length
        model = model.replace(horizon=min(model.keywords().get("horizon") or 0, 6))
    return model


def write_config(env_id, model):
    Path("config.json").write_text(json.dumps({"env_id": env_id, **model.keywords()}))
    return "--config", "config.json"


def write_roster(*names):
    quoted = ['"' + name.replace('"', '""') + '"' for name in names]
    Path("roster.csv").write_text("\n".join(["name", *quoted]), encoding="utf-8")
    return "--roster", "roster.csv"


def contents(folder):
    files = filter(Path.is_file, Path(folder).rglob("*"))
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}
