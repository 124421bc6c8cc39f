"""A model is named by its file, and its source travels to other processes."""

import importlib
import json
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import inv_envs
from inv_envs import InputError, make_model, pack_model, unpack_model
from inv_envs._sources.loading import load_file
from inv_envs.registry import encoding_of, id_of, model_class
from tests.inv_envs.sourcing import load, write
from train.shared.instances import choose

SAMPLE = Path(__file__).parents[2] / "samples" / "packed-model-v1.json"


def earned(model):
    """The reward for selling one unit from stock, which is the price."""
    return make_model(model).transition((1, 0), (0, 0), (1,))[1]


def test_every_way_to_name_a_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = load(tmp_path)
    names = "sourcing.py", "sourcing.py:Sourcing", "sourcing:Sourcing-v0", "SourcingFlat-v0"
    assert {model_class(name) for name in names} == {model}
    assert id_of(model) == "Sourcing-v0" and "SourcingFlat-v0" not in inv_envs.ids()
    assert encoding_of("sourcing:SourcingFlat-v0") == {"actions": "flat", "normalize": True}
    assert gym.make("SourcingContinuous-v0").action_space.shape == (2,)


def test_a_config_file_finds_a_model_beside_it(tmp_path):
    write(tmp_path)
    (config := tmp_path / "small.toml").write_text('env_id = "sourcing.py"\nroom = 3\n')
    assert choose(None, config=config) == ("Sourcing-v0", {"room": 3})


@pytest.mark.parametrize(
    ("name", "end", "message"),
    [
        ("missing.py", "", "no file"),
        ("sourcing.py:Sorcing", "", "Did you mean 'Sourcing'"),
        ("sourcing.py", "def f(:\n", "sourcing.py, line 46: "),
        ("sourcing.py", "1 / 0\n", "sourcing.py, line 46: ZeroDivisionError"),
        ("sourcing.py", "del Sourcing\n", "defines no model"),
        ("sourcing.py", "class A(Sourcing): ...\nclass B(Sourcing): ...", "sourcing.py:A or"),
    ],
)
def test_a_bad_file_gets_one_line(name, end, message, tmp_path):
    write(tmp_path, end=end)
    with pytest.raises(InputError, match=message):
        model_class(f"{tmp_path}/{name}")


def test_a_file_named_as_another_module_or_model_hides_neither(tmp_path):
    file = write(tmp_path, "class Sourcing", "class LostSales").rename(tmp_path / "json.py")
    assert id_of(file) == "OwnLostSales-v0" and sys.modules["json"] is json


def test_a_stored_version_opens_beside_the_edited_one(tmp_path):
    (tmp_path / "prices.py").write_text("PRICE = 5.0\n")
    first = load(tmp_path, "PRICE = 4.0", "from prices import PRICE")
    stored = json.loads(json.dumps(pack_model(first)))
    stored["files"]["prices.py"] += "# as if it came from another process\n"
    (tmp_path / "prices.py").write_text("PRICE = 17.0\n")
    edited = model_class(tmp_path / "sourcing.py")
    assert (earned(stored), earned(edited), earned("Sourcing-v0")) == (5, 17, 17)
    assert id_of(stored) == "Sourcing-v0" and sys.modules["prices"].PRICE == 17


def test_specs_and_pickles_open_in_a_new_process_without_the_file(tmp_path):
    model = load(tmp_path)
    sys.modules[model.__module__].PRICE = 6.0

    class Local(model_class("LostSales-v0")):
        pass

    inv_envs.register("Local-v0", Local)
    specs = [gym.make(env_id).spec.to_json() for env_id in ("Sourcing-v0", "Local-v0")]
    sent = pickle.dumps((specs, model(room=3)))
    (tmp_path / "sourcing.py").unlink()
    script = """
import pickle, sys, gymnasium as gym
specs, model = pickle.load(sys.stdin.buffer)
one, other = (gym.make(gym.envs.registration.EnvSpec.from_json(spec)).model for spec in specs)
print(one.transition((1, 0), (0, 0), (1,))[1], type(other).__name__, model == type(one)(room=3))
"""
    done = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True)
    assert done.stdout.split() == [b"6.0", b"Local", b"True"], done.stderr


def test_the_stored_sample_opens():
    assert earned(json.loads(SAMPLE.read_text())) == 4 and pack_model("TwoMarket-v0") is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer inv-envs"),
        ({"main": "other.py"}, "damaged"),
        ({"main": "../x.py", "files": {"../x.py": ""}}, "damaged"),
    ],
)
def test_damaged_data_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        unpack_model(json.loads(SAMPLE.read_text()) | change)


def test_an_unknown_keyword_is_also_pythons_own_error():
    with pytest.raises(TypeError, match="mean 'lead_time'.*unexpected keyword argument 'leadtime'"):
        gym.make("LostSales-v0", leadtime=1)


def test_each_folder_keeps_its_own_neighbours(tmp_path):
    models = []
    for folder, price in (("a", 2.0), ("b", 5.0), ("a", 7.0)):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "prices.py").write_text(f"PRICE = {price}\n")
        models.append(load(tmp_path / folder, "PRICE = 4.0", "from prices import PRICE"))
    copies = [pickle.loads(pickle.dumps(model())) for model in models]
    assert list(map(earned, models)) == list(map(earned, copies)) == [2, 5, 7]


@pytest.mark.parametrize("name", ["train", "levels", "parts.levels"])
def test_an_import_inside_a_function_gets_the_files_own_neighbour(name, tmp_path):
    modules = []
    for level in (1, 2):
        neighbour = tmp_path / str(level) / f"{name.replace('.', '/')}.py"
        neighbour.parent.mkdir(parents=True)
        neighbour.write_text(f"LEVEL = {level}\n")
        file = tmp_path / str(level) / "mine.py"
        file.write_text(f"def level():\n    from {name} import LEVEL\n    return LEVEL\n")
        modules.append(load_file(file))
    assert [module.level() for module in modules * 2] == [1, 2, 1, 2]
    assert sys.modules["train"].shared.instances.choose is choose


def test_a_neighbour_hides_no_library_and_its_classes_pickle(tmp_path):
    for name in ("numpy", "exact", "json"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit\n")
    (tmp_path / "nets.py").write_text("class Net: ...\n")
    (tmp_path / "mine.py").write_text("import exact, json, numpy\nfrom nets import Net\n")
    module = load_file(tmp_path / "mine.py")
    assert module.json is json and type(pickle.loads(pickle.dumps(module.Net()))) is module.Net


def test_a_file_shares_a_loaded_model_and_can_be_run_again(tmp_path):
    model = load(tmp_path)
    (file := tmp_path / "mine.py").write_text("from sourcing import Sourcing\n")
    first = load_file(file)
    assert first.Sourcing is model and load_file(file) is first
    assert load_file(file, again=True) is not first


def test_a_reloaded_module_packs_its_new_text(tmp_path):
    module = sys.modules[load(tmp_path).__module__]
    write(tmp_path, "PRICE = 4.0", "PRICE = 11.0")
    assert "PRICE = 11.0" in pack_model(importlib.reload(module).Sourcing)["files"]["sourcing.py"]
