"""Stable-Baselines3 on the suite: a `VecEnv`, the exact gap as a callback, and whole runs."""

from importlib.util import find_spec

from inv_envs.errors import InvEnvsError

if not all(map(find_spec, ("torch", "stable_baselines3", "sb3_contrib", "pytorch_optimizer"))):
    raise InvEnvsError(
        'Agents need the train extra. In a clone of inv-envs, run: pip install ".[train]"'
    )

from baselines.sb3._pooled.learner import PooledPPO
from baselines.sb3.agents import build_agent
from baselines.sb3.callbacks import GapCallback
from baselines.sb3.groups import GroupRolloutBuffer
from baselines.sb3.loading import load_agent
from baselines.sb3.ordinal import OrdinalPolicy, heads_for
from baselines.sb3.runs import Run
from baselines.sb3.training import Trained, train
from baselines.sb3.vec_env import Sb3VecEnv, make_vec_env

__all__ = [
    "GapCallback",
    "GroupRolloutBuffer",
    "OrdinalPolicy",
    "PooledPPO",
    "Run",
    "Sb3VecEnv",
    "Trained",
    "build_agent",
    "heads_for",
    "load_agent",
    "make_vec_env",
    "train",
]
