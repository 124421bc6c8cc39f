"""Loading the policy that a user names on the command line."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import baselines
import exact
from baselines.catalogue import catalogue
from exact._adapting import agent_rule
from exact.policies._unwrapping import Unwrapped, unwrap
from exact.policies.agents import encoding_of, is_recurrent
from exact.tables import read_table
from inv_envs._sources.loading import load_file
from inv_envs.errors import InputError, InvEnvsError, PolicyError, unknown
from inv_envs.registry import id_of
from train.shared.instances import EnvRequest, choose, label
from train.shared.values import parse_value

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")

_FUNCTION = re.compile(r"(?P<file>.+\.py)(?::(?P<name>[^:/\\]+))?", re.IGNORECASE)
_NAMED = re.compile(r"(?P<name>\w+)(?P<options>\(.*\))?")


def load_policy(spec: str | Path, env: Any, *, encoding: str | None = None) -> Any:
    """The policy that `spec` names, ready for `exact.evaluate(env, policy)`.

    Args:
        spec: "optimal"; a baseline, as `name` or `name(option=value)`; a run folder; a
            Stable-Baselines3 .zip; `file.py:function`; or a table. A .zip, a run folder and a
            .py file run code when they are loaded.
        encoding: The code page of a table that is not Unicode.

    Raises:
        InputError: There is no such policy, or it cannot be loaded or does not fit the env.
    """
    text = str(spec)
    path = Path(text).expanduser()
    names = ["optimal", *catalogue(exact.model_of(env))]
    named = _NAMED.fullmatch(text)
    if text == "optimal":
        return exact.solve(env).policy
    if named and named["name"] in names:
        options = parse_value(text) if named["options"] else {}
        options.pop("kind", None)
        return baselines.make(named["name"], env, **options)
    if path.is_dir():
        return _run_agent(path, env)
    if function := _FUNCTION.fullmatch(text):
        return _function(Path(function["file"]).expanduser(), function["name"] or "policy")
    if named and not path.exists():
        raise unknown("policy", named["name"], names)
    if not path.exists():
        raise InputError(f"There is no file or folder {text}.")
    if path.suffix.lower() == ".zip":
        return _saved_agent(path, env)
    if path.suffix.lower() in TABLE_SUFFIXES:
        return read_table(path, env, encoding=encoding)
    raise InputError(
        f"{text} is not a policy. Give a baseline's name, a run folder, a Stable-Baselines3 .zip, "
        "file.py:function, or a table saved as .csv or .xlsx."
    )


def instance_for(
    spec: str,
    env_id: str | None,
    preset: str | None = None,
    settings: Sequence[str] | None = None,
    config: Path | None = None,
) -> EnvRequest:
    """The instance on which to score a policy. A run folder supplies whatever is left unsaid."""
    folder = Path(spec).expanduser()
    if not (folder / "result.json").is_file() and (env_id or config or not folder.is_dir()):
        return choose(env_id, preset, settings, config)

    from baselines.sb3 import Run

    run = Run.open(folder)
    stored = None if env_id else run.model_class()
    chosen = choose(env_id, preset, settings, config, default_id=stored)
    if chosen.env_id != run.env_id or "preset" in chosen.keywords:
        return chosen
    return EnvRequest(run.env_id, {**run.keywords, **chosen.keywords})


def _run_agent(folder: Path, env: Any) -> Any:
    from baselines.sb3 import Run

    run = Run.open(folder)
    trained_on, model = exact.model_of(run.make_env()), exact.model_of(env)
    if type(trained_on) is not type(model) and id_of(trained_on) == id_of(model):
        raise PolicyError(
            f"The model's code has changed since the run {folder} was trained. Leave the model's "
            "name out to score the run on its own stored copy, or name the .zip inside it to score "
            "its agent on the new code."
        )
    if trained_on != model:
        raise PolicyError(
            f"The run {folder} was trained on {label(trained_on)}, not on {label(model)}. "
            "To score its agent on another instance, name the .zip inside it."
        )
    return _as_policy(run.load_agent(), env, folder)


def _saved_agent(path: Path, env: Any) -> Any:
    from baselines.sb3 import Run, load_agent

    policy = _as_policy(load_agent(path), env, path)
    try:
        trained_on = exact.model_of(Run.open(path.parent).make_env())
    except (InvEnvsError, OSError):  # not in a run folder, so its instance is unknown
        return policy
    if trained_on != exact.model_of(env):
        warnings.warn(f"{path} was trained on another instance: {label(trained_on)}.", stacklevel=3)
    return policy


def _as_policy(agent: Any, env: Any, source: Path) -> Any:
    """An agent, which sees the encoding that it was trained on whatever the env's is."""
    if is_recurrent(agent):  # it has no rule, and only `simulate` takes it
        return agent
    encoding = unwrap(env).encoding
    own = encoding_of(agent, encoding.model)
    if own is None:
        raise PolicyError(
            f"{source} was trained on other spaces than those of {label(encoding.model)}. "
            "Give the id, preset and keywords that it was trained on."
        )
    return exact.Policy(encoding, agent_rule(agent, Unwrapped(own)), source.name)


def _function(path: Path, name: str) -> Any:
    try:
        module = load_file(path, again=True)  # it may read weights that have changed
    except InputError as error:
        raise PolicyError(str(error)) from error
    if not hasattr(module, name):
        own = [k for k, v in vars(module).items() if callable(v) and not k.startswith("_")]
        if not own:
            raise InputError(f"{path} defines no function. Define {name}(observation) in it.")
        raise unknown(f"function in {path}", name, own)
    return getattr(module, name)
