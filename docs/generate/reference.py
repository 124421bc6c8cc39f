"""The generated blocks of the gallery, the API overview, the families and the validation page."""

import importlib
import inspect
import re
from collections import Counter
from pathlib import Path

import gymnasium as gym

import inv_envs
from docs.generate.markdown import DOCS, code, prose, table
from inv_envs._model.story import story
from inv_envs.models import BUILT_IN
from train.reproduce import records
from train.reproduce.figures import FIGURES

PACKAGES = ("inv_envs", "exact", "baselines", "baselines.sb3")

TOUCHES_THE_OPTIMUM = {
    "TwoMarket-v0": "Yes, its value",
    "SpotMarket-v0": "Yes, its form and the gaps to it",
    "TwoClassPricing-v0": "Yes, for one period",
    "BackorderRationing-v0": "Yes, its actions and the gaps to it",
    "PriorityDemand-v0": "Yes, its first order",
    "LostSales-v0": "Yes, its value",
    "RandomDeals-v0": "Yes, its value",
    "MakeToStockLostSales-v0": "Yes, its saving over no rationing",
    "MakeToStockBackorders-v0": "Yes, its value and levels",
    "SerialChain-v0": "Yes, its value and levels",
    "Perishable-v0": "Yes, its value",
    "DualSourcing-v0": "Yes, its value",
}
"""The other papers print figures of their own policies only."""


def public_names(package: str) -> dict[str, str]:
    """Each function, class and module that a package exports, with its docstring's first line."""
    module = importlib.import_module(package)
    members = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    return {
        f"{package}.{name}": " ".join((inspect.getdoc(member) or "").split("\n\n")[0].split())
        for name, member in members.items()
        if callable(member) or inspect.ismodule(member)
    }


def api() -> str:
    sections = []
    for package in PACKAGES:
        rows = [(code(name), prose(line)) for name, line in public_names(package).items()]
        sections.append(f"## {package}\n\n{table(['Name', 'Purpose'], rows)}")
    return "\n".join(sections)


def gallery() -> str:
    entries = []
    for env_id in BUILT_IN:
        model, page = inv_envs.make_model(env_id), f"envs/{env_id}.md"
        entries.append(
            f"## [{env_id}]({page})\n\n{story(model).summary}\n\n"
            f"[![The optimal policy of {env_id}](images/{env_id}.png)]({page})\n"
        )
    return "\n".join(entries)


def families() -> str:
    rows = [
        (
            code(env_id.replace("-v", "Family-v")),
            ", ".join(f"`{path}` {low:g} to {high:g}" for path, (low, high) in ranges.items()),
        )
        for env_id in BUILT_IN
        if env_id.replace("-v", "Family-v") in gym.registry
        for ranges in [inv_envs.family(env_id).ranges]
    ]
    return table(["Id", "What varies"], rows)


def published() -> str:
    kinds, rows, total = ("as printed", "loosely", "erratum", "unclear"), [], Counter[str]()
    for env_id in BUILT_IN:
        listed = records.load(env_id)
        tally = Counter(kinds[r.is_loose] if r.status == "reproduces" else r.status for r in listed)
        total += tally
        touches = (
            TOUCHES_THE_OPTIMUM.get(env_id, "No, only the paper's policies")
            if listed
            else "The source prints no results"
        )
        rows.append((env_id, *(f"{tally[kind]:,}" for kind in kinds), touches))
    rows.append((f"All {total.total():,}", *(f"{total[kind]:,}" for kind in kinds), ""))
    heads = (f">{kind.capitalize()}" for kind in kinds)
    return table(["Environment", *heads, "Do they test our optimum?"], rows)


def figures() -> str:
    def choices(text: str) -> str:
        """The page says once that the axes' ranges are ours."""
        rest = re.sub(r"^The range of the axis(, and |, |\. ?)", "", text)
        return rest[:1].upper() + rest[1:]

    rows = [(f.paper, f.number, f.title[0].upper() + f.title[1:], choices(f.ours)) for f in FIGURES]
    unlike = [
        f"- {f.paper}, Figure {f.number}: that {claim}.\n" for f in FIGURES for claim in f.unlike
    ]
    listed = table(["Paper", "Figure", "Shows", "Our choices"], rows)
    intro = "The stated directions hold, but our curves do not bear out these finer claims:"
    return f"{listed}\n{intro}\n\n{''.join(unlike)}"


def pages() -> dict[Path, dict[str, str]]:
    return {
        DOCS / "api.md": {"api": api()},
        DOCS / "gallery.md": {"gallery": gallery()},
        DOCS / "families.md": {"families": families()},
        DOCS / "validation.md": {"records": published(), "figures": figures()},
    }
