"""What an agent is compared with: the papers' heuristics, and Stable-Baselines3 recipes.

Only `baselines.sb3` needs torch.
"""

from baselines.catalogue import make, names

__all__ = ["make", "names"]
