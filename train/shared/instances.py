"""The instance that an id, a preset, a config file and `key=value` settings describe."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from inv_envs import InventoryEnv, Model, files
from inv_envs._model.declarations import check_declarations, why_no_keyword
from inv_envs._model.model import ENV_KEYWORDS
from inv_envs.checks import OrNone
from inv_envs.distributions import Law
from inv_envs.errors import InputError, unknown
from inv_envs.registry import AnyModel, claim_id, encoding_of, id_of, model_class
from train.shared.values import parse_value


class EnvRequest(NamedTuple):
    """An id with the keywords for `gym.make`, among which `preset` may be."""

    env_id: str
    keywords: dict[str, Any]

    def make_env(self) -> InventoryEnv:
        return InventoryEnv(self.env_id, **self.keywords)


def choose(
    env_id: str | None,
    preset: str | None = None,
    settings: Sequence[str] | None = None,
    config: Path | None = None,
    *,
    default_id: AnyModel | None = None,
) -> EnvRequest:
    """Settings override the config file, which overrides the preset.

    Any name of a model will do, a file included. The request has its registered id.
    """
    given = {} if config is None else files.read_config(config)
    filed_id = given.pop("env_id", None)
    if config is not None:
        given = {key: _with_sales_read(key, value, config.parent) for key, value in given.items()}
    if filed_id is not None:
        filed_id = _from_config(str(filed_id), config)
    if env_id and filed_id and not _same_model(env_id, filed_id):
        raise InputError(f"{config} is for {filed_id}, not {env_id}.")
    named = env_id or filed_id or default_id
    if named is None:
        raise InputError(
            "Name an environment, such as TwoMarket-v0, or a model file; `inv-envs list` shows all "
            "the environments."
        )
    if preset is not None:
        given["preset"] = preset
    given.update(map(parse_setting, settings or ()))

    owner = model_class(named)
    check_declarations(owner)
    checks = {field.name: field.metadata.get("check") for field in dataclasses.fields(owner)}
    for name, value in given.items():
        if name not in checks and name not in ENV_KEYWORDS:
            reason = why_no_keyword(owner, name)
            raise InputError(reason or str(unknown("keyword", name, [*checks, *ENV_KEYWORDS])))
        may_be_none = isinstance(checks.get(name), OrNone) or name == "time_limit"
        if may_be_none and str(value).lower() == "none":  # TOML has no null
            given[name] = None
        else:
            given[name] = _with_sales_read(name, value, Path())
    return EnvRequest(claim_id(owner), encoding_of(named) | given)


def _from_config(name: str, config: Path | None) -> str:
    """A model file that a config file names is looked for beside it first."""
    file = name.partition(".py")[0] + ".py"
    beside = config is not None and ".py" in name and (config.parent / file).is_file()
    return str(config.parent / name) if config and beside else name


def _with_sales_read(name: str, value: Any, folder: Path) -> Any:
    """A keyword with each sales file replaced by its table. A file is sought in `folder` first."""
    if isinstance(value, list):
        return [_with_sales_read(name, entry, folder) for entry in value]
    if not (isinstance(value, dict) and value.get("kind") == "sales"):
        return value
    beside = folder / str(value.get("file"))
    return Law()(name, value | {"file": beside} if beside.is_file() else value).as_keyword()


def _same_model(name: str, filed: str) -> bool:
    owner = model_class(name)  # first, since its file may register the id that was filed
    return filed == id_of(owner) or model_class(filed) is owner


def label(model: Model) -> str:
    """A model's id, with its nearest preset and the keywords that differ from that."""
    keywords, differences = model.keywords(), {}
    for preset in ("default", *model.presets):
        with warnings.catch_warnings(action="ignore"):  # the user did not ask for this preset
            named = type(model).make(preset).keywords()
        differences[preset] = [name for name in keywords if keywords[name] != named[name]]
    nearest = min(differences, key=lambda preset: len(differences[preset]))
    shown = [f"{name}={spelling(keywords[name])}" for name in differences[nearest]]
    parts = [f"preset {nearest}"] * (nearest != "default") + shown
    return id_of(model) + (f" ({', '.join(parts)})" if parts else "")


def spelling(value: Any) -> str:
    """A keyword's value as `--set` takes it."""
    if isinstance(value, dict) and "kind" in value:
        entries = [f"{key}={spelling(entry)}" for key, entry in value.items() if key != "kind"]
        return f"{value['kind']}({', '.join(entries)})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(spelling, value))}]"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def parse_setting(text: str, option: str = "--set") -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"{option} takes key=value, such as horizon=6, not {text!r}.")
    try:
        return key.strip().replace("-", "_"), parse_value(value)
    except InputError as error:
        raise InputError(f"{option} {key.strip()}: {error}") from None
