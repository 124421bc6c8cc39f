"""Each model's heuristics, in a file named as the model's own. See `baselines.catalogue`."""
