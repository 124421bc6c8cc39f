"""Whose a file is, and which file is marked. Nothing here is run or scored."""

import json
import warnings
import zipfile

import pytest

from inv_envs import InputError
from tests.train.classroom.cases import contents, notebook, workbook, write_files, zipped
from train.classroom.collecting import archives, work
from train.classroom.collecting.people import People
from train.classroom.collecting.stamps import stamp
from train.classroom.key import Entry
from train.classroom.submissions import Download

CLASS = [
    Entry(name, number, folder, {"price": index}, 1.0, {}, aliases)
    for index, (name, number, folder, aliases) in enumerate(
        [
            ("Alpha, Ann", "00912001", "ann", ["50101", "aalpha@example.edu", "annalpha"]),
            ("Bo Bêta", "00912002", "bo-beta-00912002", ["50102", "b_beta", "bo-b"]),
            ("Bo Bêta-Delta", "9001", "bo-beta-delta-9001", ["bo-b-d"]),
            ("Cy Gamma", "", "cy-gamma", []),
            ("Cy Gamma", "", "cy-gamma-2", []),
            ("Di O'Eps", "1", "di-o-eps-1", []),
        ]
    )
]
ANN, BO, DELTA, CY, CY_2, DI = (entry.folder for entry in CLASS)
WORK, OTHER = "def policy(obs): return 1", "def policy(obs): return 2"
STARTER = "def policy(obs):\n    return 0"
EXPECTED = work.Expected(STARTER, ["stock", "order"])


def stamped(index, text=WORK):
    return f"# Handout {stamp({'price': index})}\n{text}"


@pytest.fixture
def download(tmp_path):
    def download(files, as_zip=False):
        (scratch := tmp_path / "scratch").mkdir()
        if as_zip:
            path = write_files(tmp_path, {"in.zip": zipped(files)}) / "in.zip"
        else:
            path = write_files(tmp_path / "in", files)
        with warnings.catch_warnings(action="ignore"):
            return Download(path, CLASS, People(CLASS), scratch)

    return download


def owners(download):
    return [folder for folder, found in download.submissions.items() if found.attempts]


@pytest.mark.parametrize("as_zip", [False, True])
@pytest.mark.parametrize(
    ("name", "owner"),
    [
        ("alphaann_LATE_50101_9001_policy-1.py", ANN),  # 9001 is also a classmate's id
        ("alphaann_50101_9002_bo-beta-00912002.py", ANN),
        ("newname_50102_9003_policy.py", BO),
        ("oepsdi_50177_9004_policy.py", DI),
        ("Ann Alpha_657701_assignsubmission_file/policy.py", ANN),
        ("Ann Alpha_657701_assignsubmission_file_/policy.py", ANN),
        ("Bo Bêta-Delta_1_assignsubmission_file_policy.py", DELTA),
        ("HW_1_aalpha_attempt_2026-10-01-10-00-00_policy.py", ANN),
        ("HW 1_b_beta_Versuch_2026-10-01-10-00-00_policy.py", BO),
        ("4711-88 - Bo Bêta - Oct 1, 2026 915 PM/policy.py", BO),
        ("4711-88 - Ann Alpha - Oct 1, 2026 1000 AM - policy.py", ANN),
        ("hw1-submissions/hw1-annalpha/policy.py", ANN),
        ("OR_501_2026_HW1/hw1-annalpha/policy.py", ANN),
        ("hw-1-bo-b/policy.py", BO),
        ("hw1-bo-b-d/policy.py", DELTA),
        ("912001.py", ANN),
        ("1.py", DI),
        ("aalpha@example.edu.py", ANN),
        ("bo-beta-00912002 - Bo Bêta.py", BO),
        ("bo-beta-00912002 (1).py", BO),
        ("cy-gamma.py", CY),
        ("cy-gamma-2/policy.py", CY_2),
        ("policy-1.py", None),
        ("zetazed_50177_9001_ann.py", None),
    ],
)
def test_a_name_says_whose_it_is(download, name, owner, as_zip):
    found = download({name: WORK, "__MACOSX/._ann.py": "", ".DS_Store": ""}, as_zip)
    assert (owners(found), len(found.strays)) == (([owner], 0) if owner else ([], 1))


