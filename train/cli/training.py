"""`train`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Option

from train.cli import options, output
from train.cli.benchmarking import benchmark, report


def train(
    env_id: options.EnvId = None,
    algo: Annotated[str | None, Option(metavar="NAME", help=f"{options.ALGORITHMS}.")] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same agent.")] = 0,
    steps: options.Steps = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder; by default a new one in runs/.")
    ] = None,
    tuning: options.Tuning = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    config: options.Config = None,
    as_json: options.Json = False,
    max_size: options.MaxSize = None,
) -> None:
    """Train an agent with the env's recipe, and print its gap."""
    import exact
    from baselines.recipes import canonical

    env_id, keywords = options.instance(env_id, preset, settings, config)
    encoding = {k: keywords.pop(k) for k in ("actions", "normalize", "time_limit") if k in keywords}
    changes = encoding | options.recipe_changes(tuning, steps)
    name = "-".join(filter(None, (env_id, keywords.get("preset"), canonical(algo), f"seed{seed}")))
    folder = out or _unused(Path("runs") / name)

    from baselines import sb3
    from train.report._labels import estimated

    with output.document(as_json) as document, exact.size_limit(max_size):
        output.say(f"Training {canonical(algo)} on {env_id}, seed {seed}", "bold")
        _, score, result = sb3.train(
            env_id, algo=algo, seed=seed, out=folder, settings=changes, **keywords
        )
        document.update(result.summary(), run=folder, steps=result.steps)
        document.update(cpu_seconds=result.cpu_seconds)
        if score is None:
            assert result.estimate is not None
            output.say(f"Gap, with its 95% interval: {estimated(result.gap, result.estimate, 3)}")
            output.say(f"For its mistakes, run: inv-envs evaluate --estimate --policy {folder}")
            document["estimate"] = result.estimate
        else:
            output.print_score(score, "the agent", mistakes=3)
            document.update(output.score_document(score))
            document["extracted"] = output.report_extraction(score)
        output.say(f"\n{result.steps:,} steps took {result.cpu_seconds:.0f} s of CPU.")
        output.say(f"The run is in {folder}; see policy.png.")


def _unused(folder: Path) -> Path:
    candidate, count = folder, 1
    while candidate.exists():
        count += 1
        candidate = folder.with_name(f"{folder.name}-{count}")
    return candidate


COMMANDS: list[Callable[..., None]] = [train, benchmark, report]
