"""`solve` and `evaluate`."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from train.cli import options, output
from train.shared import formatting


def solve(
    env_id: options.EnvId = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    config: options.Config = None,
    plot: options.Plot = None,
    export: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the optimal policy as a table.")
    ] = None,
    with_baselines: options.WithBaselines = True,
    overwrite: options.Overwrite = False,
    max_size: options.MaxSize = None,
    as_json: options.Json = False,
    plot_fields: options._PlotFields = None,
) -> None:
    """Find the optimum, its structure and every baseline's gap."""
    import exact
    from train.shared.instances import label

    with output.document(as_json) as document, exact.size_limit(max_size):
        chosen = options.instance(env_id, preset, settings, config)
        env = chosen.make_env()
        options.check_outputs(plot, export, overwrite)
        fields = options._plot_fields(plot_fields, plot)

        best = exact.solve(env)
        document.update(env_id=chosen.env_id, keywords=env.model.keywords(), value=best.value)
        document.update(error_bound=best.error_bound, structure=best.structure)
        output.say(label(env.model), "bold")
        output.say(f"Criterion: {env.model.criterion}.\n", "dim")
        bound = f" (error at most {best.error_bound:.1e})" * (best.error_bound > 0)
        output.say(f"Optimal value: {formatting.money(best.value)}{bound}", "bold")
        if best.structure:
            rows = [(name, formatting.levels(x)) for name, x in output._level_rows(best.structure)]
            output.table(["", ""], rows, "Optimal policy")
        if with_baselines:
            document["baselines"] = _score_baselines(env)
        document["references"] = references = exact.references(env)
        if references:
            rows = [
                (name, formatting.money(x, best.value or None)) for name, x in references.items()
            ]
            output.table(["", ">"], rows, "Bounds and estimates")

        if plot:
            figure = exact.pictures.policy_figure(best, fields=fields)
            exact.pictures.save(figure, plot, overwrite=overwrite)
            output.say(f"\nWrote {plot}")
        if export:
            exact.write_table(export, env, best.policy, overwrite=overwrite)
            output.say(f"\nWrote {export}")


def evaluate(
    policy: Annotated[
        str,
        Option(
            "--policy",
            metavar="POLICY",
            help="A baseline's name, optimal, a run folder, a Stable-Baselines3 .zip, "
            "file.py:function or a .csv table. A run, a .zip and a .py file run code when loaded.",
        ),
    ],
    env_id: options.EnvId = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    config: options.Config = None,
    plot: options.Plot = None,
    simulate: Annotated[
        bool, Option("--simulate", help="Estimate the value by sampling, and solve nothing.")
    ] = False,
    episodes: Annotated[
        int | None, Option(metavar="N", help="200 for --estimate, and 10000 for --simulate.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Of the episodes; 0 by default.")] = None,
    encoding: options.TextEncoding = None,
    overwrite: options.Overwrite = False,
    max_size: options.MaxSize = None,
    as_json: options.Json = False,
    estimate: Annotated[
        bool, Option("--estimate", help="Estimate the gap from a sample of its decisions.")
    ] = False,
    decisions: Annotated[
        int | None, Option(metavar="N", help="For --estimate: the most calls to the policy.")
    ] = None,
    steps: Annotated[
        int | None, Option(metavar="N", help="The length of a sampled episode that never ends.")
    ] = None,
    export: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the policy as a table.")
    ] = None,
    plot_fields: options._PlotFields = None,
) -> None:
    """Score a policy, and show where it loses money."""
    import exact
    from inv_envs import InputError
    from train.shared.instances import label
    from train.shared.policies import instance_for, load_policy

    given = {"episodes": episodes, "seed": seed, "steps": steps, "decisions": decisions}
    sampling: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if simulate and estimate:
        raise InputError("Choose --estimate for the gap, or --simulate if the optimum is unknown.")
    if decisions is not None and not estimate:
        raise InputError("--decisions needs --estimate.")
    if sampling and not (simulate or estimate):
        raise InputError(
            "--episodes, --seed and --steps need --simulate or --estimate; an exact score samples "
            "nothing."
        )
    if simulate and plot:
        raise InputError("--plot draws the policy beside the optimum, so it cannot --simulate.")
    options.check_outputs(plot, export, overwrite)
    fields = options._plot_fields(plot_fields, plot)

    with output.document(as_json) as document, exact.size_limit(max_size):
        chosen = instance_for(policy, env_id, preset, settings, config)
        env = chosen.make_env()
        loaded = load_policy(policy, env, encoding=encoding)
        env = _as_trained(loaded, env)
        document.update(env_id=chosen.env_id, keywords=env.model.keywords(), policy=policy)
        if simulate:
            simulated = exact.simulate(env, loaded, **sampling)
            output.say(label(env.model), "bold")
            document.update(_report_estimate(simulated, policy))
        else:
            score = _score(env, loaded, sampling if estimate else None)
            output.say(label(env.model), "bold")
            output.print_score(score, policy)
            document.update(output.score_document(score), extracted=output.report_extraction(score))
        if plot:
            figure = exact.pictures.comparison_figure(score, Path(policy).name, fields=fields)
            exact.pictures.save(figure, plot, overwrite=overwrite)
            output.say(f"\nWrote {plot}")
        if export:
            exact.write_table(export, env, loaded, overwrite=overwrite)
            output.say(f"\nWrote {export}")


