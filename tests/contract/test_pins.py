"""A released id never changes. If one of these fails, make a -v1; do not record the pin again."""

import json

import pytest

import inv_envs
from tests.contract import pins
from tests.contract.cases import every_id

PINS = json.loads(pins.FILE.read_text())


@every_id
def test_defaults_and_presets_are_frozen(env_id):
    pin = PINS[env_id]
    for preset, digest in pin["presets"].items():
        assert pins.keywords_digest(env_id, preset, pin["keywords"]) == digest, preset
    assert set(pin["info"]) <= set(inv_envs.make_model(env_id).info_names)


@every_id
def test_dynamics_rewards_and_encodings_are_frozen(env_id):
    for keywords, sums in PINS[env_id]["episodes"]:
        assert pins.behaviour(env_id, keywords) == pytest.approx(sums, rel=1e-7, abs=1e-5), keywords
