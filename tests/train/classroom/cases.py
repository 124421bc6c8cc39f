"""Instances and rosters that the classroom's tests share."""

import contextlib
import functools
import io
import json
import zipfile
from pathlib import Path

import openpyxl

import exact
from inv_envs import InputError, make_model
from tests.instances import MODULES

ROOT = Path(__file__).parents[3]
SAMPLES = ROOT / "tests" / "samples" / "classroom"
SECOND = SAMPLES.with_name("classroom-v2")
CURRENT = SAMPLES.with_name("classroom-v3")

SHORT = ("TwoMarket-v0", "--preset", "figure2")


@functools.cache
def smallest(env_id):
    """The variant of a model that is cheapest to solve, cut to six periods if it can be."""
    models = [make_model(env_id, **keywords) for keywords in MODULES[env_id].VARIANTS.values()]
    model = min(models, key=lambda model: exact.size(model).total)
    with contextlib.suppress(InputError):  # it has no horizon, or lists of that length
        model = model.replace(horizon=min(model.keywords().get("horizon") or 0, 6))
    return model


def write_config(env_id, model):
    Path("config.json").write_text(json.dumps({"env_id": env_id, **model.keywords()}))
    return "--config", "config.json"


def write_roster(*names):
    quoted = ['"' + name.replace('"', '""') + '"' for name in names]
    Path("roster.csv").write_text("\n".join(["name", *quoted]), encoding="utf-8")
    return "--roster", "roster.csv"


def contents(folder):
    files = filter(Path.is_file, Path(folder).rglob("*"))
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def write_files(folder, files):
    for name, content in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(folder)


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def notebook(*cells):
    code = [{"cell_type": "code", "source": cell.splitlines(keepends=True)} for cell in cells]
    return json.dumps({"cells": [{"cell_type": "markdown", "source": "# My work"}, *code]})


EXPORTS = {
    "canvas": (
        "Student,ID,SIS User ID,SIS Login ID,Section,Quiz (7700),HW1 (7701),Current Score\n"
        ",,,,,,Manual Posting,\n"
        "    Points Possible,,,,,5.00,20.00,(read only)\n"
        '"Alpha, Ann",50101,00912001,aalpha,OR 501,4.50,,90\n'
        '"Bêta, Bo",50102,00912002,b_beta,OR 501,EX,,\n'
        '"Student, Test",50199,,8f3a1c0de4,OR 501,,,\n'
    ).encode(),
    "moodle": (
        'Identifier,"Full name","Email address",Status,Grade,"Maximum Grade","Feedback comments"\n'
        '"Participant 657701","Ann Alpha",aalpha@example.edu,"Submitted - 2 hours late",,20.00,\n'
        '"Participant 657702","Bo Bêta",b_beta@example.edu,Submitted,,20.00,"Two\nlines"\n'
    ).encode("utf-8-sig"),
    "moodle in German": (
        'ID,"Vollständiger Name",E-Mail-Adresse,Status,Bewertung,Bestwertung\n'
        'Teilnehmer/in657701,"Ann Alpha",aalpha@example.edu,"2 Stunden zu spät",,"20,00"\n'
        'Teilnehmer/in657702,"Bo Bêta",b_beta@example.edu,Abgegeben,,"20,00"\n'
    ).encode(),
    "blackboard": (
        '"Last Name"\t"First Name"\t"Username"\t"Student ID"\t'
        '"Total [Total Pts: up to 20 Score] |66460"\t"HW1 [Total Pts: 20 Score] |66461"\r\n'
        '"Alpha"\t"Ann"\t"aalpha"\t"00912001"\t""\t"Needs Grading"\r\n'
        '"Bêta"\t"Bo"\t"b_beta"\t"00912002"\t""\t""\r\n'
        '"Zeta_PreviewUser"\t"Prof"\t"zeta_previewuser"\t""\t""\t""\r\n'
    ).encode("utf-16"),
    "d2l": (
        "OrgDefinedId,Username,Last Name,First Name,"
        "HW1 Points Grade <Numeric MaxPoints:20 Weight:10>,End-of-Line Indicator\r\n"
        "#00912001,#aalpha,Alpha,Ann,,#\r\n#00912002,#b_beta,Bêta,Bo,,#\r\n"
        "#,#Demo.Student,ZZStudent,ZZDemo,,#\r\n"
    ).encode(),
    "google": (
        "Last Name,First Name,Email Address,HW1\nDate,,,1-Oct-2026\nPoints,,,20\n"
        "Alpha,Ann,aalpha@example.edu,\nBêta,Bo,b_beta@example.edu"
    ).encode(),
}
"""A class of two, in the shape of each course system's export."""
