"""Building an agent from a recipe."""

import inspect
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule

from baselines.recipes import Recipe
from baselines.sb3._mirrored import MirroredBuffer, MirroredPPO, usual_observation
from baselines.sb3._pooled.learner import PooledPPO
from baselines.sb3.groups import GroupRolloutBuffer
from baselines.sb3.loading import load_agent as load_agent  # its first home
from baselines.sb3.ordinal import OrdinalPolicy, heads_for
from baselines.sb3.soap import Soap
from baselines.sb3.vec_env import Sb3VecEnv, make_vec_env
from inv_envs._model.model import Model
from inv_envs.errors import InputError, unknown
from inv_envs.families import Family
from inv_envs.families.definition import _family_of
from inv_envs.registry import id_of, pack_model

CLASSES: dict[str, Any] = {
    cls.__name__: cls for cls in (PPO, PooledPPO, MirroredPPO, A2C, DQN, SAC, MaskablePPO)
}

_NAMED: dict[str, dict[str, Any]] = {
    "activation_fn": {name: vars(torch.nn)[name] for name in torch.nn.modules.activation.__all__},
    "optimizer_class": {"Soap": Soap, "Adam": torch.optim.Adam, "RMSprop": torch.optim.RMSprop},
}

MAX_OUTPUTS = 100_000
"""The most discrete actions that a network gets one output each for."""


class FirstColumns(BaseFeaturesExtractor):
    """Keeps the scaled state fields, which come first, and drops every other feature."""

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations[:, : self.features_dim]


def build_agent(model: Model | Family, recipe: Recipe, seed: int = 0) -> BaseAlgorithm:
    """An untrained agent with its training env. It is given the model's fields and nothing else.

    Raises:
        InputError: The algorithm does not take the recipe's settings, or the model's actions.
    """
    return agent_on(training_env(model, recipe), recipe, seed)


def training_env(model: Model | Family, recipe: Recipe) -> Sb3VecEnv:
    """The copies of a model or a family that a recipe trains on."""
    sharing: dict[str, Any] = {"group_size": recipe.group_size, "stagger": recipe.stagger}
    return make_vec_env(model, recipe.num_envs, **sharing, **recipe.encoding)


def agent_on(env: Any, recipe: Recipe, seed: int) -> BaseAlgorithm:
    """An untrained agent on a `training_env`, which may be wrapped."""
    if recipe.algorithm not in CLASSES:
        raise unknown("Stable-Baselines3 algorithm", recipe.algorithm, CLASSES)
    algorithm, encoding = CLASSES[recipe.algorithm], env.unwrapped.env.encoding
    is_family = _family_of(encoding) is not None
    model, layout = encoding.model, (encoding.shared if is_family else encoding).action
    outputs = getattr(env.action_space, "n", None) or sum(getattr(env.action_space, "nvec", ()))
    is_mirrored = algorithm is MirroredPPO
    if outputs > MAX_OUTPUTS and not (recipe.ordinal or is_mirrored):
        raise InputError(
            f"{recipe.algorithm} would need {outputs:,} outputs, one for each action. Shrink the "
            'instance, or use an algorithm with actions="continuous".'
        )
    accepted = inspect.signature(algorithm).parameters.keys() - {"env", "policy", "seed"}
    for name in recipe.hyperparameters.keys() - accepted:
        raise unknown(f"setting of {recipe.algorithm}", name, [*accepted, *vars(recipe)])

    is_pooled = algorithm is PooledPPO  # it reads its discount and its groups from the env
    gamma = None if is_pooled else env.gamma
    arguments: dict[str, Any] = {"gamma": gamma, "device": "cpu", **recipe.hyperparameters}
    network = arguments["policy_kwargs"] = dict(arguments.get("policy_kwargs", {}))
    for name, classes in _NAMED.items():
        if isinstance(chosen := network.get(name), str):
            if chosen not in classes:
                raise unknown(name, chosen, classes)
            network[name] = classes[chosen]
    if not recipe.features:
        if is_family:
            raise InputError("features=false would hide a family's parameters. Leave it out.")
        network["features_extractor_class"] = FirstColumns
        network["features_extractor_kwargs"] = {"features_dim": len(encoding.state.names)}
    if recipe.ordinal:
        network["heads"] = heads_for(
            layout, layout.names if "*" in recipe.hurdle else recipe.hurdle
        )
        if recipe.masked and is_family:
            network["masked_as"] = {"family": encoding.family}
        elif recipe.masked:
            instance: dict[str, Any] = {"id": id_of(model), "normalize": recipe.normalize}
            if source := pack_model(model):  # so that the saved agent opens on its own
                instance["id"] = source
            network["masked_as"] = instance | model.keywords()
    if is_mirrored:
        if is_family or not recipe.features:
            raise InputError("MirroredPPO takes neither a family nor features=false. Use PPO.")
        network |= {"heads": heads_for(layout), "usual": usual_observation(encoding)}
    if is_mirrored or (recipe.group_size > 1 and not is_pooled):
        arguments["rollout_buffer_class"] = MirroredBuffer if is_mirrored else GroupRolloutBuffer
        arguments["rollout_buffer_kwargs"] = {"group_size": recipe.group_size}
    try:
        if recipe.decay and "learning_rate" in arguments:
            arguments["learning_rate"] = LinearSchedule(arguments["learning_rate"], 0.0, 1.0)
        policy = OrdinalPolicy if recipe.ordinal else "MlpPolicy"
        return algorithm(policy, env, seed=seed, **arguments)
    except InputError:
        raise
    except (AssertionError, TypeError, ValueError) as error:  # how the library reports a setting
        raise InputError(f"{recipe.algorithm} refuses these settings: {error}") from error
