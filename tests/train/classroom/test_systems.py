"""From a course system's export to the file that goes back to it."""

import io
import json
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

import exact
from tests.train.classroom.cases import EXPORTS, SHORT, contents, workbook, write_files, zipped
from train.classroom.key import Key

FLAT_OUT = "periods_left,inventory,produce,retain\n3,0,100,0\n2,0,100,0\n1,0,100,0\n"
SCALE = ("--scale", "0.1=80,1=50")
"""Full marks for the optimum, and five eighths of them for FLAT_OUT."""

NAMES = {
    "canvas": ("alphaann_LATE_50101_9001_policy-1.csv", "bêtabo_50102_9002_policy.csv"),
    "moodle": (
        "Ann Alpha_657701_assignsubmission_file/policy.csv",
        "Participant_657702_assignsubmission_file/policy.csv",
    ),
    "blackboard": (
        "HW1_aalpha_attempt_2026-10-02-00-00-01_policy.csv",
        "HW1_b_beta_attempt_2026-10-01-23-30-00_policy.csv",
    ),
    "d2l": (
        "71-88 - Ann Alpha - Oct 2, 2026 1201 AM/policy.csv",
        "72-88 - Bo Bêta - Oct 1, 2026 1201 PM/policy.csv",
    ),
    "google": ("policy - Ann Alpha.csv", "policy - Bo Bêta.csv"),
}
NAMES["moodle in German"] = NAMES["moodle"]

BOS_ROW = {
    "canvas": '"Bêta, Bo",50102,00912002,b_beta,OR 501,12.5',
    "moodle": "Participant 657702,Bo Bêta,b_beta@example.edu,12.5,20.00",
    "moodle in German": 'Teilnehmer/in657702,Bo Bêta,b_beta@example.edu,"12,5","20,00"',
    "blackboard": "Bêta\tBo\tb_beta\t00912002\t12.5",
    "d2l": "#00912002,#b_beta,Bêta,Bo,12.5,#",
    "google": "Bêta,Bo,b_beta@example.edu,12.5",
}
"""In the upload that holds only our marks."""


def optimal_table(index=0):
    key = Key.read(Path("key"))
    model = key.model(key.students[index])
    exact.write_table("best.csv", model, exact.solve(model).policy, overwrite=True)
    return Path("best.csv").read_bytes()


@pytest.fixture
def course(run):
    """Assign from one system's export, and write a system's download. Ann's table is optimal."""

    def course(system, roster=None):
        write_files(".", {"roster": EXPORTS[roster or system], "export.csv": EXPORTS[system]})
        assert run("assign", *SHORT, *SCALE, "--roster", "roster").code == 0
        files = dict(zip(NAMES[system], (optimal_table(), FLAT_OUT), strict=True))
        write_files(".", {"download.zip": zipped(files)})

    return course


def text_of(data):
    return data.decode("utf-16" if data.startswith(b"\xff\xfe") else "utf-8")


@pytest.mark.parametrize(
    ("system", "changes"),
    [
        ("canvas", {"4.50,,": "4.50,20,", "EX,,": "EX,12.5,"}),
        ("moodle", {'late",,': 'late",20,', "Submitted,,": "Submitted,12.5,"}),
        ("moodle in German", {'spät",,': 'spät",20,', "Abgegeben,,": 'Abgegeben,"12,5",'}),
        ("blackboard", {"Needs Grading": "20", '2"\t""\t""': '2"\t""\t"12.5"'}),
        ("d2l", {"Ann,,": "Ann,20,", "Bo,,": "Bo,12.5,"}),
        ("google", {"edu,\n": "edu,20\n", "beta@example.edu": "beta@example.edu,12.5"}),
    ],
)
@pytest.mark.parametrize("roster", [None, "canvas"])
def test_the_marks_go_into_a_copy_of_the_export(run, course, system, changes, roster):
    course(system, roster)
    options = ["--column", "hw1"] * (system == "canvas") + ["--due", "2026-10-01", "--json"]
    rows = run("grade", "download.zip", "--gradebook", "export.csv", *options).document["students"]
    assert [row["late"] for row in rows] == [system != "google", False]
    expected = text_of(EXPORTS[system])
    for old, new in changes.items():
        assert expected.count(old) == 1
        expected = expected.replace(old, new)
    written = Path("grades/upload.csv").read_bytes()
    assert (text_of(written), written[:3]) == (expected, EXPORTS[system][:3])
    short = Path("grades/upload-marks-only.csv").read_bytes()
    assert (text_of(short).splitlines()[-1], short[:2]) == (BOS_ROW[system], written[:2])
    assert Path("grades/feedback-moodle.zip").exists() == system.startswith("moodle")


