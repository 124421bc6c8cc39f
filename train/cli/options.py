"""The arguments and options that commands share. A command gives each its default:

def solve(env_id: EnvId = None, preset: Preset = None, settings: Settings = None,
          config: Config = None, as_json: Json = False, max_size: MaxSize = None)
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from train.shared.instances import EnvRequest

EnvId = Annotated[
    str | None,
    Argument(
        metavar="ENV_ID",
        help="An environment, such as TwoMarket-v0, or a file with your own model, such as "
        "bakery.py. The file is run.",
        show_default=False,
    ),
]
Preset = Annotated[str | None, Option("--preset", metavar="NAME", help="A named instance.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a keyword: horizon=6, 'capacity=[80, 120]', 'demand=poisson(mean=5)'. "
        "Repeat it for several.",
    ),
]
Config = Annotated[
    Path | None, Option("--config", metavar="FILE", help="Keywords in a .toml or .json file.")
]
Json = Annotated[
    bool, Option("--json", help="Print one JSON document, and all else on standard error.")
]
MaxSize = Annotated[
    float | None, Option("--max-size", metavar="SIZE", help="Replace the size limit, as in 2e8.")
]
Plot = Annotated[
    Path | None, Option("--plot", metavar="FILE", help="Draw the policy, as .png, .svg or .pdf.")
]
_PlotFields = Annotated[
    str | None,
    Option("--plot-fields", metavar="A,B", help="One or two state fields for the picture's axes."),
]
WithBaselines = Annotated[
    bool, Option("--baselines/--no-baselines", help="Score the baselines too.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace output files that exist.")]
TextEncoding = Annotated[
    str | None,
    Option("--encoding", metavar="NAME", help="A table's code page, if not Unicode: cp1252, ..."),
]

ALGORITHMS = "ppo (the default), ppo_long, a2c, dqn, sac, maskable_ppo or untuned_ppo"

Steps = Annotated[int | None, Option(metavar="N", min=1, help="Replace the recipe's env steps.")]
Tuning = Annotated[
    list[str] | None,
    Option(
        "--hyper",
        metavar="KEY=VALUE",
        help="Change the recipe: learning_rate=1e-3, num_envs=256. Repeat it for several.",
    ),
]


def instance(
    env_id: str | None, preset: str | None, settings: Sequence[str] | None, config: Path | None
) -> "EnvRequest":
    """The `env_id` and `keywords` that the options describe; `make_env()` makes the env."""
    from train.shared.instances import choose

    return choose(env_id, preset, settings, config)


def recipe_changes(tuning: Sequence[str] | None, steps: int | None) -> dict[str, Any]:
    """What `--hyper` and `--steps` change in a recipe."""
    from train.shared.instances import parse_setting

    changes = dict(parse_setting(text, "--hyper") for text in tuning or ())
    return changes if steps is None else changes | {"steps": steps}


def _plot_fields(given: str | None, plot: Path | None) -> list[str] | None:
    """The names in `--plot-fields`."""
    from inv_envs import InputError

    if given is not None and plot is None:
        raise InputError("--plot-fields needs --plot.")
    return None if given is None else [name.strip() for name in given.split(",")]


def check_outputs(plot: Path | None, export: Path | None, overwrite: bool) -> None:
    """Refuse a picture's or a table's name now, and not after the work is done."""
    from exact import pictures
    from inv_envs import InputError, files

    if plot:
        pictures.check_path(plot, overwrite=overwrite)
    if export and export.suffix.lower() != ".csv":
        raise InputError(f"A table's name must end in .csv, unlike {export}.")
    if export:
        files.check_free(export, overwrite=overwrite)
