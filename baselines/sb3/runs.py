"""A run folder: the agent, its `Result`, the gap curve and the pictures."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Self

import gymnasium as gym
from stable_baselines3.common.base_class import BaseAlgorithm

import exact
from baselines._results import Result
from baselines.sb3.agents import load_agent
from baselines.sb3.callbacks import GapPoint
from exact import pictures
from inv_envs import InventoryEnv, Model
from inv_envs.errors import InputError
from inv_envs.files import write_csv
from inv_envs.registry import model_class


@dataclass(frozen=True)
class Run:
    """A finished run. The version of its `result.json` is the version of the whole folder."""

    folder: Path
    result: Result

    @classmethod
    def open(cls, folder: str | PathLike[str]) -> Self:
        """Read a run's settings and result. This runs no code from the folder.

        Raises:
            InputError: The folder holds no finished run.
        """
        if not (Path(folder) / "result.json").is_file():
            raise InputError(f"{folder} is not a finished run: it has no result.json.")
        return cls(Path(folder), Result.read(Path(folder) / "result.json"))

    @property
    def env_id(self) -> str:
        """The id of the env that the agent was trained on."""
        return self.result.env_id

    @property
    def keywords(self) -> dict[str, Any]:
        """Every keyword of the instance that the agent was trained on."""
        return self.result.keywords

    def model_class(self) -> type[Model]:
        """The model that was trained on. For a user's own, this runs the source in the folder."""
        return model_class(self.result.model_source or self.env_id)

    def make_env(self) -> gym.Env[Any, Any]:
        """The instance, in the encoding that the agent was trained on. See `model_class`."""
        encoding = {name: self.result.recipe[name] for name in ("actions", "normalize")}
        owner = self.model_class()
        if self.env_id in gym.registry and model_class(self.env_id) is owner:
            return gym.make(self.env_id, **self.keywords, **encoding)
        return InventoryEnv(owner, **self.keywords, **encoding)

    def load_agent(self) -> BaseAlgorithm:
        """The trained agent. Loading runs code from the folder, so load only runs you trust."""
        self.model_class()  # the agent's masks are its model's
        return load_agent(self.folder / "model.zip")


def fill_folder(
    folder: Path,
    agent: BaseAlgorithm,
    result: Result,
    score: exact.Score | exact.GapEstimate | None,
) -> None:
    agent.save(folder / "model.zip")
    result.write(folder / "result.json")
    if score is not None:
        pictures.comparison_figure(score, result.agent).savefig(folder / "policy.png")
    intervals = {steps: ends for steps, *ends in result.curve_intervals}
    columns = [*GapPoint._fields, "gap_low", "gap_high"] if intervals else GapPoint._fields
    rows = [[*point, *intervals.get(point[0], ())] for point in result.curve]
    write_csv(folder / "gap_curve.csv", [columns, *rows])
    curve = [(row[0], row[3]) for row in rows]
    figure = pictures.gap_figure({result.agent: curve}, estimated=bool(intervals))
    if intervals:
        figure.axes[0].vlines(*zip(*result.curve_intervals, strict=True), lw=1)
    figure.savefig(folder / "gap_curve.png")
