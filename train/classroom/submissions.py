"""Finding what each student handed in, in a download as it comes."""

import collections
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from inv_envs import InputError, moved
from train.classroom.collecting import archives, work
from train.classroom.collecting.attempts import Attempt, Part, stage
from train.classroom.collecting.people import People
from train.classroom.collecting.stamps import stamp, stamps_in
from train.classroom.key import Entry
from train.classroom.systems.filenames import Label, read_label
from train.classroom.systems.headings import TEST_USER, squeezed

_OF_ONE_STUDENT = ("instance.json", "assignment.json", *work.ASKED_FOR)
_RECEIPT = re.compile(r"[^:\n]+: (.+) \([^()\n]+\)\s*$", re.MULTILINE)
"""The first line of Blackboard's receipt, as in "Name: Ann Alpha (aalpha)"."""

_DEEPEST_WRAPPER = 8
_BY_STAMP, _BY_NAME, _BY_ID = range(3)


@dataclass
class Submission:
    """What one student handed in.

    Attributes:
        stamps: Those of the instances that the attempts were written for.
        doubts: What may be this student's or another's, and so is credited to neither.
        notes: Anything to say of how it was matched.
    """

    attempts: list[Attempt] = field(default_factory=list)
    stamps: set[str] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Download:
    """A zip, a folder or a single file, sorted by student.

    Args:
        path: The download.
        students: Those of the key.
        people: The same students, by all their names.
        scratch: A folder for the copies, which must last until they have been marked.

    Attributes:
        submissions: By each student's folder name.
        strays: What is credited to nobody.
        is_of_a_class: Whether it holds things that bear students' names.

    Raises:
        InputError: The download is missing or damaged, or passes a limit.
    """

    def __init__(
        self, path: Path, students: Sequence[Entry], people: People, scratch: Path
    ) -> None:
        if not path.exists():
            raise InputError(f"{path} is not a folder or a file. Name the download of submissions.")
        self._people, self._scratch = people, scratch
        self._allowance = archives.for_a_download()
        self._owners = {stamp(entry.keywords): entry.folder for entry in students}
        self.submissions = {entry.folder: Submission() for entry in students}
        self.strays: list[str] = []

        inside = archives.unzip(path, scratch, self._allowance) if archives.is_zip(path) else path
        parts = self._parts(inside, "", int(inside != path)) if inside.is_dir() else []
        self.is_of_a_class = any(part.label or self._named(part) for part in parts)
        if not parts or self._is_one_persons(inside, parts):
            name = path.resolve().name
            parts, self.is_of_a_class = [Part(inside, name, read_label(name))], False
        self._credit(parts)

    def _parts(self, folder: Path, prefix: str, depth: int) -> list[Part]:
        """The things that are each one person's, found inside any folders that only hold them."""
        parts = []
        for path in archives.children(folder):
            part = Part(path, prefix + path.name, read_label(path.name))
            if part.label and part.label.system == "Canvas" and path.is_dir():
                part = part if self._named(part) else part._replace(label=None)  # OR_501_2026_HW1
            is_closed = part.label or self._named(part) or prefix.count("/") >= _DEEPEST_WRAPPER
            if inside := not is_closed and self._opened(path, depth):
                within = self._parts(inside, f"{part.shown}/", depth + (inside != path))
                parts += [part] if self._is_one_persons(inside, within) else within
            else:
                parts.append(part)
        return parts

    def _is_one_persons(self, folder: Path, parts: Sequence[Part]) -> bool:
        """It has a handout's files, and at most a report or the like that bears a name."""
        named = [part for part in parts if self._named(part)]
        return (
            any(path.name.lower() in _OF_ONE_STUDENT for path in archives.children(folder))
            and len({frozenset(self._named(part)) for part in named}) <= 1
            and not any(part.label or part.path.is_dir() for part in named)
        )

    def _opened(self, path: Path, depth: int) -> Path | None:
        if not archives.is_zip(path):
            return path if path.is_dir() else None
        try:
            return archives.unzip(path, self._scratch, self._allowance, depth + 1)
        except InputError as error:
            warnings.warn(str(error), stacklevel=1)
            return None

    def _named(self, part: Part) -> set[str]:
        if part.label is None:
            name = Path(part.shown).name
            is_file = part.path.is_file() or name.lower().endswith(".zip")
            return self._people.in_text(
                re.sub(r"(\.[a-zA-Z]\w{1,4})$", "", name) if is_file else name
            )
        found = self._people.in_label(part.label)
        if not found and part.label.system == "Blackboard" and not part.label.file:
            with part.path.open(encoding="utf-8-sig", errors="replace") as receipt:
                named = _RECEIPT.match(receipt.readline(500))
            return self._people.identify(named[1], ()) if named else set()
        return found

    def _credit(self, parts: Sequence[Part]) -> None:
        senders = collections.defaultdict(list)
        for part in parts:
            senders[(part.label.system, part.label.account) if part.label else part].append(part)
        claims = collections.defaultdict(list)
        for sent in senders.values():
            attempts = list(self._attempts(sent))
            stamps = stamps_in(file for attempt in attempts for file in attempt.files)
            stamped = {self._owners[found] for found in stamps if found in self._owners}
            named = set.union(*map(self._named, sent))
            owners = (
                named & stamped or named or (set() if _is_no_student(sent[0].label) else stamped)
            )
            shown = [part.shown for part in sent]
            if len(owners) == 1:
                (owner,), label = owners, sent[0].label
                is_sure = label is None or self._people.has_id(owner, label.ids)
                strength = _BY_STAMP if not named else _BY_ID if is_sure else _BY_NAME
                claims[owner].append((strength, attempts, stamps))
            elif named:
                for owner in owners:
                    self.submissions[owner].doubts += shown
                warnings.warn(
                    f"Not marked, as it could be from {' or '.join(sorted(owners))}: "
                    f"{', '.join(shown)}.",
                    stacklevel=1,
                )
            else:
                self.strays += shown
        for owner, claimed in claims.items():
            self._settle(self.submissions[owner], claimed)

    def _attempts(self, sent: Sequence[Part]) -> Iterator[Attempt]:
        together = collections.defaultdict(list)
        for part in sent:
            together[part.label and part.label.attempt].append(part)
        return (stage(parts, self._scratch) for parts in together.values())

    def _settle(
        self, submission: Submission, claimed: list[tuple[int, list[Attempt], set[str]]]
    ) -> None:
        """Two accounts of a course system are two people, so one at most is this student."""
        accounts = [strength for strength, attempts, _ in claimed if attempts[0].label]
        for strength, attempts, stamps in claimed:
            is_account = attempts[0].label is not None
            shown = [attempt.shown for attempt in attempts]
            if is_account and strength < max(accounts):
                self.strays += shown
            elif is_account and accounts.count(strength) > 1:
                submission.doubts += shown
            else:
                submission.attempts += attempts
                submission.stamps |= stamps
                if strength == _BY_STAMP:
                    submission.notes.append(f"{shown[0]} was matched by its handout's stamp alone.")


