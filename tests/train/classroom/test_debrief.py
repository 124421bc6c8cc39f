"""What the class is shown, and what only the teacher is."""

import re
from pathlib import Path

import pytest

import exact
from inv_envs import make_model
from tests.train.classroom.cases import SHORT, contents, notebook, write_files, write_roster
from train.classroom._returning.debrief import kinds_of_mistake

NAMES = ["Quentin <script>", "Rosalind", "Siegfried", "Tatiana"]
COPIED = "def policy(obs):\n    return [10, 0]\n"


def test_a_mistake_is_blamed_on_the_field_that_caused_it():
    model = make_model("TwoMarket-v0", preset="figure2")
    best = exact.solve(model).policy

    def policy(obs):
        produce, retain = best(obs)
        return [2, retain] if obs[0] == 3 else [produce, 9 if obs[0] == 1 else retain]

    score = exact.evaluate(model, policy)
    first = score.regret_by_state[3, 0] / score.regret
    assert {kind: share for kind, (share, _) in kinds_of_mistake(score).items()} == pytest.approx(
        {"produce too low": first, "retain too high in the last period": 1 - first}
    )
    assert kinds_of_mistake(exact.evaluate(model, best)) == {}


def test_the_debrief_names_nobody_and_the_teacher_alone_hears_of_copies(run):
    run("assign", *SHORT, *write_roster(*NAMES))
    asks = notebook("import exact as ex\n# exact.solve is forbidden\nbest = ex.solve(env)")
    files = {
        "quentin-script.py": COPIED,
        "rosalind.py": f"# All my own work\n\n{COPIED}",
        "siegfried/policy.py": "def solve(): return [10, 1]\ndef policy(obs): return solve()",
        "siegfried/working.ipynb": asks,
    }
    graded = run("grade", write_files("in", files), "--json").document
    assert graded["to_look_at"] == [
        "Identical code: quentin-script, rosalind",
        "Seems to call the solver: siegfried (working.ipynb: best = ex.solve(env))",
    ]
    assert [(row["status"], row["note"]) for row in graded["students"][:3]] == [("ok", "")] * 3
    told = [name for name, data in contents("grades").items() if b"Identical" in data]
    assert told == ["teacher-only.txt"]

    page = Path("grades/debrief.html").read_text("utf-8")
    assert not re.search("(?i)quentin|rosalind|siegfried|tatiana|<script|src=|href=|url\\(", page)
    lost = sum(100 - row["mark"] for row in graded["students"][:3]) / 3
    shown = re.findall(r'<td class="number">\d+<td class="number">([\d.]+)', page)
    assert sum(map(float, shown)) == pytest.approx(lost, abs=0.2)
    assert "Nothing handed in: 1" in page and "Retain up to" in page

    run("grade", "in/rosalind.py", "--student", "Tatiana")
    assert "4 are in this chart" in Path("grades/debrief.html").read_text("utf-8")
    assert "rosalind, tatiana" in Path("grades/teacher-only.txt").read_text("utf-8")
