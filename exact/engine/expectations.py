"""The expectation of every `info` quantity over a chain."""

from typing import Any

import numpy as np

from exact.engine.chain import Chain, waves
from exact.progress import progress
from inv_envs._compiler.intrinsics import as_floats
from inv_envs._loops.binding import Compiled, Laws, Shapes, noise_index, row, transition
from inv_envs.arrays import Floats, Ints


def expected_info(chain: Chain, weights: Floats) -> dict[str, float]:
    """Each of the model's `info_names`, summed over the choices with these weights."""
    names, code = chain.model.info_names, Compiled.of(chain.model)
    if not names:
        return {}
    totals = np.zeros(len(names))
    for part in progress(list(waves(len(weights))), "Adding up"):
        states, actions = map(np.ascontiguousarray, chain.pairs(part))
        means = np.zeros((len(states), len(names)))
        code.bind(_mean_details)(code.noise, states, actions, means)
        totals += weights[part] @ means
    return dict(zip(names, totals.tolist(), strict=True))


def _mean_details(
    model: Any, shapes: Shapes, noise: Laws, states: Ints, actions: Ints, means: Floats
) -> None:
    for i in range(len(states)):
        state, action = row(states, i, shapes.state), row(actions, i, shapes.action)
        law = noise_index(model, state, action)
        for k in range(noise.first[law], noise.first[law + 1]):
            result = transition(model, state, action, row(noise.outcomes, k, shapes.noise))
            details = as_floats(result[2])
            for j in range(min(len(details), means.shape[1])):
                means[i, j] += noise.probs[k] * details[j]