@pytest.mark.parametrize(
    ("names", "doubted"),
    [
        (["cy-gamma (2).py"], [CY, CY_2]),
        (["Cy Gamma 2.py"], [CY, CY_2]),
        (["Cy Gamma_657701_assignsubmission_file/policy.py"], [CY, CY_2]),
        (["bo-beta-00912002 - Ann Alpha.py"], [ANN, BO]),
        (["oepsdi_50177_9004_policy.py", "oepsdi_50178_9005_policy.py"], [DI]),
    ],
)
def test_an_ambiguous_name_is_never_guessed(download, names, doubted):
    found = download(dict.fromkeys(names, WORK))
    assert owners(found) == []
    assert [folder for folder, own in found.submissions.items() if own.doubts] == doubted


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cy-gamma (2).py": stamped(3)}, [CY]),
        ({"homework.py": stamped(4), "mine.ipynb": notebook(stamped(0))}, [ANN, CY_2]),
        ({"s_1/instance.json": json.dumps({"env_id": "X", "price": 1.0})}, [BO]),
        ({"upload.zip": zipped({"x/policy.py": stamped(1), "x/Report.pdf": ""})}, [BO]),
        ({"alphaann_50101_9002_policy.py": stamped(1)}, [ANN]),
        ({"studenttest_50199_9002_policy.py": stamped(1)}, []),
    ],
)
def test_a_stamp_decides_only_what_the_name_leaves_open(download, files, expected):
    assert owners(download(files)) == expected


def test_a_row_of_a_gradebook_is_one_student_or_none():
    people = People(CLASS)
    assert people.identify("B. B.", ["b_beta@example.edu"]) == {BO}
    assert people.identify("Ann Alpha", ["1"]) == {ANN}  # another system's 1
    assert people.identify("Ann Alpha", ["912002"]) == {ANN, BO}
    assert people.identify("Zed Zeta", ["1"]) == set()


TABLE = "stock,order\n0,1"


@pytest.mark.parametrize(
    ("files", "marked", "noted"),
    [
        ({"policy (1).py": WORK}, "policy (1).py", "untouched starter"),
        ({"policy.py.txt": WORK}, "policy.py.txt", ""),
        ({"policy.ipynb": notebook("%matplotlib inline", WORK)}, "policy.ipynb", ""),
        ({"policy.xlsx": workbook([["Stock", "Order"], [0, 1]])}, "policy.xlsx", ""),
        ({"policy.csv.csv": TABLE, "data.csv": "a,b\n1,2"}, "policy.csv.csv", ""),
        ({"a.zip": zipped({"b/policy.py": WORK})}, "a.zip/b/policy.py", ""),
        ({"x/y/policy.py": WORK, "x/y/helper.py": "LEVEL = 1"}, "x/y/policy.py", ""),
        ({"a.py": WORK, "a copy.py": WORK + "\r\n"}, "a copy.py", ""),
        ({"policy.py": WORK, "old/policy.py": OTHER}, "policy.py", "not old/policy.py"),
        ({"policy.py": WORK, "policy.csv": TABLE}, "policy.csv", "not policy.py"),
        ({"policy (1).csv": TABLE, "a.ipynb": notebook(WORK)}, "policy (1).csv", ""),
        ({"train.py": WORK, "a.ipynb": notebook("%run -i train.py")}, "a.ipynb", ""),
        ({"handout.md": ""}, "policy.py", "untouched starter"),
        ({"policy (1).py": WORK, "policy (2).py": OTHER}, None, "policy (1).py, policy (2).py"),
        ({"a/policy.py": WORK, "b/policy.py": OTHER}, None, "a/policy.py, b/policy.py"),
        ({"work.rar": ""}, None, "starter. Also found, but no policy: work.rar"),
        ({"work.zip": "broken"}, None, "Cannot unpack work.zip"),
    ],
)
def test_work_beside_the_starter_is_marked_if_it_is_unambiguous(download, files, marked, noted):
    files = {"policy.py": f"# mine\n{STARTER}\nprint(1)", **files}
    found = download({f"ann/{name}": content for name, content in files.items()})
    choice = work.choose_among(found.submissions[ANN].attempts, EXPECTED)
    assert (None if choice.is_unclear else choice.file.shown) == marked
    assert noted in " ".join(choice.notes)


