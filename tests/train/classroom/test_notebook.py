"""The one notebook for a whole class."""

import json
import subprocess
from pathlib import Path

import pytest

from tests.train.classroom.cases import EXPORTS, SHORT, contents, write_files, write_roster
from train.classroom.key import Key

SOURCE = "git+https://example.invalid/a'b\"c $(d) {e};\n!f.git"


@pytest.fixture
def text(run):
    write_files(".", {"export.csv": EXPORTS["canvas"], "task.md": "Explain *why*."})
    options = ("--notebook", "class.ipynb", "--install-from", SOURCE, "--task", "task.md")
    relative = ("--relative-to", "retain_none")
    assert run("assign", *SHORT, "--roster", "export.csv", *options, *relative).code == 0
    return Path("class.ipynb").read_text("utf-8")


def set_up(text):
    names = {}
    exec("".join(json.loads(text)["cells"][1]["source"]), names)
    return names


def test_any_of_a_students_ids_opens_their_problem_and_nothing_says_whose(text, monkeypatch):
    key, names = Key.read(Path("key")), set_up(text)
    monkeypatch.chdir(write_files("work", {"policy.py": "mine"}))
    for typed, index in (("50101", 0), (912002, 1), (" AAlpha", 0), ("", 1)):
        monkeypatch.setattr("builtins.input", lambda prompt: "b_beta")
        names["open_problem"](typed, names["CLASS"])
        own = json.loads(Path("assignment.json").read_text())
        assert own["keywords"] == key.students[index].keywords
        unlocked = text + b"".join(contents(".").values()).decode()
        for entry in key.students:
            secrets = [entry.name.split(",")[0], entry.id, *entry.aliases, entry.folder]
            assert not any(s in unlocked for s in (*secrets, str(int(entry.optimal_value))))
    assert Path("policy.py").read_text() == "mine"
    assert "Explain *why*." in text
    with pytest.raises(ValueError, match="no problem for '50103'"):
        names["open_problem"]("50103", names["CLASS"])


def test_the_source_reaches_pip_as_one_argument(text, monkeypatch):
    commands = []

    def record(command, **options):
        commands.append((command[-2:], options.get("shell")))
        return subprocess.CompletedProcess(command, 0, "", "")

    monkeypatch.setattr("subprocess.run", record)
    set_up(text)
    assert commands == []
    monkeypatch.setattr("importlib.metadata.distributions", lambda name: [])
    set_up(text)
    assert commands == [(["--", SOURCE], None)]


def test_namesakes_without_ids_cannot_share_a_notebook(run):
    outcome = run("assign", *SHORT, *write_roster("A", "A"), "--notebook", "class.ipynb")
    assert (outcome.code, "column of different ids" in outcome.err) == (2, True)
    assert [*contents(".")] == ["roster.csv"]


def test_a_kernel_saves_a_table_that_gets_the_mark_that_it_showed(run, text):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    notebook = nbformat.reads(text, as_version=4)
    nbformat.validate(notebook)
    notebook.cells[2].source = notebook.cells[2].source.replace('""', '"00912002"', 1)
    notebook.cells[5].source = "def policy(o): return [my.capacity // my.unit, 3 * (o[0] > 1)]"
    folder = write_files("work", {"train.py": "raise SystemExit"})
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    said = "".join(output.text for output in notebook.cells[-1].outputs)

    handed_in = {"table/policy.csv": (folder / "policy.csv").read_bytes()}
    write_files(".", {**handed_in, "alone/b_beta.ipynb": nbformat.writes(notebook)})
    for download in ("table", "alone"):  # only its stamp says whose the table is
        _, row = run("grade", download, "--out", f"{download}s", "--json").document["students"]
        assert row["status"] == "ok" and 0 < row["mark"] < 100
        assert f"Mark: {row['mark']:g} out of 100" in said
