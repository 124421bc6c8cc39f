"""The answer key: the teacher's copy of every instance, and the rules for marking."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from inv_envs import InputError, Model, make_model
from inv_envs.checks import POSITIVE
from inv_envs.files import read_document, write_csv, write_document
from train.classroom.roster import slug
from train.classroom.runner import Limits
from train.classroom.scale import Scale
from train.shared.formatting import levels
from train.shared.instances import spelling

FORMAT, VERSION = "inv-envs-key", 3


@dataclass(frozen=True)
class Entry:
    """One student. `keywords` has every keyword of the model, and `aliases` their other ids."""

    name: str
    id: str
    folder: str
    keywords: dict[str, Any]
    optimal_value: float
    structure: dict[str, Any]
    aliases: list[str] = field(default_factory=list)
    baseline_regret: float | None = None
    """What the key's `relative_to` loses on this instance. It is stored, so marks never drift."""

    def __post_init__(self) -> None:
        if not self.folder or slug(self.folder) != self.folder:
            raise InputError(f"{self.folder!r} is not a folder name that `assign` gives.")
        if self.baseline_regret is not None:
            POSITIVE("baseline_regret", self.baseline_regret)


@dataclass(frozen=True)
class Key:
    """An assignment. `model_source` is `pack_model`'s data for a model that is not built in."""

    env_id: str
    seed: int
    varied: list[str]
    scale: Scale
    limits: Limits
    students: list[Entry]
    model_source: dict[str, Any] | None = None
    relative_to: str | None = None
    """The baseline of whose regret the scale takes a share. None for marks by the gap."""

    def model(self, entry: Entry) -> Model:
        """A student's instance. For a model that is not built in, this runs the key's code."""
        return make_model(self.model_source or self.env_id, **entry.keywords)

    def write(self, folder: Path) -> None:
        """key.json is for `grade`, and answers.csv for the teacher to read."""
        document = {**dataclasses.asdict(self), "scale": str(self.scale)}
        write_document(folder / "key.json", FORMAT, VERSION, document)
        named = list(dict.fromkeys(name for entry in self.students for name in entry.structure))
        rows = [
            [
                *(entry.name, entry.id, entry.folder),
                *(spelling(entry.keywords[name]) for name in self.varied),
                entry.optimal_value,
                *([entry.baseline_regret] if self.relative_to else []),
                *(levels(entry.structure.get(name)) for name in named),
            ]
            for entry in self.students
        ]
        yardstick = ["baseline_regret"] if self.relative_to else []
        columns = ["name", "id", "folder", *self.varied, "optimal_value", *yardstick, *named]
        write_csv(folder / "answers.csv", [columns, *rows])

    @classmethod
    def read(cls, path: Path) -> Self:
        """The key in a folder that `write` filled, or in its key.json. It runs no code.

        Raises:
            InputError: The key is missing, damaged or from a later version.
        """
        file = path / "key.json" if path.is_dir() else path
        document = read_document(file, FORMAT, VERSION)
        if document["version"] == 1:  # its students have no aliases either
            document["model_source"] = None
        try:
            return cls(
                **{name: document[name] for name in ("env_id", "seed", "varied", "model_source")},
                scale=Scale.parse(document["scale"]),
                limits=Limits(**document["limits"]),
                students=[Entry(**entry) for entry in document["students"]],
                relative_to=document.get("relative_to"),  # from version 3
            )
        except (KeyError, TypeError, AttributeError, InputError) as error:
            raise InputError(
                f"{file} is damaged ({type(error).__name__}: {error}). The same `assign` command "
                "writes the same key again."
            ) from None
