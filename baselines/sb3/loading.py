"""Loading a saved agent, whatever its algorithm and whoever wrote its classes."""

import base64
import json
import zipfile
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

import cloudpickle
import sb3_contrib
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm

from baselines.sb3._mirrored import MirroredPPO
from baselines.sb3._pooled.learner import PooledPPO
from exact.policies.neighbours import importing_from
from inv_envs.errors import InputError, InvEnvsError

_ALGORITHMS: dict[Any, str] = {
    sb3_contrib.RecurrentPPO: "clip_range",
    sb3_contrib.MaskablePPO: "clip_range",
    sb3_contrib.TRPO: "cg_max_steps",
    PooledPPO: "visit_power",
    MirroredPPO: "clip_range",
    PPO: "clip_range",
    A2C: "gae_lambda",
    DQN: "exploration_fraction",
    sb3_contrib.QRDQN: "exploration_fraction",
    SAC: "target_entropy",
    sb3_contrib.TQC: "target_entropy",
    sb3_contrib.CrossQ: "target_entropy",
    TD3: "policy_delay",
    sb3_contrib.ARS: "n_delta",
}
"""A file does not name its algorithm. It is the first here whose kind of policy and whose
attribute the file has. DDPG is a TD3."""


def load_agent(path: str | PathLike[str], env: Any = None) -> BaseAlgorithm:
    """The agent in a `.zip` saved by Stable-Baselines3 or sb3-contrib, on the CPU.

    Loading runs code, so load only files that you trust. A module of your own that the agent
    needs is looked for beside the file, and then in the working directory.

    Args:
        path: The file.
        env: Where it is to go on training, with the algorithm that trained it.

    Raises:
        InputError: The file is not an agent, or something that it needs cannot be loaded.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        saved["policy_class"][":serialized:"]
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise InputError(f"{path} is not an agent saved by Stable-Baselines3.") from None
    try:
        with ExitStack() as folders:
            for folder in dict.fromkeys([Path.cwd(), Path(path).resolve().parent]):
                folders.enter_context(importing_from(folder))
            return _load(path, saved, env)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path} needs the module {error.name}. Install it, or put its file beside the agent."
        ) from error
    except InvEnvsError:
        raise
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        spaces = "" if env is None else ", and an env with the spaces that it was trained on"
        raise InputError(
            f"{path} cannot be loaded ({cause}). It needs the classes that it was saved with, "
            f"unchanged{spaces}. Or load it in Python, and pass it to exact.evaluate."
        ) from error


def _load(path: str | PathLike[str], saved: dict[str, Any], env: Any) -> BaseAlgorithm:
    # Stable-Baselines3 drops what it cannot unpickle, and would then build another network.
    network = {name: _unpickled(saved.get(name, {})) for name in ("policy_class", "policy_kwargs")}
    for algorithm, attribute in _ALGORITHMS.items():
        kinds = tuple(algorithm.policy_aliases.values())
        if attribute in saved and issubclass(network["policy_class"], kinds):
            return algorithm.load(Path(path), env, device="cpu", custom_objects=network)
    raise InputError(
        f"{path} is not from an algorithm of Stable-Baselines3 or sb3-contrib. Load it yourself, "
        "and pass it to exact.evaluate."
    )


def _unpickled(entry: dict[str, Any]) -> Any:
    is_pickled = ":serialized:" in entry
    return cloudpickle.loads(base64.b64decode(entry[":serialized:"])) if is_pickled else entry
