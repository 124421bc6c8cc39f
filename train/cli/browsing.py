"""`list` and `describe`."""

from collections.abc import Callable

from train.cli import options, output


def list_(as_json: options.Json = False) -> None:
    """List the environments."""
    from inv_envs import ids
    from train.shared.descriptions import overview

    with output.document(as_json) as document:
        document["envs"] = envs = [overview(env_id) for env_id in ids()]
        rows = [(output.text(e["env_id"], "bold"), e["criterion"], e["summary"]) for e in envs]
        output.table(["Environment", "Criterion", "Problem"], rows)
        output.say("\nNext: inv-envs describe ENV_ID, or inv-envs solve ENV_ID", "dim")
        output.say("A file with your own model can stand for ENV_ID.", "dim")


def describe(
    env_id: options.EnvId = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    config: options.Config = None,
    max_size: options.MaxSize = None,
    as_json: options.Json = False,
) -> None:
    """Show an instance's fields, parameters, presets and size."""
    from exact import size_limit
    from train.shared import descriptions
    from train.shared.instances import label, spelling

    with output.document(as_json) as document, size_limit(max_size):
        model = options.instance(env_id, preset, settings, config).make_env().model
        document.update(descriptions.describe(model))
        output.say(label(model), "bold")
        if document["story"]:
            output.console().print(output.text(f"\n{document['story']}"))
        output.say(f"\nCriterion: {model.criterion}.")
        for kind in ("state", "action"):
            rows = [
                (f["name"], f"{f['low']}..{f['high']}", f["values"], f["doc"])
                for f in document[f"{kind}_fields"]
            ]
            output.table(["Field", "Steps", "Stands for", "Meaning"], rows, kind.capitalize())
        parameters = [
            (p["name"], _brief(spelling(p["value"])), f"{_marked(p)}Takes {p['takes']}.")
            for p in document["parameters"]
        ]
        if parameters:
            output.table(["Keyword", "Value", "Meaning"], parameters, "Parameters")
        presets = [
            (name, ", ".join(f"{key}={_brief(spelling(value))}" for key, value in changes.items()))
            for name, changes in document["presets"].items()
            if changes
        ]
        if presets:
            output.table(["Preset", "Changes"], presets, "Presets")
        rules = [
            (b["name"], _marked(b) + ("" if b["applies"] else f"Needs {b['needs']}."))
            for b in document["baselines"]
        ]
        if rules:
            output.table(["Baseline", "Policy"], rules, "Baselines")
        output.say(f"\n{descriptions.size_in_words(model)}")


def _marked(entry: dict[str, str]) -> str:
    return f"{entry['doc']} " + ("(Our addition.) " if entry["ours"] else "")


def _brief(value: str) -> str:
    return value if len(value) <= 64 else value[:60] + " ..."


COMMANDS: list[Callable[..., None]] = [list_, describe]
