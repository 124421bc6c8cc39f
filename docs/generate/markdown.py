"""Markdown tables, and the `<!-- generated: name -->` blocks that hold them."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from inv_envs.files import read_text, write_atomic

DOCS = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)


def blocks_of(page: Path) -> dict[str, str]:
    return {name: content for _, name, content, _ in BLOCK.findall(read_text(page))}


def fill(page: Path, contents: Mapping[str, str]) -> None:
    if (found := blocks_of(page)).keys() != contents.keys():
        sys.exit(f"{page} must have the generated blocks {list(contents)}, not {list(found)}.")
    text = BLOCK.sub(lambda block: block[1] + contents[block[2]] + block[4], read_text(page))
    write_atomic(page, text, overwrite=True)


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---:" if name.startswith(">") else "---" for name in columns]
    lines = [[name.removeprefix(">") for name in columns], rule, *rows]
    escaped = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in escaped)


def code(text: str) -> str:
    return f"`{text}`"


def prose(text: str) -> str:
    """Keep Markdown from reading a star as emphasis, or `<x` as a tag, outside code spans."""
    return re.sub(r"(`[^`]*`)|(\*|<(?=\w))", lambda found: found[1] or "\\" + found[2], text)
