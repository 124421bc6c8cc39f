"""Models, fields and users' text as the terminal, the handouts and the feedback write them."""

import functools
import re
from pathlib import Path
from typing import Any

import jinja2

from inv_envs import Field, Model
from inv_envs._model.story import story as model_story
from train.shared.formatting import money, percent


def story(model: Model) -> list[str]:
    """The opening paragraphs of the model's docstring, each on one line."""
    summary, setting, _ = model_story(model)
    paragraphs = (summary, *setting.split("\n\n"))
    return [" ".join(paragraph.split()) for paragraph in paragraphs if paragraph]


def lattice_meaning(field: Field) -> str:
    """What the field's integers stand for."""
    if field.labels:
        return ", ".join(f"{field.low + i} is {label}" for i, label in enumerate(field.labels))
    parts = [f"{field.origin} stands for zero"] * (field.origin != 0)
    parts += [f"one step is {field.unit:.6g}"] * (field.unit != 1)
    if field.unit_below not in (None, field.unit):
        parts.append(f"one step below zero is {field.unit_below:.6g}")
    return "; ".join(parts) or "as counted"


def markdown_text(text: str) -> str:
    """Text as one line of Markdown that shows as written, never as a link, a tag or a style."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    # An underscore within a word starts no emphasis, and keywords are full of them.
    marks = r"[\\`*\[\]<>|&#~$]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\."
    return re.sub(marks, r"\\\g<0>", " ".join(printable.split()))


def fill(template: str, **values: Any) -> str:
    """A file of `templates/`, filled in. Its `text` filter is `markdown_text`."""
    return _templates().get_template(f"{template}.jinja").render(values)


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        autoescape=jinja2.select_autoescape(["html.jinja"]),
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters.update(text=markdown_text, lattice_meaning=lattice_meaning)
    templates.filters.update(money=money, percent=percent)
    return templates
