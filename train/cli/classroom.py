"""The commands for the classroom."""

import dataclasses
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from train.cli import options, output
from train.cli.options import Config, EnvId, Json, MaxSize, Preset, Settings, TextEncoding
from train.shared import formatting

if TYPE_CHECKING:
    from train.classroom.gradebook import Grade

ScaleText = Annotated[
    str | None,
    Option("--scale", metavar="GAP=MARK,...", help="Marks by percent gap: 0=10,5=6,25=0."),
]
TimeLimit = Annotated[
    float | None,
    Option("--time-limit", metavar="SECONDS", help="Processor time for one submission."),
]
MemoryLimit = Annotated[
    float | None, Option("--memory-limit", metavar="MB", help="Memory for one submission.")
]


def play(
    env_id: EnvId = None,
    preset: Preset = None,
    settings: Settings = None,
    config: Config = None,
    seed: Annotated[int | None, Option(metavar="N", help="The same seed, the same luck.")] = None,
    steps: Annotated[
        int | None, Option(metavar="N", help="Stop after N steps; 20 if the model never ends.")
    ] = None,
    as_json: Json = False,
    max_size: MaxSize = None,
    hide_best: Annotated[
        bool, Option("--hide-best", help="Say what a move cost, but not which was the best.")
    ] = False,
) -> None:
    """Play an episode, and see what was skill and what was luck."""
    import exact
    from train.classroom.play import play

    model = options.instance(env_id, preset, settings, config).make_env().model
    with output.document(as_json) as content, exact.size_limit(max_size):
        content.update(play(model, seed, steps, hide_best=hide_best)._asdict())


def assign(
    env_id: EnvId = None,
    *,
    roster: Annotated[Path, Option(metavar="FILE", help="The class list, as CSV or .xlsx.")],
    seed: Annotated[int, Option(metavar="N", help="The same seed, the same assignment.")] = 0,
    out: Annotated[Path, Option(metavar="DIR", help="For the students.")] = Path("handouts"),
    key: Annotated[Path, Option(metavar="DIR", help="For the answer key.")] = Path("key"),
    preset: Preset = None,
    settings: Settings = None,
    config: Config = None,
    task: Annotated[
        Path | None, Option(metavar="FILE", help="Your own Markdown, for every handout.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY", help="Vary only this keyword. Repeat it for several."),
    ] = None,
    spread: Annotated[
        float, Option(metavar="SHARE", help="How far a keyword may move, either way.")
    ] = 0.2,
    scale: ScaleText = None,
    time_limit: TimeLimit = None,
    memory_limit: MemoryLimit = None,
    name_column: Annotated[
        list[str] | None,
        Option(
            metavar="HEADING", help="The roster's column of names. Repeat it for a name in two."
        ),
    ] = None,
    id_column: Annotated[
        str | None, Option(metavar="HEADING", help="The roster's column of student ids.")
    ] = None,
    encoding: TextEncoding = None,
    as_json: Json = False,
    max_size: MaxSize = None,
    relative_to: Annotated[
        str | None,
        Option(metavar="BASELINE", help="Mark the regret as a share of this baseline's regret."),
    ] = None,
    notebook: Annotated[
        Path | None, Option(metavar="FILE", help="Also write one notebook for the whole class.")
    ] = None,
    install_from: Annotated[
        str | None,
        Option(metavar="SOURCE", help="Where the notebook gets inv-envs: a wheel's or git's URL."),
    ] = None,
) -> None:
    """Give each student their own instance, a handout and a starter policy."""
    import exact
    from inv_envs.files import read_text
    from train.classroom._relative import RELATIVE_SCALE
    from train.classroom.assign import assign
    from train.classroom.roster import Roster
    from train.classroom.runner import Limits
    from train.classroom.scale import DEFAULT_SCALE, Scale

    model = options.instance(env_id, preset, settings, config).make_env().model
    with output.document(as_json) as content, exact.size_limit(max_size):
        usual_scale = DEFAULT_SCALE if relative_to is None else RELATIVE_SCALE
        listed = Roster(roster, encoding, name_column, id_column)
        listed.report_skipped()
        written = assign(
            model,
            listed.students(),
            seed,
            out,
            key,
            scale=Scale.parse(usual_scale if scale is None else scale),
            limits=Limits(**_given(seconds=time_limit, megabytes=memory_limit)),
            vary=vary or (),
            spread=spread,
            task="" if task is None else read_text(task, encoding),
            relative_to=relative_to,
            notebook=notebook,
            install_from=install_from,
        )
        students = [dataclasses.asdict(entry) for entry in written.students]
        content.update(env_id=written.env_id, varied=written.varied, students=students)
        content["skipped"] = [
            {"line": row.line, "name": listed.name(row), "reason": reason}
            for row, reason in listed.skipped
        ]
        rows = [
            (e.name, e.id, e.folder, formatting.money(e.optimal_value)) for e in written.students
        ]
        output.table(["Name", "Id", "Folder", ">Optimal value"], rows)
        output.say(f"\nVaried: {', '.join(written.varied)}.")
        handed = f"{notebook} to the whole class" if notebook else f"the folders in {out}"
        output.say(f"Hand out {handed}, and keep {key} to yourself.")


