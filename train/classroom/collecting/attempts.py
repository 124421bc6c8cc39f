"""One attempt of one student, copied to a scratch folder under the names that they gave it."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from inv_envs import InputError
from train.classroom.collecting import archives
from train.classroom.collecting.archives import Allowance, File
from train.classroom.systems.filenames import Label


class Part(NamedTuple):
    """A file or a folder of the download, its path there, and what a course system wrote on it."""

    path: Path
    shown: str
    label: Label | None = None


@dataclass
class Attempt:
    """What was handed in together.

    Attributes:
        files: The copies, with the contents of any zips among them.
        problems: Why some of it could not be read.
    """

    parts: list[Part]
    files: list[File] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def label(self) -> Label | None:
        """The label of its latest part."""
        return self.parts[-1].label

    @property
    def shown(self) -> str:
        """Where it is in the download."""
        return ", ".join(part.shown for part in self.parts)


def stage(parts: Sequence[Part], scratch: Path) -> Attempt:
    """Copy the parts into one new folder in `scratch`, and unpack the zips among them."""
    attempt = Attempt(sorted(parts, key=lambda part: part.label.number if part.label else 0))
    folder, allowance = Path(tempfile.mkdtemp(dir=scratch)), archives.for_a_submission()
    try:
        for part in attempt.parts:
            for name in _names(part):
                if name and (folder / name).is_file():
                    earlier = Path(tempfile.mkdtemp(dir=scratch)) / name
                    attempt.files.append(File((folder / name).rename(earlier), f"earlier/{name}"))
                archives.copy(part.path, folder / name, allowance)
        attempt.files += _opened(folder, "", scratch, allowance, attempt.problems, 1)
        if not any(map(_names, parts)):  # Blackboard keeps typed text in its receipt
            attempt.problems.append("It has no file, so any work was typed into the course system.")
    except (InputError, OSError) as error:
        attempt.files.clear()  # what is missing might have been the work
        attempt.problems.append(f"{error.strerror}." if isinstance(error, OSError) else str(error))
    return attempt


def _names(part: Part) -> list[str]:
    if part.path.is_dir():
        return [""]
    if part.label is None:
        return [part.path.name]
    name = part.label.file
    if not name.strip("."):
        return []
    # Canvas calls a file policy-1.py when it is handed in again. An import needs the first name.
    first = re.sub(r"-\d+(?=\.\w+$)", "", name) if part.label.system == "Canvas" else name
    return list(dict.fromkeys([name, first]))


def _opened(
    folder: Path, prefix: str, scratch: Path, allowance: Allowance, problems: list[str], depth: int
) -> Iterator[File]:
    """A zip stays where it is as well, since a policy may load it."""
    for file in archives.walk(folder, prefix):
        if not archives.is_zip(file.path):
            yield file
            continue
        try:
            inside = archives.unzip(file.path, scratch, allowance, depth)
        except InputError as error:
            problems.append(str(error))
        else:
            yield from _opened(inside, f"{file.shown}/", scratch, allowance, problems, depth + 1)