@pytest.mark.parametrize(
    "names",
    [
        ("alphaann_50101_999_policy.py", "alphaann_LATE_50101_1000_policy-1.py"),
        [f"HW1_aalpha_attempt_2026-10-0{day}-10-00-00_policy.py" for day in (1, 2)],
        [f"47-88 - Ann Alpha - Oct 1, 2026 {time}/policy.py" for time in ("915 AM", "101 PM")],
    ],
)
def test_the_latest_attempt_is_marked(download, names):
    found = download(dict(zip(names, (OTHER, WORK), strict=True)))
    choice = work.choose_among(found.submissions[ANN].attempts, EXPECTED)
    assert choice.file.path.read_text() == WORK


def test_nothing_of_a_zip_is_written_outside_its_folder(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    link = zipfile.ZipInfo("link")
    link.external_attr = 0o120777 << 16
    names = ["../../up.py", f"{tmp_path}/root.py", "..\\..\\up.py", link, "link2/a\\b.py"]
    write_files(tmp_path, {"in.zip": zipped(dict.fromkeys(names, ".."))})
    with pytest.warns(UserWarning, match="leads outside"):
        folder = archives.unzip(tmp_path / "in.zip", scratch, archives.for_a_submission())
    assert contents(folder) == {"link": b"..", "link2/a/b.py": b".."}
    assert len(contents(tmp_path)) == 3


@pytest.mark.parametrize("files", [{"a": b"0" * 2**21}, dict.fromkeys("abcd", "")])
def test_a_zip_past_a_limit_is_not_unpacked(tmp_path, files):
    write_files(tmp_path, {"in.zip": zipped(files)})
    with pytest.raises(InputError, match="limit of 1 MB or 3 files"):
        archives.unzip(tmp_path / "in.zip", tmp_path, archives.Allowance(1, 3))
    assert [*contents(tmp_path)] == ["in.zip"]


def test_zips_nested_too_deeply_cost_only_their_owner(download):
    files = {"policy.py": WORK}
    for _ in range(archives.DEEPEST_ZIP + 1):
        files = {"ann.zip": zipped(files)}
    found = download({**files, "1.py": WORK}).submissions
    assert "inside 3 other zips" in found[ANN].attempts[0].problems[0]
    assert work.choose_among(found[DI].attempts, EXPECTED).is_work


@pytest.mark.parametrize(
    ("later", "marked"),
    [
        ({"plots.py": "print(5)"}, "policy.py"),
        ({"report.pdf": "%PDF", "policy.py": STARTER}, "policy.py"),
        ({"data.csv": "a,b\n1,2"}, "policy.py"),
        ({"link.html": "<a>My new version</a>"}, None),
        ({"agent.zip": zipped({"policy.pth": "weights"})}, None),
        ({"policy.ods": "a table that we cannot read"}, "policy.ods"),
    ],
)
def test_a_later_attempt_replaces_the_work_only_if_it_may_be_work(download, later, marked):
    folder = "47-88 - Ann Alpha - Oct 1, 2026 {} PM/".format
    files = {folder(931) + name: content for name, content in later.items()}
    found = download({folder(926) + "policy.py": WORK, **files})
    choice = work.choose_among(found.submissions[ANN].attempts, EXPECTED)
    assert (None if choice.is_unclear else choice.file.shown) == marked
    assert marked != "policy.py" or choice.file.path.read_text() == WORK


@pytest.mark.parametrize(
    "files",
    [
        {"alphaann_50101_link.html": "<a>My work</a>"},
        {"Ann Alpha_657701_assignsubmission_onlinetext/onlinetext.html": WORK},
        {"HW1_aalpha_attempt_2026-10-01-10-00-00.txt": "Name: Ann Alpha (aalpha)\n" + WORK},
        {"ann/agent.zip": zipped({"policy.pth": "weights", "data": "{}"})},
        {"ann/Assignment 1.pdf": "%PDF"},
    ],
)
def test_work_that_cannot_be_read_is_unclear_and_not_missing(download, files):
    assert work.choose_among(download(files).submissions[ANN].attempts, EXPECTED).is_unclear