def check(
    folder: Annotated[
        Path,
        Argument(metavar="FOLDER", help="Your handout's folder, a zip of it, or a file in it."),
    ] = Path(),
    encoding: TextEncoding = None,
    as_json: Json = False,
    max_size: MaxSize = None,
) -> None:
    """Mark your own work as the grader will, before you hand it in.

    It runs the code in the folder. The exit code is 1 if the work cannot be scored.
    """
    import exact
    from train.classroom.check import check

    with output.document(as_json) as content, exact.size_limit(max_size):
        checked = check(folder, encoding)
        content.update(checked._asdict())
        output.say(checked)
    if checked.status != "ok":
        raise Exit(1)


def grade(
    submissions: Annotated[
        Path, Argument(metavar="DOWNLOAD", help="The submissions, as a zip or a folder.")
    ],
    key: Annotated[Path, Option(metavar="DIR", help="The answer key.")] = Path("key"),
    out: Annotated[Path, Option(metavar="DIR", help="For the marks.")] = Path("grades"),
    scale: ScaleText = None,
    time_limit: TimeLimit = None,
    memory_limit: MemoryLimit = None,
    encoding: TextEncoding = None,
    as_json: Json = False,
    max_size: MaxSize = None,
    gradebook: Annotated[
        Path | None,
        Option(metavar="FILE", help="The course system's export. A copy of it gets the marks."),
    ] = None,
    column: Annotated[
        str | None, Option(metavar="HEADING", help="The gradebook's column, if it has several.")
    ] = None,
    points: Annotated[
        float | None,
        Option(metavar="N", help="What full marks are worth, if the course system does not say."),
    ] = None,
    due: Annotated[
        str | None,
        Option(
            metavar="TIME", help="Flag later attempts, for Blackboard and D2L: '2026-10-01 17:00'."
        ),
    ] = None,
    student: Annotated[
        str | None,
        Option(metavar="WHO", help="Mark only this name or id, and update the grades in --out."),
    ] = None,
    gradescope: Annotated[
        Path | None,
        Option(metavar="FILE", help="Mark one submission, and write Gradescope's results.json."),
    ] = None,
    trust_key: Annotated[
        bool, Option("--trust-key", help="Go on even if the work is for other instances.")
    ] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the --gradescope file if it exists.")
    ] = False,
    accept: Annotated[
        bool, Option("--accept", help="Give unclear work the mark that it earned, if it ran.")
    ] = False,
) -> None:
    """Mark submissions by their exact regret.

    The scale and the limits are the assignment's, unless given here. Students' code runs with
    your rights: this is no security sandbox. A key for a model of your own runs that model's code.
    """
    import exact
    from inv_envs import InputError
    from train.classroom._gradescope import grade_for_gradescope
    from train.classroom._returning.review import to_look_at
    from train.classroom._returning.upload import Upload
    from train.classroom.grade import earlier_grades, grade, regrade
    from train.classroom.gradebook import grades_document, read_grades
    from train.classroom.key import Key
    from train.classroom.scale import Scale

    if gradescope and (gradebook or column or due or accept):
        raise InputError(
            "--gradescope writes one file. Leave out --gradebook, --column, --due and --accept."
        )
    if not (gradebook or gradescope) and (column or points is not None):
        raise InputError("--column and --points describe a gradebook. Name it with --gradebook.")
    rules = Key.read(key)
    earlier = earlier_grades(out) if student is not None and not gradescope else None
    usual = earlier or rules
    limits = dataclasses.replace(usual.limits, **_given(seconds=time_limit, megabytes=memory_limit))
    rules = dataclasses.replace(
        rules, scale=usual.scale if scale is None else Scale.parse(scale), limits=limits
    )
    upload = Upload(gradebook, column, points, encoding) if gradebook else None
    how: dict[str, Any] = {"upload": upload, "due": _due(due), "trust_key": trust_key}
    with output.document(as_json) as content, exact.size_limit(max_size):
        if gradescope:
            how = {"student": student, "points": points, "encoding": encoding}
            grades = [
                grade_for_gradescope(submissions, rules, gradescope, overwrite=overwrite, **how)
            ]
        elif student is not None:
            grades = [regrade(submissions, rules, out, student, encoding, accept=accept, **how)]
        else:
            grades = grade(submissions, rules, out, encoding, accept=accept, **how)
        stored = None if gradescope else read_grades(out)
        content.update(grades_document(rules, grades, stored.upload if stored else None))
        _print_grades(grades)
        for before in earlier.students if earlier else ():
            if before.folder == grades[0].folder:
                output.say(
                    f"The mark was {before.mark:.2f}. The old files are in {out / 'earlier'}."
                )
        if stored is None:
            output.say(f"Wrote {gradescope}.")
            return
        content["to_look_at"] = findings = to_look_at(stored)
        if findings:
            output.table(["For you alone to look at; no mark was changed"], zip(findings))
        output.say(f"\nThe gradebook, the feedback and debrief.html are in {out}.")
        if copy := stored.upload:
            output.say(
                f"Upload {out / copy['marks_only']}. It has the marks under {copy['column']}, out "
                f"of {copy['points']:g}. {copy['file']} has them in a copy of the whole export."
            )


