"""The one env and the one vector env that run any model."""
