import csv
import re
import runpy
from pathlib import Path

import pytest

import exact
from inv_envs._model.story import story
from tests.contract.cases import every_id
from tests.train.classroom.cases import SHORT, contents, smallest, write_config, write_roster
from train.classroom.gradebook import read_grades
from train.classroom.wording import markdown_text


@every_id
def test_every_model_can_be_assigned_and_graded(run, env_id):
    config = write_config(env_id, smallest(env_id))
    first, second = run("assign", *config, *write_roster("A", "B"), "--json").document["students"]
    assert first["optimal_value"] != second["optimal_value"]

    starters = {name: runpy.run_path(f"handouts/{name}/policy.py") for name in "ab"}
    starter_score = exact.evaluate(starters["a"]["make_env"](), starters["a"]["policy"])
    assert starter_score.optimal_value == pytest.approx(first["optimal_value"])
    env = starters["b"]["make_env"]()
    exact.write_table("handouts/b/policy.csv", env, exact.solve(env).policy, states="reachable")
    header = Path("handouts/b/policy.csv").read_text().partition(",table_version")[0]
    assert f"`{header}`" in Path("handouts/b/handout.md").read_text(encoding="utf-8")

    handout, told = Path("handouts/a/handout.md").read_text("utf-8"), story(smallest(env_id))
    assert told.sections["Order of events"] in handout and told.sections["Reward"] in handout

    untouched, solved = run("grade", "handouts", "--json").document["students"]
    assert untouched["value"] == pytest.approx(starter_score.value)
    assert solved["mark"] == 100
    shares = read_grades(Path("grades")).findings["a"].mistakes.values()
    assert untouched["mark"] == 100 or sum(share for share, _ in shares) == pytest.approx(1)


def test_the_same_seed_gives_the_same_files(run):
    for copy in "12":
        run("assign", *SHORT, *write_roster("A", "B"), "--out", f"o{copy}", "--key", f"k{copy}")
    assert contents("o1") == contents("o2")
    assert contents("k1") == contents("k2")
    assert {*contents("o1")} == {
        f"{folder}/{file}"
        for folder in "ab"
        for file in ("assignment.json", "handout.md", "instance.json", "policy.py")
    }


def test_a_handout_has_the_task_and_the_rules_but_no_answer(run):
    Path("task.md").write_text("Explain *why* {{ this }} works.")
    options = ("--task", "task.md", "--scale", "0=20,10=0", "--time-limit", 7, "--json")
    (student,) = run("assign", *SHORT, *write_roster("A"), *options).document["students"]
    handout = Path("handouts/a/handout.md").read_text()
    for part in ("Explain *why* {{ this }} works.", "| 0% or less | 20 |", "7 s of processor"):
        assert part in handout
    assert f"| `holding_cost` | `{student['keywords']['holding_cost']:g}` |" in handout
    commands = re.findall(r"`(inv-envs [^`]*)`", handout)
    assert commands == ["inv-envs play --config instance.json --hide-best", "inv-envs check ."]
    answer = str(int(student["optimal_value"])).encode()
    assert answer in Path("key/answers.csv").read_bytes()
    assert not any(answer in content for content in contents("handouts").values())


def test_the_starter_and_the_handouts_commands_run(run, capsys):
    (student,) = run("assign", *SHORT, *write_roster("A"), "--json").document["students"]
    runpy.run_path("handouts/a/policy.py", run_name="__main__")
    assert f"optimal_value={student['optimal_value']:.8g}" in capsys.readouterr().out
    options = ("--config", "handouts/a/instance.json", "--policy", "handouts/a/policy.py", "--json")
    assert run("evaluate", *options).document["optimal_value"] == student["optimal_value"]


def test_names_stay_text(run):
    formula, markup = '=HYPERLINK("x")', "<b>[a](b)</b> *c*"
    assert markup in run("assign", *SHORT, *write_roster(formula, markup)).out
    run("grade", "handouts")
    for sheet in ("key/answers.csv", "grades/gradebook.csv"):
        rows = csv.DictReader(Path(sheet).read_text().splitlines())
        assert [row["name"] for row in rows] == ["'" + formula, markup]
    for page in ("handouts/b-a-b-b-c/handout.md", "grades/feedback/b-a-b-b-c.md"):
        assert r"\<b\>\[a\](b)\</b\> \*c\*" in Path(page).read_text()
    assert markdown_text("_a_ b_c\n# d|e") == r"\_a\_ b_c \# d\|e"


@pytest.mark.parametrize("taken", ["handouts", "key"])
def test_nothing_is_overwritten(run, taken):
    Path(taken).mkdir()
    Path(taken, "notes.txt").write_text("mine")
    outcome = run("assign", *SHORT, *write_roster("A"))
    assert (outcome.code, "already exists" in outcome.err) == (2, True)
    assert {*contents(".")} == {"roster.csv", f"{taken}/notes.txt"}


@pytest.mark.parametrize(
    "options",
    [
        ("--key", "handouts/key"),
        ("--out", "KEY"),
        ("--vary", "capacity", "--spread", 0.01),
        ("--scale", "A"),
        ("--time-limit", 0),
        ("--relative-to", "nothing"),
        ("--relative-to", "retain_none", "--set", "holding_cost=500"),
        ("--notebook", "class.txt"),
        ("--install-from", "a.whl"),
        ("--notebook", "class.ipynb", "--install-from", "inv-envs[train]>=0.2"),
        ("--notebook", "class.ipynb", "--install-from=--index-url=x"),
    ],
)
def test_a_refused_assignment_leaves_nothing_behind(run, options):
    assert run("assign", *SHORT, *write_roster("A", "B"), *options).code == 2
    assert [path.name for path in Path().iterdir()] == ["roster.csv"]