def test_a_workbook_gets_its_marks_as_numbers(run, course):
    course("moodle")
    rows = [
        ["First name", "Last name", "Assignment: HW1 (Real)", "Course total (Real)"],
        *(["Bo", "Bêta", "-", "-"], ["Ann", "Alpha", "-", "-"], ["New", "Comer", "-", "-"]),
    ]
    write_files(".", {"book.xlsx": workbook(rows), "in/bo-beta.csv": FLAT_OUT})
    assert "--points" in run("grade", "in", "--gradebook", "book.xlsx").err
    assert "New Comer" in run("grade", "in", "--gradebook", "book.xlsx", "--points", 8).err
    rows[1][2], rows[2][2] = 5, 0
    page = openpyxl.load_workbook(io.BytesIO(Path("grades/upload.xlsx").read_bytes())).active
    assert [list(row) for row in page.values] == rows


def test_a_workbooks_formulas_keep_their_values(run, course):
    course("moodle")
    plain = workbook([["Name", "Share", "HW1"], ['="Bo "&"Bêta"', "=1/4", None]])
    with zipfile.ZipFile(io.BytesIO(plain)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    page = parts["xl/worksheets/sheet1.xml"].replace('r="A2"', 'r="A2" t="str"')
    for value in ("Bo Bêta", "0.25"):  # as Excel saves them
        page = re.sub("<v ?/>|<v></v>", f"<v>{value}</v>", page, count=1)
    book = zipped({**parts, "xl/worksheets/sheet1.xml": page})
    write_files(".", {"book.xlsx": book, "in/bo-beta.csv": FLAT_OUT})
    run("grade", "in", "--gradebook", "book.xlsx", "--column", "HW1", "--points", 8)
    assert run("grade", "in", "--student", "Bo Bêta").code == 0

    def last_row(name, **options):
        return [*openpyxl.load_workbook(f"grades/{name}.xlsx", **options).active.values][-1]

    assert last_row("upload", data_only=True) == ("Bo Bêta", 0.25, 5)
    assert last_row("upload") == ('="Bo "&"Bêta"', "=1/4", 5)
    assert last_row("upload-marks-only") == ("Bo Bêta", 5)


def test_other_assignments_marks_get_a_warning(run, course):
    course("canvas")
    write_files(".", {"export.csv": EXPORTS["canvas"].replace(b"OR 501", b"\xc9t\xe9")})
    outcome = run("grade", "download.zip", "--gradebook", "export.csv", "--column", "HW1")
    assert b"b_beta,\xc9t\xe9,12.5" in Path("grades/upload-marks-only.csv").read_bytes()
    assert "upload.csv also holds 'Quiz', 'Current Score' as they were" in outcome.err


def test_moodle_gets_each_students_feedback_even_after_a_regrade(run, course):
    course("moodle", "canvas")
    assert "also holds" not in run("grade", "download.zip", "--gradebook", "export.csv").err
    run("grade", write_files("in", {"a.csv": FLAT_OUT}) / "a.csv", "--student", "aalpha")
    with zipfile.ZipFile("grades/feedback-moodle.zip") as archive:
        pages = {tuple(name.split("_")[1:]): archive.read(name) for name in archive.namelist()}
    rest = ("assignsubmission", "file", "feedback.md")
    assert pages == {
        ("657701", *rest): Path("grades/feedback/alpha-ann-50101.md").read_bytes(),
        ("657702", *rest): Path("grades/feedback/beta-bo-50102.md").read_bytes(),
    }


def test_a_plain_class_list_gets_a_new_column(run, course):
    course("canvas")
    write_files(".", {"list.csv": 'SID;Name\n912002;Bo Bêta\n912001;"Ann Alpha"\n'})
    run("grade", "download.zip", "--gradebook", "list.csv", "--column", "HW1", "--points", 8)
    expected = 'SID;Name;HW1\n912002;Bo Bêta;5\n912001;"Ann Alpha";"8"\n'
    assert Path("grades/upload.csv").read_text("utf-8") == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "--column one of: 'Quiz', 'HW1'"),
        (("--column", "HW2"), "Did you mean 'HW1'"),
        (("--column", "SIS User ID"), "says who the students are"),
        (("--column", "HW1", "--points", 0), "--points"),
        (("--column", "HW1", "--due", "1/10/26"), "--due takes"),
        (("--column", "HW1", "--student", "Zed"), "No student in the key"),
    ],
)
def test_a_doubtful_option_stops_the_run(run, course, options, message):
    course("canvas")
    outcome = run("grade", "download.zip", "--gradebook", "export.csv", *options)
    assert (outcome.code, message in outcome.err, Path("grades").exists()) == (2, True, False)


