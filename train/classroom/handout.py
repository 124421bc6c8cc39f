"""One student's folder: the handout, the instance, the rules and a starter policy."""

import dataclasses
import math
import pprint
from pathlib import Path

from exact.tables import columns_of
from inv_envs import InputError
from inv_envs._encoding.encoding import Encoding
from inv_envs._model.story import story
from inv_envs.files import dumps, read_document, write_atomic
from train.classroom.collecting.stamps import stamp
from train.classroom.key import Entry, Key
from train.classroom.runner import Limits
from train.classroom.scale import Scale
from train.classroom.wording import fill
from train.shared.instances import spelling

FORMAT, VERSION = "inv-envs-handout", 2

_LOADER = "packed_model.py"


def write_handout(folder: Path, key: Key, entry: Entry, task: str = "") -> None:
    """Fill a student's folder, with nothing of the answer. `task` is the teacher's own Markdown."""
    for name, text in _handout_files(key, entry, task).items():
        write_atomic(folder / name, text)


def _handout_files(key: Key, entry: Entry, task: str, in_notebook: bool = False) -> dict[str, str]:
    model = key.model(entry)
    encoding = Encoding(model)
    parameters = [
        (field.name, spelling(entry.keywords[field.name]), field.metadata.get("doc", ""))
        for field in dataclasses.fields(model)
    ]
    handout = fill(
        "handout.md",
        env_id=key.env_id,
        entry=entry,
        model=model,
        story=story(model),
        model_files=list(model_files(key)),
        task=task.strip(),
        parameters=parameters,
        encoding=encoding,
        columns=list(columns_of(encoding)),
        limits=key.limits,
        scale=key.scale,
        relative_to=key.relative_to,
        in_notebook=in_notebook,
        stamp=stamp(entry.keywords),
    )
    rules = {
        "format": FORMAT,
        "version": VERSION,
        **{name: getattr(entry, name) for name in ("name", "id", "folder", "keywords")},
        "stamp": stamp(entry.keywords),
        "env_id": key.env_id,
        "scale": str(key.scale),
        "limits": vars(key.limits),
        "model_source": key.model_source,
        "relative_to": key.relative_to,
        "baseline_regret": entry.baseline_regret,
    }
    return {
        "handout.md": handout,
        "policy.py": starter(key, entry, encoding),
        "instance.json": instance_file(key, entry),
        "assignment.json": dumps(rules) + "\n",
        **model_files(key),
    }


def read_assignment(path: Path) -> Key:
    """A handout's assignment.json, as a key with one student and no answer.

    Raises:
        InputError: The file is missing, damaged or from a later version.
    """
    rules = read_document(path, FORMAT, VERSION)
    try:
        who = rules["name"], rules["id"], rules["folder"]
        regret, baseline = rules.get("baseline_regret"), rules.get("relative_to")  # from version 2
        entry = Entry(*who, {**rules["keywords"]}, math.nan, {}, baseline_regret=regret)
        scale, limits = Scale.parse(rules["scale"]), Limits(**rules["limits"])
        return Key(rules["env_id"], 0, [], scale, limits, [entry], rules["model_source"], baseline)
    except (KeyError, TypeError, AttributeError, InputError) as error:
        raise InputError(
            f"{path.name} is damaged ({type(error).__name__}: {error}). Take it from your handout "
            "again."
        ) from None


def starter(key: Key, entry: Entry, encoding: Encoding) -> str:
    """The text of a student's first policy.py."""
    fields = encoding.action.fields
    return fill(
        "policy.py",
        env_id=key.env_id,
        stamp=stamp(entry.keywords),
        model_name=_model_name(key) if key.model_source else "",
        has_model_file=bool(model_files(key)),
        encoding=encoding,
        actions=list(zip(list(columns_of(encoding))[-len(fields) :], fields, strict=True)),
        starter=[min(max(field.origin, field.low), field.high) for field in fields],
    )


def instance_file(key: Key, entry: Entry) -> str:
    """The text of a student's instance.json, which is a config file."""
    return dumps({"env_id": _model_name(key), **entry.keywords}) + "\n"


def model_files(key: Key) -> dict[str, str]:
    """The files that define a teacher's own model in a handout, by path; the main one is first."""
    source = key.model_source
    if source is None or "module" in source:
        return {}
    if "files" in source and "/" not in source["main"] and "policy.py" not in source["files"]:
        return {source["main"]: source["files"][source["main"]], **source["files"]}
    loader = (
        '"""The model of this assignment, packed."""\n\nimport inv_envs\n\n'
        f"{source['class']} = inv_envs.unpack_model(\n{pprint.pformat(dict(source))}\n)\n"
    )
    return {_LOADER: loader}


def _model_name(key: Key) -> str:
    source = key.model_source
    if source is None:
        return key.env_id
    return f"{source.get('module') or next(iter(model_files(key)))}:{source['class']}"
