import csv
import json
import shutil
from pathlib import Path

import pytest

import baselines
import exact
from inv_envs import make_model
from tests.train.classroom.cases import CURRENT, SAMPLES, SECOND, SHORT, contents, write_roster
from train.classroom.gradebook import read_grades
from train.classroom.handout import read_assignment
from train.classroom.key import Key

GOOD = "def policy(obs): return [10, 5]"


def submit(path, text):
    Path("in", path).parent.mkdir(parents=True, exist_ok=True)
    Path("in", path).write_text(text)


def test_a_broken_submission_affects_only_its_own_row(run):
    submissions = {
        "good/policy.py": (GOOD, "ok", ""),
        "loop/policy.py": ("while True: pass", "out of time", ""),
        "crash/policy.py": (
            "def policy(obs):\n  return [10, 5 // int(obs[0] - 1)]",
            "error",
            "periods_left=1",
        ),
        "range/policy.py": ("def policy(obs): return [100, 0]", "error", "in 0..10, not 100"),
        "dice/policy.py": (
            "import itertools\nn = itertools.count()\ndef policy(obs): return [next(n) % 7, 0]",
            "error",
            "asked twice",
        ),
        "sheet/policy.csv": (
            "periods_left,inventory,produce,retain\n3,0,100,50",
            "error",
            "no row",
        ),
        "essay/answer.txt": ("", "missing", "No policy.py"),
        "Loose File.PY": (GOOD, "ok", ""),
        "Nested/nested/Policy.py": (GOOD, "ok", ""),
        "twice/policy.py": (GOOD, "unclear", "several submissions"),
    }
    names = [Path(path.split("/")[0]).stem for path in submissions]
    key = run("assign", *SHORT, *write_roster(*names, "absent"), "--json").document["students"]
    for path, (text, _, _) in submissions.items():
        submit(path, text)
    submit("twice.py", GOOD.replace("5", "6"))
    submit("stranger.py", GOOD)
    submit("good/instance.json", '{"env_id": "TwoMarket-v0", "holding_cost": 0}')
    before = contents("in")

    outcome = run("grade", "in", "--time-limit", 2.5, "--json")
    assert "stranger.py" in outcome.err
    assert contents("in") == before
    expected = [*submissions.values(), ("", "missing", "No policy.py")]
    for row, entry, (_, status, note) in zip(
        outcome.document["students"], key, expected, strict=True
    ):
        assert (row["folder"], row["status"]) == (entry["folder"], status)
        assert note in row["note"]
        page = Path("grades/feedback", f"{row['folder']}.md").read_text()
        if status == "ok":
            own = make_model("TwoMarket-v0", **entry["keywords"])
            assert row["gap"] == exact.evaluate(own, lambda obs: [10, 5]).gap
        else:
            assert (row["mark"], row["gap"]) == (0, None)
            assert "could not be scored" in page


def test_feedback_names_the_most_expensive_mistake_in_real_units(run):
    (entry,) = run("assign", *SHORT, *write_roster("A"), "--json").document["students"]
    model = make_model("TwoMarket-v0", **entry["keywords"])
    best = exact.solve(model)
    produce, retain = best.policy([3, 0])

    def slips_once(obs):
        return [2, retain] if obs[0] == 3 else best.policy(obs)

    exact.write_table("handouts/a/policy.csv", model, slips_once)
    (row,) = run("grade", "handouts", "--scale", "0=10,1000=0", "--json").document["students"]
    loss = best.value - best.q_value([3, 0], [2, retain])
    assert row["mark"] == round(10 - loss / best.value, 2)
    assert Path("grades/feedback/a.md").read_text().splitlines()[-1] == (
        f"| periods_left 3, inventory 0 | produce 20, retain {10 * retain} "
        f"| produce {10 * produce}, retain {10 * retain} | {loss:,.2f} | {loss:,.2f} |"
    )


def test_a_relative_mark_is_a_share_of_the_baselines_regret(run):
    options = ("--relative-to", "retain_none", "--scale", "0=10,200=0", "--json")
    for entry in run("assign", *SHORT, *write_roster("A", "B"), *options).document["students"]:
        model = make_model("TwoMarket-v0", **entry["keywords"])
        path = f"handouts/{entry['folder']}/policy.csv"
        exact.write_table(path, model, baselines.make("retain_none", model))
    rows = run("grade", "handouts", "--json").document["students"]
    assert [row["mark"] for row in rows] == [5, 5] and rows[0]["gap"] != rows[1]["gap"]
    assert "100.00% of the baseline's\nMark: 5 out of 10" in run("check", "handouts/a").out
    assert "sets the mark | 100.00% |" in Path("grades/feedback/a.md").read_text()


