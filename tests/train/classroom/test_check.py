"""What a student is told. `check` and `grade` share the marking, so these cover both."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import exact
from tests.train.classroom.cases import (
    ROOT,
    SECOND,
    SHORT,
    contents,
    notebook,
    workbook,
    write_files,
    write_roster,
)
from train.classroom.key import Key

ROWS = [["periods_left", "inventory", "produce", "retain"], *([n, 0, 100, 0] for n in (3, 2, 1))]
TABLE = "".join(",".join(map(str, row)) + ",é\n" for row in ROWS)


@pytest.fixture
def check(run):
    run("assign", *SHORT, *write_roster("A"))

    def check(files):
        outcome = run("check", write_files("handouts/a", files), "--json")
        document = json.loads(outcome.out)
        assert outcome.code == (document["status"] != "ok")
        return document

    return check


def gap_of(policy):
    key = Key.read(Path("key"))
    return exact.evaluate(key.model(key.students[0]), policy).gap


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("policy.xlsx", workbook(ROWS)),
        ("policy.csv", TABLE.encode("cp1252")),
        ("policy.py", "# é\ndef policy(obs): return [10, 0]".encode("cp1252")),
        (
            "Untitled.ipynb",
            notebook(
                "%matplotlib inline\n!pip install x\nLEVELS = []",
                "%%time\ndef policy(obs):\n    return LEVELS",
                "plot(nothing)",
                "LEVELS += [10\n% 11, 0]",
            ),
        ),
    ],
    ids=["workbook", "table in a code page", "script in a code page", "notebook"],
)
def test_check_says_what_grade_will(run, check, name, content):
    checked = check({name: content})
    assert (checked["file"], checked["gap"]) == (name, pytest.approx(gap_of(lambda obs: [10, 0])))
    assert ("code cell 3, line 1" in checked["note"]) == name.endswith(".ipynb")
    assert checked["status"] == ("unclear" if name.endswith(".ipynb") else "ok")
    assert "real units" not in checked["note"]
    (row,) = run("grade", "handouts", "--json").document["students"]
    assert all(row[part] == checked[part] for part in ("file", "gap", "mark", "note", "status"))


def test_check_shows_nothing_of_the_optimum_and_changes_nothing(run, check, monkeypatch):
    monkeypatch.chdir(write_files("handouts/a", {"policy.xlsx": workbook(ROWS)}))
    before = contents(".")
    assert re.fullmatch(
        r"File marked: policy.xlsx\nGap: [\d.]+%\nMark: [\d.]+ out of 100\n"
        r"policy.py is the untouched starter. policy.xlsx was marked.\n",
        run("check").out,
    )
    assert contents(".") == before
    assert "Name the folder of your handout" in run("check", "../../key").err


@pytest.mark.parametrize(
    ("body", "status", "hint"),
    [
        ("return [100, 50]", "error", "not real units: for produce, one step is 10"),
        ("return [int(input()), 0]", "error", "Remove the call (policy.py, line 3)"),
        ("return [next(count) % 7, 0]", "error", "exact.randomised. A policy may have no memory."),
        ("open(__file__ + 'x')", "error", "No such file or directory: 'policy.pyx'"),
        ("from numpy import nothing", "error", "from 'numpy' (__init__.py)"),
    ],
)
def test_an_error_leads_somewhere(check, body, status, hint):
    code = f"count = iter(range(10**9))\ndef policy(obs):\n    {body}"
    checked = check({"policy.py": code})
    assert (checked["status"], hint in checked["note"]) == (status, True), checked
    assert tempfile.gettempdir() not in checked["note"] and sys.prefix not in checked["note"]


def test_real_units_within_the_range_get_a_hint_and_their_own_gap(run):
    settings = (
        "--set",
        "unit=2",
        "--set",
        "capacity=100",
        "--set",
        "primary_demand=poisson(mean=18)",
    )
    run("assign", *SHORT, *settings, *write_roster("A"))
    write_files("handouts/a", {"policy.py": "def policy(obs): return [20, 0]"})
    checked = run("check", "handouts/a", "--json").document
    assert "seems to answer in real units" in checked["note"]
    assert checked["gap"] == pytest.approx(gap_of(lambda obs: [20, 0]))


def test_the_advice_to_give_probabilities_works(check):
    chances = {(10, 0): 0.25, (9, 3): 0.75}
    checked = check(
        {"policy.py": f"import exact\npolicy = exact.randomised(lambda obs: {chances})"}
    )
    assert checked["gap"] == pytest.approx(gap_of(exact.randomised(lambda obs: chances)))


def test_a_mark_that_is_luck_is_the_teachers_to_accept(run, check):
    code = (
        "import numpy as np\nR = np.random.default_rng({}).integers(30)\npolicy = lambda o: [10, R]"
    )
    assert check({"policy.py": code.format(5)})["status"] == "ok"
    checked = check({"policy.py": code.format("")})
    assert (checked["status"], "depends on luck" in checked["note"]) == ("unclear", True)
    upload = ("--gradebook", "roster.csv", "--column", "HW", "--points", 100)
    run("grade", "handouts", *upload)
    assert Path("grades/upload.csv").read_text().split() == ["name,HW", '"A",""']
    (row,) = run("grade", "handouts", "--student", "a", "--accept", "--json").document["students"]
    assert (row["status"], row["mark"], row["note"]) == ("ok", checked["mark"], checked["note"])
    assert f"{row['mark']:g}" in Path("grades/upload-marks-only.csv").read_text()


@pytest.mark.parametrize(
    ("files", "status", "noted"),
    [
        ({"policy.py": "import no_such_library"}, "unclear", "cannot run here"),
        ({"policy.ods": b"PK\x03\x04"}, "unclear", "Save it as .xlsx"),
        ({"policy.py": "import os\nos.mkdir('logs')\npolicy = lambda o: [9, 0]"}, "ok", ""),
        ({"policy.py": "policy = lambda o: [0, 0]\nif __name__ == '__main__': 1"}, "ok", "not run"),
    ],
)
def test_only_a_fault_of_the_work_itself_costs_marks(check, files, status, noted):
    checked = check(files)
    assert (checked["status"], noted in checked["note"]) == (status, True), checked


def test_a_lone_file_finds_its_instance_and_the_starter(run, check):
    code = (
        "from policy import make_env\nimport json\nmy = json.load(open('instance.json'))\n"
        "def policy(obs): return [round(my['capacity'] / my['unit']), 0]"
    )
    (row,) = run("grade", write_files("in", {"a.py": code}), "--json").document["students"]
    assert row["gap"] == pytest.approx(gap_of(lambda obs: [10, 0]))


OWN = (
    ROOT.joinpath("tests/shop.py")
    .read_text()
    .replace("Shop", "Kiosk")
    .replace("3.0 *", "self.price *")
)
OWN = OWN.replace("import Flag", "import POSITIVE, Flag").replace(
    "    has_weather:", '    price: float = param(3.0, POSITIVE, "Per sale.")\n    has_weather:'
)


def test_the_stored_key_of_a_model_file_opens():
    key = Key.read(SECOND / "own-model")
    (entry,) = key.students
    assert exact.solve(key.model(entry)).value == pytest.approx(entry.optimal_value)


def test_a_model_file_is_graded_from_the_keys_copy(run):
    write_files("teacher", {"kiosk.py": OWN})
    assert run("assign", "teacher/kiosk.py", *write_roster("A")).code == 0
    shutil.rmtree("teacher")
    assert Path("handouts/a/kiosk.py").read_text() == OWN
    starter = Path("handouts/a/policy.py").read_text().replace("sign = 0", "sign = 1")
    write_files("handouts/a", {"policy.py": starter + "make_env()", "kiosk.py": "raise SystemExit"})

    script = "import sys; from train.cli import main; main(sys.argv[1:])"
    command = [sys.executable, "-c", script, "grade", "handouts", "--time-limit", "60", "--json"]
    (row,) = json.loads(subprocess.run(command, capture_output=True).stdout)["students"]
    assert row["gap"] == pytest.approx(gap_of(lambda obs: [0, 1])), row
