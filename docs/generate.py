"""Fill the generated blocks of docs/envs/*.md, and draw docs/images/<Id>.png.

Usage: python docs/generate.py [ENV_ID ...]
"""

import io
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from PIL import Image

import baselines
import exact
import inv_envs
from inv_envs import Model
from inv_envs.files import read_text, write_atomic
from train.cli import output
from train.descriptions import describe
from train.instances import spelling

DOCS = Path(__file__).parent
BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)

QUICK = exact.limits.Size(values=10_000_000, operations=10_000_000_000)
"""A preset within this size solves in seconds. A clock would give each machine another page."""

LONGEST_VALUE = 90


def fields(model: Model) -> str:
    about = describe(model)
    rows = [
        (kind, _code(f["name"]), f"{f['low']}..{f['high']}", _prose(f["values"]), _prose(f["doc"]))
        for kind in ("state", "action")
        for f in about[f"{kind}_fields"]
    ]
    table = _table(["Part", "Field", "Steps", "Stands for", "Meaning"], rows)
    info = f" `info` holds {', '.join(map(_code, about['info']))}." * bool(about["info"])
    return f"{table}\nThe default instance's criterion is {model.criterion}.{info}\n"


def parameters(model: Model) -> str:
    rows = [
        (_code(p["name"]), _value(p["value"]), _prose(p["takes"]), _marked(p))
        for p in describe(model)["parameters"]
    ]
    return _table(["Keyword", "Default", "Takes", "Meaning"], rows)


def baseline_scores(model: Model) -> str:
    rows = []
    for entry in describe(model)["baselines"]:
        meaning, cells = _marked(entry), ["", "", ""]
        if entry["applies"]:
            cells = output.score_cells(exact.evaluate(model, baselines.make(entry["name"], model)))
        else:
            meaning += f" Needs {_prose(entry['needs'])}."
        rows.append((_code(entry["name"]), meaning, *cells))
    command = f"inv-envs solve {inv_envs.registry.id_of(model)}"
    optimum = output.money(exact.solve(model).value)
    table = _table(["Name", "Policy", *output.SCORE_COLUMNS], rows)
    return f"{table}\nExact, on the default instance, whose optimum is {optimum} (`{command}`).\n"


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
            value = output.money(exact.solve(instance).value)
        changes = ", ".join(_value(entry, f"{key}=") for key, entry in keywords.items())
        rows.append((_code(name), changes, value))
    return _table(["Preset", "Changes", ">Optimal value"], rows)


BLOCKS: dict[str, Callable[[Model], str]] = {
    "fields": fields,
    "parameters": parameters,
    "baselines": baseline_scores,
    "presets": presets,
}


def page_of(env_id: str) -> Path:
    return DOCS / "envs" / f"{env_id}.md"


def blocks_of(page: str) -> dict[str, str]:
    return {name: content for _, name, content, _ in BLOCK.findall(page)}


def generate(env_id: str) -> None:
    model, path = inv_envs.make_model(env_id), page_of(env_id)
    if (found := blocks_of(read_text(path))).keys() != BLOCKS.keys():
        sys.exit(f"{path} must have the generated blocks {list(BLOCKS)}, not {list(found)}.")
    contents = {name: block(model) for name, block in BLOCKS.items()}
    page = BLOCK.sub(lambda block: block[1] + contents[block[2]] + block[4], read_text(path))
    write_atomic(path, page, overwrite=True)
    write_atomic(DOCS / "images" / f"{env_id}.png", _picture(model), overwrite=True)


def _picture(model: Model) -> bytes:
    """A PNG with a palette, which is a third of the size."""
    drawn, packed = io.BytesIO(), io.BytesIO()
    exact.pictures.policy_figure(exact.solve(model)).savefig(drawn, format="png", dpi=100)
    Image.open(drawn).convert("RGB").quantize(256).save(packed, "png", optimize=True)
    return packed.getvalue()


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---:" if name.startswith(">") else "---" for name in columns]
    lines = [[name.removeprefix(">") for name in columns], rule, *rows]
    escaped = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in escaped)


def _value(value: Any, prefix: str = "") -> str:
    text = re.sub(r"\d+\.\d{7,}", lambda long: f"{float(long[0]):.6g}", spelling(value))
    return _code(prefix + (text if len(text) <= LONGEST_VALUE else f"{text[:LONGEST_VALUE]}..."))


def _marked(entry: dict[str, Any]) -> str:
    return _prose(entry["doc"]) + " *Our addition.*" * entry["ours"]


def _code(text: str) -> str:
    return f"`{text}`"


def _prose(text: str) -> str:
    """Keep Markdown from reading a star as emphasis, or `<x` as a tag, outside code spans."""
    return re.sub(r"(`[^`]*`)|(\*|<(?=\w))", lambda found: found[1] or "\\" + found[2], text)


if __name__ == "__main__":
    for env_id in sys.argv[1:] or inv_envs.ids():
        generate(env_id)
        print(f"Wrote {page_of(env_id).relative_to(DOCS.parent)}")
