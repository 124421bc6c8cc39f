"""Telling the suite's own classes from a user's."""

_MODELS = "inv_envs.models"


def is_built_in(model: type) -> bool:
    """Whether a class is one of the suite's own. A user's subclass of one is not."""
    return model.__module__.startswith("inv_envs.")


def built_in_name(model: type) -> str | None:
    """The name that a built-in model's files have in every package, such as "two_market"."""
    folder, _, name = model.__module__.rpartition(".")
    return name if folder == _MODELS else None
