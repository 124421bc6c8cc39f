"""The code and commands of the README and the docs run as written, and their links resolve."""

import json
import re
import shlex
from contextlib import nullcontext
from pathlib import Path

import pytest

from baselines.benchmark.jobs import Job
from tests.printing import run_and_compare
from train.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SAMPLE = json.loads((ROOT / "tests" / "samples" / "run-v1" / "result.json").read_text())

TESTED_ELSEWHERE = {"your-own-model.md", "classroom.md"}

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
runnable_page = pytest.mark.parametrize(
    "page", [page for page in PAGES if page.name not in TESTED_ELSEWHERE], ids=lambda p: p.name
)


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", text, re.DOTALL | re.MULTILINE)


def commands(page):
    """Those in shell blocks, and the inline ones that solve a named environment."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    lines += re.findall(r"`(inv-envs solve \w+-v0[^`]*)`", page.read_text(encoding="utf-8"))
    lines = [line.strip() for line in lines if "<command>" not in line]
    return [shlex.split(x, comments=True)[1:] for x in dict.fromkeys(lines) if x[:9] == "inv-envs "]


@pytest.fixture
def short_training(monkeypatch, tmp_path):
    """Learning stops after one rollout, and a sweep's children are canned. Others test both."""
    from stable_baselines3 import PPO

    learn = PPO.learn
    monkeypatch.setattr(PPO, "learn", lambda self, steps, *a, **k: learn(self, 1, *a, **k))
    monkeypatch.setattr(
        Job, "run", lambda job, log=None: {"result": SAMPLE | {"recipe": {}}, "picture": ""}
    )
    monkeypatch.chdir(tmp_path)


@runnable_page
def test_commands_and_code_run(page, short_training):
    for command in commands(page):
        if command[0] != "reproduce" or command[-1].endswith(
            "-v0"
        ):  # tests/train/reproduce has all
            assert main(command) == 0, command
    names = {"__name__": "page"}
    for block in blocks(page, "python"):
        run_and_compare(block, names)


@pytest.mark.parametrize(
    ("comment", "is_true"),
    [
        ("0.173, then [100, ..., 0]", True),
        ("17.3% and 90", True),
        ("0.174", False),
        ("-0.173", False),
        ("90 100", False),
    ],
)
def test_a_wrong_number_in_a_comment_is_found(comment, is_true):
    with nullcontext() if is_true else pytest.raises(AssertionError):
        run_and_compare(f"print(0.17331, [100, 90, 0])  # {comment}", {})


@every_page
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
