"""The module paths and names of earlier releases, which still import.

An old path gives the very module object of its new path, and loads it only on use. Stored pickles
and saved agents name their classes by path, so they open through the same tables.
"""

import importlib
import importlib.util
import pkgutil
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "baselines.benchmark.results": "baselines._results",
    "baselines.jobs": "baselines.benchmark.jobs",
    "baselines.results": "baselines._results",
    "baselines.sb3.choosing": "baselines.sb3._pooled.choosing",
    "baselines.sb3.job": "baselines.benchmark.child",
    "baselines.sb3.pooled": "baselines.sb3._pooled.learner",
    "baselines.sb3.pooling": "baselines.sb3._pooled.pooling",
    "baselines.sb3.rollouts": "baselines.sb3._pooled.rollouts",
    "baselines.suite": "baselines.benchmark.suite",
    "exact.adapters": "exact.policies.functions",
    "exact.agents": "exact.policies.agents",
    "exact.chain": "exact.engine.chain",
    "exact.generic": "exact.engine.generic",
    "exact.maps": "exact.pictures.maps",
    "exact.models.demand_drop": "exact.models.shared.demand_drop",
    "exact.models.make_to_stock": "exact.models.shared.make_to_stock",
    "exact.models.priority": "exact.models.shared.priority",
    "exact.numbering": "exact.engine.numbering",
    "exact.numerics": "exact.engine.numerics",
    "exact.occupancy": "exact.engine.occupancy",
    "exact.panels": "exact.pictures.panels",
    "exact.policies.batches": "exact.policies._batches",
    "exact.policies.copies": "exact.policies._copies",
    "exact.policies.lanes": "exact._wrappers.as_vector",
    "exact.policies.rig": "exact._wrappers.runner",
    "exact.policies.rules": "exact.engine._rules",
    "exact.policies.statistics": "exact.policies._statistics",
    "exact.policies.tables": "exact.tables",
    "exact.policies.trials": "exact._wrappers.trials",
    "exact.policies.views": "exact._wrappers.views",
    "exact.policies.wrappers": "exact.policies._unwrapping",
    "exact.rules": "exact.engine._rules",
    "exact.successors": "exact.engine.successors",
    "exact.unwrap": "exact.policies._unwrapping",
    "inv_envs.attachments": "inv_envs._model.attachments",
    "inv_envs.batch": "inv_envs._loops.batch",
    "inv_envs.callers": "inv_envs._envs.callers",
    "inv_envs.compiling.batch": "inv_envs._loops.batch",
    "inv_envs.compiling.binding": "inv_envs._loops.binding",
    "inv_envs.compiling.coding": "inv_envs._encoding.coding",
    "inv_envs.compiling.dependencies": "inv_envs._compiler.dependencies",
    "inv_envs.compiling.freezing": "inv_envs._loops.freezing",
    "inv_envs.compiling.guards": "inv_envs._loops.safe_steps",
    "inv_envs.compiling.internals": "inv_envs._compiler.internals",
    "inv_envs.compiling.intrinsics": "inv_envs._compiler.intrinsics",
    "inv_envs.compiling.spans": "inv_envs._loops.spans",
    "inv_envs.compiling.translation": "inv_envs._loops.translation",
    "inv_envs.copula": "inv_envs._model.copula",
    "inv_envs.counting": "inv_envs._loops.counting",
    "inv_envs.criteria": "inv_envs._model.criteria",
    "inv_envs.encoding": "inv_envs._encoding.encoding",
    "inv_envs.env": "inv_envs._envs.env",
    "inv_envs.features": "inv_envs._encoding.features",
    "inv_envs.fields": "inv_envs._model.fields",
    "inv_envs.intrinsics": "inv_envs._compiler.intrinsics",
    "inv_envs.kernels": "inv_envs._loops.binding",
    "inv_envs.lookup": "inv_envs._encoding.lookup",
    "inv_envs.model": "inv_envs._model.model",
    "inv_envs.models.demand_drop": "inv_envs.models.shared.demand_drop",
    "inv_envs.models.make_to_stock": "inv_envs.models.shared.make_to_stock",
    "inv_envs.models.priority": "inv_envs.models.shared.priority",
    "inv_envs.models.spare_part": "inv_envs.models.shared.spare_part",
    "inv_envs.models.walk_ins": "inv_envs.models.shared.walk_ins",
    "inv_envs.noise": "inv_envs._model.noise",
    "inv_envs.options": "inv_envs._envs.options",
    "inv_envs.own.blame": "inv_envs._compiler.blame",
    "inv_envs.own.checking": "inv_envs._checking.checking",
    "inv_envs.own.declarations": "inv_envs._model.declarations",
    "inv_envs.own.guarding": "inv_envs._checking.checked_step",
    "inv_envs.own.loading": "inv_envs._sources.loading",
    "inv_envs.own.packing": "inv_envs._sources.packing",
    "inv_envs.own.playing": "inv_envs._checking.playing",
    "inv_envs.own.structure": "inv_envs._checking.structure",
    "inv_envs.render": "inv_envs._envs.render",
    "inv_envs.scalar": "inv_envs._encoding.scalar",
    "inv_envs.story": "inv_envs._model.story",
    "inv_envs.varying": "inv_envs._model.varying",
    "inv_envs.vector": "inv_envs._envs.vector",
    "train.classroom.systems.gradescope": "train.classroom._gradescope",
    "train.classroom.systems.upload": "train.classroom._returning.upload",
    "train.descriptions": "train.shared.descriptions",
    "train.formatting": "train.shared.formatting",
    "train.instances": "train.shared.instances",
    "train.leaderboard": "train.report.leaderboard",
    "train.policies": "train.shared.policies",
    "train.sweep": "baselines.benchmark.sweep",
    "train.values": "train.shared.values",
}

