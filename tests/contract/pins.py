"""What a released id must always do. `python -m tests.contract.pins` records any new id."""

import hashlib
import json
from pathlib import Path

import gymnasium as gym
import numpy as np

import inv_envs
from tests.contract.cases import ENCODINGS
from tests.instances import MODULES

FILE = Path(__file__).with_name("pins.json")


def _rounded(value):
    if isinstance(value, dict):
        return {key: _rounded(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_rounded(entry) for entry in value]
    return f"{value:.9g}" if isinstance(value, float) else value


def keywords_digest(env_id, preset, names):
    """Of the keywords that were released, since a later release may add some."""
    keywords = inv_envs.make_model(env_id, preset=preset).keywords()
    text = json.dumps([_rounded(keywords[name]) for name in names])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def behaviour(env_id, keywords):
    """Checksums of the spaces, observations, rewards and ends of fixed episodes, by encoding."""
    sums = []
    for encoding in ENCODINGS:
        env = gym.make(env_id, **keywords, **encoding)
        space, rng = env.action_space, np.random.RandomState(0)  # this stream never changes
        seen = [env.observation_space.low, env.observation_space.high, env.reset(seed=0)[0]]
        earned = [env.unwrapped.gamma, env.unwrapped.time_limit or 0]
        for _ in range(150):
            if isinstance(space, gym.spaces.Box):
                action = rng.uniform(-1, 1, space.shape).astype(np.float32)
            else:
                sizes = space.n if isinstance(space, gym.spaces.Discrete) else space.nvec
                action = space.start + (rng.random_sample(space.shape) ** 3 * sizes).astype(int)
            observation, reward, terminated, truncated, _ = env.step(action)
            seen += [observation, *([env.reset()[0]] if terminated or truncated else [])]
            earned.append(reward)
        for numbers in (np.concatenate(seen), np.array(earned)):
            sums.append(float(np.arcsinh(numbers.astype(float)) @ rng.random_sample(len(numbers))))
    return sums


def record(env_id):
    names = list(inv_envs.make_model(env_id).keywords())
    variants = MODULES[env_id].VARIANTS.values()
    return {
        "keywords": names,
        "info": list(inv_envs.make_model(env_id).info_names),
        "presets": {
            name: keywords_digest(env_id, name, names) for name in inv_envs.presets(env_id)
        },
        "episodes": [[keywords, behaviour(env_id, keywords)] for keywords in variants],
    }


if __name__ == "__main__":
    pins = json.loads(FILE.read_text()) if FILE.exists() else {}
    pins |= {env_id: record(env_id) for env_id in MODULES if env_id not in pins}
    lines = [f"{json.dumps(env_id)}: {json.dumps(pin)}" for env_id, pin in pins.items()]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