def _as_trained(policy: Any, env: Any) -> Any:
    """The env, in the encoding that a recurrent agent was trained on."""
    from exact.policies._fitting import encoding_of
    from exact.policies.agents import is_recurrent
    from inv_envs import InventoryEnv

    own = encoding_of(policy, env.model) if is_recurrent(policy) else None
    if own is None:
        return env
    return InventoryEnv(
        env.model, actions=own.actions, normalize=own.normalize, time_limit=env.time_limit
    )


def _score(env: Any, policy: Any, sampling: dict[str, Any] | None) -> Any:
    """The exact score or, with `sampling`, an estimate. A refusal names the flag that works."""
    import exact
    from exact.engine._rules import NoRuleError
    from inv_envs import InputError, TooLargeError

    try:
        exact.solve(env)
    except TooLargeError as error:
        raise TooLargeError(f"{error} Add --simulate for an estimate of the value.") from None
    if sampling is not None:
        return exact.estimate_gap(env, policy, **sampling)
    try:
        return exact.evaluate(env, policy)
    except (NoRuleError, TooLargeError) as error:
        flag = "" if "--estimate" in str(error) else " On the command line, add --estimate."
        raise InputError(f"{error}{flag}") from None


def _score_baselines(env: Any) -> dict[str, Any]:
    """Print each baseline's score. One that cannot be scored does not stop the others."""
    import baselines
    from baselines.catalogue import catalogue, tune
    from exact import EstimateWarning
    from exact._estimate import best_score
    from exact.bounds import PolicyBoundWarning
    from inv_envs import ConvergenceError, TooLargeError
    from train.shared.instances import spelling

    entries, scores, rows = catalogue(env.model), {}, []
    for name in baselines.names(env):
        result: dict[str, Any]
        tuned = {}
        try:
            with warnings.catch_warnings(record=True) as caught:
                tuned = tune(name, env)
                score = best_score(env, baselines.make(name, env, **tuned))
            for warning in caught:  # say which of the baselines is meant
                if issubclass(warning.category, PolicyBoundWarning | EstimateWarning):
                    warnings.warn(f"{name}: {warning.message}", warning.category, stacklevel=1)
            result, cells = score.summary(), output.score_cells(score)
            del score  # its chain can take most of the memory
        except (TooLargeError, ConvergenceError) as error:
            output.complain("Warning", f"{name} was not scored. {error}", "bold yellow")
            result, cells = {"error": str(error)}, ["n/a"] * len(output.SCORE_COLUMNS)
        scores[name] = {**result, "ours": entries[name].ours, "source": entries[name].source}
        if tuned:
            scores[name]["options"] = tuned
        shown = spelling({"kind": name, **tuned}) if tuned else name
        rows.append((shown, *cells, entries[name].source))
    if rows:
        output.table(["Policy", *output.SCORE_COLUMNS, "From"], rows, "Baselines")
    return scores


def _report_estimate(estimate: Any, policy: str) -> dict[str, Any]:
    mean, low, high = (formatting.money(x, estimate.mean or None) for x in estimate[:3])
    rows = [
        (f"Estimated value of {policy}", mean),
        ("95% confidence interval", f"{low} to {high}"),
        ("Episodes", f"{estimate.episodes:,}"),
    ]
    output.table(["", ""], rows)
    fields = estimate._asdict()
    return {"value": fields.pop("mean"), **fields}


COMMANDS: list[Callable[..., None]] = [solve, evaluate]