def as_one_submission(path: Path, scratch: Path) -> Submission:
    """A file, a zip or a folder that is known to be one student's."""
    if not path.exists():
        raise InputError(f"{path} is not a folder or a file. Name the submission.")
    attempt = stage([Part(path, path.resolve().name, read_label(path.name))], scratch)
    return Submission([attempt], stamps_in(attempt.files))


def check_matched(download: Download, path: Path) -> None:
    """Raise `InputError` if nothing is any student's, and warn of whatever is nobody's."""
    if not any(found.attempts or found.doubts for found in download.submissions.values()):
        example = next(iter(download.submissions))
        raise InputError(
            f"Nothing in {path} is named for a student in the key, as {example} or {example}.py "
            "would be. Is it the right folder, and the right key? If the files bear other ids "
            "than the roster did, give the course system's own export as --gradebook."
        )
    if strays := [name for name in sorted(download.strays) if name != "index.html"]:
        more = f" and {len(strays) - 30} more" * (len(strays) > 30)
        warnings.warn(
            f"Not marked, as it matches no student: {', '.join(strays[:30])}{more}.", stacklevel=1
        )


def _is_no_student(label: Label | None) -> bool:
    """Whether a teacher sent it while trying the assignment out, with some student's handout."""
    return label is not None and (
        squeezed(label.name) in TEST_USER or squeezed(label.account).endswith("previewuser")
    )


__getattr__ = moved.submodules(__name__)