def _print_grades(grades: "list[Grade]") -> None:
    def result(row: "Grade") -> str:
        if row.gap is None or row.regret is None:
            return f"{row.status}: {row.note}"
        parts = [formatting.gap(row.gap, row.regret, row.optimal_value), row.note]
        if row.relative_regret is not None:
            parts[0] += f", {formatting.percent(row.relative_regret, 1)} of the baseline's."
        if row.status == "unclear":
            parts.insert(0, f"unclear, and would earn {row.mark:.2f}:")
        return " ".join(parts).strip()

    rows = [
        (
            row.name + " (late)" * row.late,
            "-" if row.status == "unclear" else f"{row.mark:.2f}",
            result(row),
        )
        for row in grades
    ]
    output.table(["Name", ">Mark", "Gap"], rows)
    output.say(f"\nScored {sum(row.status == 'ok' for row in grades)} of {len(grades)}.")
    if unclear := [row.folder for row in grades if row.status == "unclear"]:
        output.say(
            f"For you to decide: {', '.join(unclear)}. Mark the right file with "
            f"`inv-envs grade FILE --student {unclear[0]}`, and the same --key and --out. Add "
            "--accept to give it the mark that it would earn."
        )


def _due(text: str | None) -> datetime | None:
    """A date alone means the end of that day."""
    from inv_envs import InputError

    if text is None:
        return None
    try:
        due = datetime.fromisoformat(text.strip())
    except ValueError:
        due = None
    if due is None or due.tzinfo:
        raise InputError(
            f"--due takes a time on the course system's own clock, such as '2026-10-01 17:00', "
            f"not {text!r}."
        )
    return due if len(text.strip()) > 10 else due.replace(hour=23, minute=59, second=59)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


COMMANDS: list[Callable[..., None]] = [play, assign, check, grade]
