"""The generated blocks of docs/envs. `make docs` rewrites them."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import baselines.catalogue
import inv_envs
from inv_envs.models import BUILT_IN

DOCS = Path(__file__).parents[1] / "docs"
generate = SimpleNamespace(**runpy.run_path(str(DOCS / "generate.py")))


@pytest.mark.parametrize("env_id", BUILT_IN)
def test_the_page_has_not_drifted(env_id):
    model = inv_envs.make_model(env_id)
    blocks = generate.blocks_of(generate.page_of(env_id).read_text(encoding="utf-8"))
    assert blocks["fields"] == generate.fields(model)
    assert blocks["parameters"] == generate.parameters(model)

    def first_column(block):
        return [line.split("`")[1] for line in block.splitlines() if line.startswith("| `")]

    assert first_column(blocks["baselines"]) == list(baselines.catalogue.catalogue(model))
    assert first_column(blocks["presets"]) == list(inv_envs.presets(env_id))
    assert (DOCS / "images" / f"{env_id}.png").read_bytes().startswith(b"\x89PNG")