_RENAMED: dict[str, dict[str, str]] = {
    "exact._wrappers.as_vector": {"Lanes": "exact._retired:Lanes"},
    "exact._wrappers.runner": {
        "Rig": "exact._retired:Rig",
        "scratch_env": "exact.policies._views:scratch_env",
    },
    "exact._wrappers.views": {"View": "exact._retired:View"},
    "exact.policies._copies": {
        "descend": "exact.policies._unwrapping:descend",
        "Attributes": "exact._retired:Attributes",
        "scratch": "exact._retired:scratch",
        "swapped": "exact._retired:swapped",
    },
    "exact.policies.agents": {
        "agent_rule": "exact._adapting:agent_rule",
        "agent_view": "exact._adapting:agent_view",
        "was_normalized": "exact._retired:was_normalized",
    },
    "exact.policies.functions": {
        "as_rule": "exact._adapting:as_rule",
        "check_fit": "exact._wrappers.views:check_fit",
    },
    "exact.solution": {"_unpickle_optimum": "exact.engine._optimum:_unpickle_optimum"},
    "exact.solver": {"hook": "exact._retired:hook"},
    "inv_envs._checking.playing": {"typical_reward": "inv_envs._retired:typical_reward"},
    "inv_envs._loops.binding": {"python_methods": "inv_envs._retired:python_methods"},
    "inv_envs.jit": {
        "with_helpers": "inv_envs._retired:with_helpers",
        "fingerprint": "inv_envs._retired:fingerprint",
    },
    "inv_envs.registry": {"companion": "inv_envs._retired:companion"},
    "train.classroom.submissions": {
        "match_submissions": "train._retired:match_submissions",
        "policy_file": "train._retired:policy_file",
    },
}
"""By today's path of a module, the released names that have left it, and where each is now.

What only the promise keeps alive is in a package's `_retired`.
"""

_EMPTIED = ("inv_envs.compiling", "inv_envs.own")
"""Folders whose files have all moved."""


class Aliases:
    """The import system's finder and loader for `MOVED`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in MOVED and name not in _EMPTIED:
            return None
        return ModuleSpec(name, self, is_package=name in _EMPTIED)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if name in MOVED:
            module = sys.modules[name] = importlib.import_module(MOVED[name])
        vars(module).setdefault("__getattr__", submodules(module.__name__))


def submodules(package: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which loads a name that has left it, or a submodule, on use."""

    def load(name: str) -> Any:
        if name in _RENAMED.get(package, ()):
            return pkgutil.resolve_name(_RENAMED[package][name])
        path = f"{package}.{name}"
        is_folder = "__path__" in vars(sys.modules[package])
        if name.startswith("_") or not is_folder or importlib.util.find_spec(path) is None:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return importlib.import_module(path)

    return load


sys.meta_path.append(Aliases())  # last, so that a user's own train/values.py is still found