def test_an_excused_student_and_an_earlier_mark_are_kept(run, course):
    course("canvas")
    write_files("in", {NAMES["canvas"][1]: FLAT_OUT})
    outcome = run("grade", "in", "--gradebook", "export.csv", "--column", "Quiz")
    assert Path("grades/upload.csv").read_bytes() == EXPORTS["canvas"]
    assert "Alpha, Ann (keeps 4.50); Bêta, Bo (keeps EX)" in outcome.err


def test_an_unclear_submission_gets_its_mark_from_a_regrade(run, course):
    course("d2l")
    files = {"aalpha/a.csv": optimal_table(), "aalpha/b.csv": FLAT_OUT, "b_beta.csv": FLAT_OUT}
    outcome = run(
        "grade", write_files("in", files), "--gradebook", "export.csv", "--scale", "0=8,1=5"
    )
    assert "--student ann-alpha-aalpha" in outcome.out
    before = contents("grades")
    assert b"Ann,,#" in before["upload.csv"]

    assert run("grade", "in/aalpha/a.csv", "--student", "Ann Alpha").code == 0
    after = contents("grades")
    assert after["upload.csv"] == before["upload.csv"].replace(b"Ann,,#", b"Ann,20,#")
    assert after["earlier/1/grades.json"] == before["grades.json"]
    old, new = (json.loads(files["grades.json"])["students"] for files in (before, after))
    assert (new[0]["mark"], new[1]) == (8, old[1])

    (row,) = run("grade", "download.zip", "--student", "912002", "--json").document["students"]
    assert (row["mark"], row["submission"]) == (5, NAMES["d2l"][1].removesuffix("/policy.csv"))
    assert "on the scale" in run("grade", "in", "--student", "aalpha", *SCALE).err


def test_another_assignments_key_is_noticed(run, course):
    course("canvas")
    for folder in Path("handouts").iterdir():
        write_files(folder, {"policy.csv": FLAT_OUT})
    run("assign", *SHORT, "--roster", "roster", "--seed", 1, "--out", "other", "--key", "wrong")
    outcome = run("grade", "handouts", "--key", "wrong")
    assert (outcome.code, Path("grades").exists()) == (2, False)
    assert "differ from the key's, in 2 of the 2" in outcome.err
    outcome = run("grade", "handouts", "--key", "wrong", "--trust-key", "--json")
    assert all("another instance" in row["note"] for row in outcome.document["students"])
    assert "another key" in run("grade", "handouts", "--student", "aalpha").err


def test_gradescope_gets_its_results(run, course):
    course("google")
    metadata = {
        "created_at": "2026-10-02T01:00:00.3-07:00",
        "assignment": {"due_date": "2026-10-01T23:00:00.0-07:00", "total_points": "16.0"},
        "users": [{"email": "b_beta@example.edu", "id": 1, "name": "B. B."}],
    }
    anns = contents("handouts/ann-alpha-aalpha-example-edu")
    write_files("submission", {**anns, "policy.csv": FLAT_OUT})
    arguments = ("grade", "submission", "--gradescope", "results/results.json", "--json")
    assert run(*arguments).document["students"][0]["name"] == "Ann Alpha"

    write_files(".", {"submission_metadata.json": json.dumps(metadata)})
    (row,) = run(*arguments, "--overwrite").document["students"]
    results = json.loads(Path("results/results.json").read_text())
    assert (row["name"], row["late"]) == ("Bo Bêta", True)
    assert (results["score"], results["tests"][0]["max_score"]) == (10, 16)
    assert "retain" not in results["tests"][0]["output"] and not Path("grades").exists()
    assert "--points" in results["tests"][0]["output"]
    assert run(*arguments, "--overwrite", "--points", 8).err.count("by hand") == 0
    assert json.loads(Path("results/results.json").read_text())["score"] == 5

    Path("submission/policy.csv").rename("submission/table.numbers")
    run(*arguments, "--overwrite")
    assert [*json.loads(Path("results/results.json").read_text())] == ["output"]

    metadata["users"] = [{"email": "zed@example.edu", "name": "Zed"}]
    write_files(".", {"submission_metadata.json": json.dumps(metadata)})
    assert "of Zed is not plainly" in run(*arguments, "--overwrite").err
