"""The generated blocks of docs/envs/*.md, and docs/images/<Id>.png."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import baselines
import exact
import inv_envs
from docs.generate.markdown import DOCS, code, fill, prose, table
from inv_envs import Model
from inv_envs._model.story import HEADINGS, story
from inv_envs._model.varying import rounded
from inv_envs.files import write_atomic
from train.cli import output
from train.shared import formatting
from train.shared.descriptions import describe
from train.shared.instances import spelling

QUICK = exact.limits.Size(values=10_000_000, operations=10_000_000_000)
"""A preset within this size solves in seconds. A clock would give each machine another page."""

LONGEST_VALUE = 90


def told(model: Model) -> str:
    """The model's docstring, under Markdown headings."""
    summary, setting, sections = story(model)
    parts = [summary, setting, f"Source: {sections['Source']}"]
    parts += [f"## {name}\n\n{sections[name]}" for name in HEADINGS if name != "Source"]
    return "\n\n".join(parts) + "\n"


def learner(model: Model) -> str:
    """Everything hand-made that `normalize=True` gives a learner."""
    owner, shown = type(model), [field for field in model.state_fields if field.present]
    scales = ", ".join(f"{code(field.name)} by {field.typical:.3g}" for field in shown)
    widths = [code(f.name) for f in shown if f.clock or len(f.labels) > 2]
    indicators = f" Indicators of {' and '.join(widths)} follow." * bool(widths)
    own = "There are no other hand-made features."
    if owner.features is not Model.features:
        own = f"The rest of the observation is our addition. {_doc(owner, 'features')}"
    scale = f"{rounded(model.reward_scale, 4):,g}"
    meaning = re.sub(r"^(The|An?) ", lambda word: word[0].lower(), _doc(owner, "reward_scale"))
    paragraphs = (
        "With `normalize=True`, which the recipes use, the observation begins with each state "
        "field divided by a scale that we chose. On the default instance we divide "
        f"{scales}, in lattice steps.{indicators}",
        own,
        f"Rewards are divided by {scale} on the default instance. That is {meaning}",
        "All of these come from the parameters alone, and none from the optimal policy.",
    )
    return "\n\n".join(paragraphs) + "\n"


def fields(model: Model) -> str:
    about = describe(model)
    rows = [
        (kind, code(f["name"]), f"{f['low']}..{f['high']}", prose(f["values"]), prose(f["doc"]))
        for kind in ("state", "action")
        for f in about[f"{kind}_fields"]
    ]
    listed = table(["Part", "Field", "Steps", "Stands for", "Meaning"], rows)
    info = f" `info` holds {', '.join(map(code, about['info']))}." * bool(about["info"])
    return f"{listed}\nThe default instance's criterion is {model.criterion}.{info}\n"


def parameters(model: Model) -> str:
    rows = [
        (code(p["name"]), _value(p["value"]), prose(p["takes"]), _marked(p))
        for p in describe(model)["parameters"]
    ]
    listed = table(["Keyword", "Default", "Takes", "Meaning"], rows)
    return (
        f"{listed}\n[Environments](../environments.md) says how to write lists and distributions.\n"
    )


def baseline_scores(model: Model) -> str:
    rows = []
    for entry in describe(model)["baselines"]:
        meaning, cells = _marked(entry), ["", "", ""]
        if entry["name"] in baselines.names(model):
            cells = output.score_cells(exact.evaluate(model, baselines.make(entry["name"], model)))
        elif not entry["applies"]:
            meaning += f" Needs {prose(entry['needs'])}."
        rows.append((code(entry["name"]), meaning, *cells))
    command = f"inv-envs solve {inv_envs.registry.id_of(model)}"
    optimum = formatting.money(exact.solve(model).value)
    listed = table(["Name", "Policy", *output.SCORE_COLUMNS], rows)
    return f"{listed}\nExact, on the default instance, whose optimum is {optimum} (`{command}`).\n"


def presets(model: Model) -> str:
    rows = []
    for name, keywords in describe(model)["presets"].items():
        instance = model.make(name)
        size = exact.size(instance)
        if size.total > exact.limits.max_size():
            value = "past the size limit"
        elif size.values > QUICK.values or size.operations > QUICK.operations:
            value = "slow to solve"
        else:
            value = formatting.money(exact.solve(instance).value)
        changes = ", ".join(_value(entry, f"{key}=") for key, entry in keywords.items())
        rows.append((code(name), changes, value))
    return table(["Preset", "Changes", ">Optimal value"], rows)


BLOCKS: dict[str, Callable[[Model], str]] = {
    "story": told,
    "learner": learner,
    "fields": fields,
    "parameters": parameters,
    "baselines": baseline_scores,
    "presets": presets,
}


def page_of(env_id: str) -> Path:
    return DOCS / "envs" / f"{env_id}.md"


def generate(env_id: str) -> None:
    model = inv_envs.make_model(env_id)
    fill(page_of(env_id), {name: block(model) for name, block in BLOCKS.items()})
    picture = exact.pictures.small_png(exact.pictures.policy_figure(exact.solve(model)))
    write_atomic(DOCS / "images" / f"{env_id}.png", picture, overwrite=True)


def _doc(owner: type[Model], member: str) -> str:
    return inspect.getdoc(getattr(owner, member)) or ""


def _value(value: Any, prefix: str = "") -> str:
    text = re.sub(r"\d+\.\d{7,}", lambda long: f"{float(long[0]):.6g}", spelling(value))
    return code(prefix + (text if len(text) <= LONGEST_VALUE else f"{text[:LONGEST_VALUE]}..."))


def _marked(entry: dict[str, Any]) -> str:
    return prose(entry["doc"]) + " *Our addition.*" * entry["ours"]
