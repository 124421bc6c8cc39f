"""What an agent is compared with: the papers' heuristics, and Stable-Baselines3 recipes.

Only `baselines.sb3` needs torch.
"""

from baselines._checkpoints import checkpoint
from baselines._results import Result
from baselines.benchmark.references import reference
from baselines.benchmark.scores import SuiteScore
from baselines.benchmark.suite import SUITE, score_suite
from baselines.benchmark.tracks import TRACKS, Track
from baselines.catalogue import Baseline, baseline, make, names, register, tune
from baselines.extraction import extract
from baselines.recipes import Recipe, recipe
from baselines.sensitivity import vary
from inv_envs import moved

__all__ = [
    "SUITE",
    "TRACKS",
    "Baseline",
    "Recipe",
    "Result",
    "SuiteScore",
    "Track",
    "baseline",
    "checkpoint",
    "extract",
    "make",
    "names",
    "recipe",
    "reference",
    "register",
    "score_suite",
    "tune",
    "vary",
]

__getattr__ = moved.submodules(__name__)