@pytest.mark.parametrize("locked", ["gradebook.csv", "grades.json", "upload.csv"])
def test_a_regrade_that_meets_a_locked_file_changes_nothing(run, monkeypatch, locked):
    upload = ("--gradebook", SAMPLES / "roster.csv", "--column", "HW", "--points", 5)
    late = SAMPLES / "submissions/student-b-002.csv"
    run("grade", late, "--key", SAMPLES / "key", *upload)
    before, replace = contents("grades"), Path.replace

    def refuse(source, target):
        if target == Path("grades", locked).resolve():
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse)
    outcome = run("grade", late, "--key", SAMPLES / "key", "--student", "003")
    assert (outcome.code, "Nothing was changed" in outcome.err) == (2, True)
    assert contents("grades") == before


def test_a_table_past_the_memory_limit_is_not_read(run):
    submit("student-a-001.csv", "0,0,0,0\n" * 10_000)
    options = ("--key", SAMPLES / "key", "--memory-limit", 1, "--json")
    assert run("grade", "in", *options).document["students"][0]["status"] == "out of memory"


def rounded(path):
    return json.loads(Path(path).read_text(), parse_float=lambda text: float(f"{float(text):.8g}"))


def header(path):
    return next(csv.reader(Path(path).read_text().splitlines()))


def test_the_stored_formats_are_still_written(run):
    relative = ("--relative-to", "retain_none", "--scale", "0=100,200=0")
    run("assign", *SHORT, "--roster", SAMPLES / "roster.csv", "--seed", 7, *relative)
    run("grade", SAMPLES / "submissions", "--key", CURRENT / "key")
    for name in ("key/key.json", "grades/grades.json", "handouts/student-a-001/assignment.json"):
        assert rounded(name) == rounded(CURRENT / name)
    for name in ("key/answers.csv", "grades/gradebook.csv"):
        assert header(name) == header(CURRENT / name)
    stored = read_assignment(CURRENT / "handouts/student-a-001/assignment.json")
    assert stored.students[0].keywords == Key.read(Path("key")).students[0].keywords
    assert [row.mark for row in read_grades(CURRENT / "grades").students] == [23.46, 50, 0]


def test_the_same_command_still_gives_the_instances_and_marks_of_version_2(run):
    run("assign", *SHORT, "--roster", SAMPLES / "roster.csv", "--seed", 7)
    run("grade", SAMPLES / "submissions", "--key", SECOND / "key")
    for name in ("key/key.json", "grades/grades.json"):
        pairs = zip(rounded(SECOND / name)["students"], rounded(name)["students"], strict=True)
        assert all(old.items() <= new.items() for old, new in pairs)
    assert [row.mark for row in read_grades(SECOND / "grades").students] == [3.48, 24.89, 0]
    shutil.copy(SAMPLES / "submissions/student-a-001/policy.py", "policy.py")
    shutil.copy(SECOND / "handouts/student-a-001/assignment.json", "assignment.json")
    assert run("check", "policy.py", "--json").document["mark"] == 3.48
    instance = "student-a-001/instance.json"
    assert rounded(f"handouts/{instance}") == rounded(SAMPLES / "submissions" / instance)


def test_keys_grades_and_handouts_of_version_1_open_whole(run):
    assert Key.read(SAMPLES / "key") == Key.read(SECOND / "key")
    run("grade", SAMPLES / "submissions", "--key", SAMPLES / "key", "--out", "again")
    stored = rounded(SAMPLES / "grades/grades.json")["students"]
    for old, new in zip(stored, rounded("again/grades.json")["students"], strict=True):
        assert old.items() <= new.items()

    shutil.copytree(SAMPLES / "grades", "grades")
    late = SAMPLES / "submissions/student-b-002.csv"
    assert run("grade", late, "--key", SAMPLES / "key", "--student", "003").code == 0
    *kept, regraded = rounded("grades/grades.json")["students"]
    assert all(old.items() <= new.items() for old, new in zip(stored, kept, strict=False))
    assert regraded["status"] == "ok"
    assert contents("grades/earlier/1") == contents(SAMPLES / "grades")

    checked = run("check", SAMPLES / "submissions/student-a-001", "--json").document
    assert (checked["gap"], checked["mark"]) == (pytest.approx(stored[0]["gap"]), None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4', "Upgrade"),
        ('"limits"', '"limit"', "damaged"),
        ('"folder": "student-b-002"', '"folder": "../b"', "damaged"),
        ('"horizon": 3', '"horizon": 0', "horizon must be"),
    ],
)
def test_a_bad_key_stops_the_run_and_marks_nobody(run, old, new, message):
    Path("key.json").write_text((SAMPLES / "key/key.json").read_text().replace(old, new))
    outcome = run("grade", SAMPLES / "submissions", "--key", "key.json")
    assert (outcome.code, message in outcome.err) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["key.json"]


def test_the_wrong_folder_and_earlier_grades_are_refused(run):
    shutil.copytree(SAMPLES / "key", "key")
    shutil.copytree(SAMPLES / "grades", "grades")
    assert "right folder" in run("grade", "key", "--out", "new").err
    assert "not a folder" in run("grade", "nowhere", "--out", "new").err
    assert "already exists" in run("grade", SAMPLES / "submissions").err
    assert contents("grades") == contents(SAMPLES / "grades")
