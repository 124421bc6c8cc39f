"""Setting an assignment: a folder for each student, and the answer key apart from them."""

from collections.abc import Sequence
from pathlib import Path

import exact
from exact.progress import progress
from inv_envs import InputError, Model
from inv_envs.files import atomic_folder, write_atomic
from inv_envs.registry import id_of, pack_model
from train.classroom._notebook.writing import check_options, class_notebook
from train.classroom._relative import baseline_regret
from train.classroom.handout import write_handout
from train.classroom.key import Entry, Key
from train.classroom.roster import Student
from train.classroom.runner import Limits
from train.classroom.scale import Scale
from train.classroom.variations import DEFAULT_SPREAD, Variations


def assign(
    model: Model,
    students: Sequence[Student],
    seed: int,
    out: Path,
    key_folder: Path,
    *,
    scale: Scale,
    limits: Limits,
    vary: Sequence[str] = (),
    spread: float = DEFAULT_SPREAD,
    task: str = "",
    relative_to: str | None = None,
    notebook: Path | None = None,
    install_from: str | None = None,
) -> Key:
    """Write a handout for each student, and the key. Each folder appears only when it is whole.

    Args:
        model: The instance to vary.
        students: As `read_roster` gives them.
        seed: The same seed gives the same files.
        out: A new or empty folder for the handouts.
        key_folder: A new or empty folder for the key.
        scale: Marks by gap, or by share of the baseline's regret.
        limits: What one submission may use.
        vary: The keywords to vary; by default every price, cost, rate and demand.
        spread: How far a keyword may move, either way.
        task: The teacher's own Markdown, for every handout.
        relative_to: The name of a baseline, of whose regret the scale takes a share.
        notebook: A new file, for one notebook that serves the whole class.
        install_from: What that notebook gives to pip, to install inv-envs.

    Raises:
        InputError: A folder is taken, or there are too few different instances.
    """
    handouts, answers = (Path(str(path.resolve()).casefold()) for path in (out, key_folder))
    if answers.is_relative_to(handouts) or handouts.is_relative_to(answers):
        raise InputError(
            f"--key {key_folder} and --out {out} overlap, so students could be handed the "
            "answers. Choose two separate folders."
        )
    check_options(notebook, install_from)
    with atomic_folder(out) as new_out, atomic_folder(key_folder) as new_key:
        variations = Variations(model, seed, vary, spread, relative_to)
        entries = []
        for student in progress(students, "Assigning"):
            own = variations.draw(student.identity)
            best = exact.solve(own)
            regret = None if relative_to is None else baseline_regret(relative_to, own)
            who = student.name, student.id, student.folder
            answer = best.value, best.structure
            entries.append(Entry(*who, own.keywords(), *answer, list(student.aliases), regret))
        source = pack_model(model)
        key = Key(
            id_of(model), seed, variations.keywords, scale, limits, entries, source, relative_to
        )
        key.write(new_key)
        for entry in entries:
            write_handout(new_out / entry.folder, key, entry, task)
        text = class_notebook(key, model, task, install_from) if notebook else ""
    if notebook:  # last, since it may lie in one of the folders
        write_atomic(notebook, text)
    return key
