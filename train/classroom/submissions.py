"""Finding what each student handed in."""

import collections
import warnings
from collections.abc import Sequence
from pathlib import Path

from inv_envs import InputError
from train.classroom.roster import slug

_SUFFIXES = (".csv", ".py")
"""A table comes first, because the starter policy.py is in every folder."""


def match_submissions(submissions: Path, folders: Sequence[str]) -> dict[str, list[Path]]:
    """What is named for each student's folder, whatever its case, accents and punctuation."""
    if not submissions.is_dir():
        raise InputError(f"{submissions} is not a folder. Name the folder of submissions.")
    found = collections.defaultdict(list)
    for path in sorted(submissions.iterdir()):
        is_policy = path.suffix.lower() in _SUFFIXES and not path.is_dir()
        if not path.name.startswith((".", "__")):
            found[slug(path.stem if is_policy else path.name)].append(path)
    if found.keys().isdisjoint(folders):
        raise InputError(
            f"Nothing in {submissions} is named for a student in the key, as {folders[0]} or "
            f"{folders[0]}.py would be. Is it the right folder?"
        )
    if strays := [path.name for name in found.keys() - {*folders} for path in found[name]]:
        listed = ", ".join(sorted(strays))
        warnings.warn(f"Not marked, as no student has this folder name: {listed}.", stacklevel=1)
    return {folder: found[folder] for folder in folders}


def policy_file(handed_in: Sequence[Path]) -> Path | None:
    """The file to mark, among the files and folders that bear one student's name."""
    if len(handed_in) > 1:
        listed = " and ".join(path.name for path in handed_in)
        raise InputError(f"There are several submissions, {listed}. Keep one.")
    for path in handed_in:
        if not path.is_dir():
            return path if path.suffix.lower() in _SUFFIXES and path.is_file() else None
        # Unpacking an archive often puts the folder inside another of the same name.
        inner = [child for child in path.iterdir() if slug(child.name) == slug(path.name)]
        for folder in (path, *filter(Path.is_dir, inner)):
            files = {file.name.lower(): file for file in sorted(folder.iterdir()) if file.is_file()}
            for suffix in _SUFFIXES:
                if f"policy{suffix}" in files:
                    return files[f"policy{suffix}"]
    return None
