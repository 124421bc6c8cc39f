"""Gymnasium environments for inventory control. Importing this package registers their ids."""

from inv_envs import models, moved
from inv_envs._envs.env import InventoryEnv
from inv_envs._envs.text import AsText
from inv_envs._envs.vector import InventoryVectorEnv
from inv_envs._model.criteria import Average, Discounted, Finite
from inv_envs._model.fields import Field, countdown
from inv_envs._model.model import Model
from inv_envs._model.noise import Independent, Joint, on_lattice
from inv_envs.checks import param
from inv_envs.distributions import AlteredLawWarning
from inv_envs.errors import (
    CoarseLatticeWarning,
    ConvergenceError,
    InputError,
    InvEnvsError,
    ModelError,
    PolicyError,
    SlowModelWarning,
    TooLargeError,
)
from inv_envs.families import Family, family
from inv_envs.registry import (
    check_model,
    ids,
    make_model,
    pack_model,
    presets,
    register,
    unpack_model,
)

__version__ = "0.3.0"

__all__ = [
    "AlteredLawWarning",
    "AsText",
    "Average",
    "CoarseLatticeWarning",
    "ConvergenceError",
    "Discounted",
    "Family",
    "Field",
    "Finite",
    "Independent",
    "InputError",
    "InvEnvsError",
    "InventoryEnv",
    "InventoryVectorEnv",
    "Joint",
    "Model",
    "ModelError",
    "PolicyError",
    "SlowModelWarning",
    "TooLargeError",
    "check_model",
    "countdown",
    "family",
    "ids",
    "make_model",
    "on_lattice",
    "pack_model",
    "param",
    "presets",
    "register",
    "unpack_model",
]

__getattr__ = moved.submodules(__name__)

for _env_id, _path in models.BUILT_IN.items():
    register(_env_id, f"{models.__name__}.{_path}")
