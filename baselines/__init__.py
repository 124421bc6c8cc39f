"""What an agent is compared with: the papers' heuristics, and Stable-Baselines3 recipes.

Only `baselines.sb3` needs torch.
"""

from baselines.catalogue import make, names
from baselines.recipes import Recipe, recipe
from baselines.results import Result
from baselines.suite import SUITE, score_suite

__all__ = ["SUITE", "Recipe", "Result", "make", "names", "recipe", "score_suite"]
