import sys

import gymnasium as gym
import pytest

from inv_envs import registry


@pytest.fixture(autouse=True)
def nothing_stays_registered(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    tables = gym.registry, registry._MODELS, registry._TWINS
    before = [dict(table) for table in tables]
    yield
    for table, entries in zip(tables, before, strict=True):
        table.clear()
        table.update(entries)
    for name in list(sys.modules):
        if name.partition(".")[0] in ("sourcing", "prices", "mine", "levels", "parts", "nets"):
            del sys.modules[name]
