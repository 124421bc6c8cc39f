import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inv_envs import InputError
from train.classroom.roster import read_roster, slug

TEXT = "Student ID,Name\n007,Élève Un\n008,Schüler Zwei\n"
EXPECTED = [("Élève Un", "007", "eleve-un-007"), ("Schüler Zwei", "008", "schuler-zwei-008")]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "roster.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_roster(path, **options)

    return read


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (TEXT, {}),
        (TEXT.replace("\n", "\r\n").encode("utf-8-sig"), {}),
        (TEXT.replace(",", "\t").encode("utf-16"), {}),
        (TEXT.replace(",", ";").encode("cp1252"), {"encoding": "cp1252"}),
        ("Inventory 101,\n\n" + TEXT + ",\n", {}),
        (unicodedata.normalize("NFD", TEXT).replace(" Un", "\xa0 Un "), {}),
        (TEXT.replace("007", "007.0"), {}),
        ("Surname,First name,ID\nUn,Élève,007\nZwei,Schüler,008", {}),
        ("Name,Surname,ID\nÉlève,Un,007\nSchüler,Zwei,008", {}),
        (TEXT.replace("Student ID,Name", "Nº,Nom"), {"name_column": "nom", "id_column": "Nº"}),
    ],
)
def test_rosters_read_as_spreadsheets_save_them(read, content, options):
    assert [student[:3] for student in read(content, **options)] == EXPECTED


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TEXT.encode("cp1252"), {}, "line 2.*name its encoding"),
        ("Student A\nStudent B", {}, "headed 'name'.*--name-column"),
        ("name\n", {}, "lists no students"),
        (TEXT + "007,Student C", {}, "line 4: student_id 007 is on line 2 too"),
        (TEXT + ",Total: 2", {}, "line 4: student_id is empty"),
        (TEXT + "009,", {}, "line 4: name is empty"),
        (TEXT, {"id_column": "student no"}, "Did you mean 'student_id'"),
    ],
)
def test_a_doubtful_roster_is_refused_with_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_folders_are_safe_and_distinct_on_any_file_system(read):
    folders = {
        "Élève": "eleve",
        "Eleve 2": "eleve-2",
        "ELEVE": "eleve-3",
        "../../up": "up",
        "C:\\a/b.": "c-a-b",
        "..": "student",
        "=1+1": "1-1",
        "CON": "student-con",
        "com¹": "student-com1",
        "nul.txt": "nul-txt",
        "学生 一": "学生-一",
        "छात्र": "छात्र",
        "x" * 300: "x" * 32,
    }
    students = read("\n".join(["name", *folders]))
    assert {student.name: student.folder for student in students} == folders


@settings(max_examples=100)
@given(st.text())
def test_a_folder_name_is_recognised_after_a_file_system_has_respelt_it(text):
    folder = slug(text)
    assert slug(folder) == slug(unicodedata.normalize("NFD", folder.upper())) == folder


def test_namesakes_are_two_students(read):
    with pytest.warns(UserWarning, match="lines 2 and 3"):
        first, second = read("name\nStudent A\nstudent a")
    assert (first.folder, second.folder) == ("student-a", "student-a-2")
    assert first.identity != second.identity


def test_correcting_a_name_keeps_the_identity_of_a_student_with_an_id(read):
    assert read("id,name\n1,Studnet A")[0].identity == read("id,name\n1,Student A")[0].identity
