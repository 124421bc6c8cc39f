"""Recipes, runs and run folders."""

import itertools
import json
from pathlib import Path

import gymnasium as gym
import pytest
from sb3_contrib import RecurrentPPO
from scipy import stats
from stable_baselines3 import PPO

import baselines
import exact
import inv_envs
from baselines import recipes, sb3
from baselines.benchmark import sweep
from baselines.benchmark.instances import Instance
from inv_envs import InputError
from tests.contract.cases import every_id
from tests.instances import MODULES
from train.cli import main

SAMPLE = Path(__file__).parents[2] / "samples" / "run-v1"
SHORT = {"num_envs": 16, "evaluations": 1}
ON_POLICY = {**SHORT, "n_steps": 8, "batch_size": 128}


@every_id
def test_every_recipe_trains_and_is_scored_exactly(env_id):
    keywords = list(MODULES[env_id].VARIANTS.values())[-1]
    settings = {**ON_POLICY, "group_size": 4}
    _, score, result = sb3.train(env_id, steps=256, settings=settings, **keywords)
    assert result.value == score.value <= score.optimal_value + 1e-6 * abs(score.optimal_value)
    assert score.regret_by_state.sum() == pytest.approx(result.regret, rel=1e-5, abs=1e-6)
    assert result.structure["learned"]["levels"] and result.heuristics


def test_every_entry_of_the_recipe_book_is_valid():
    book = recipes._book()
    assert book.keys() <= {"algorithms", "tracks", *inv_envs.ids()}
    for instance in (*baselines.SUITE, Instance("SerialChain-v0")):
        assert book.get(instance.env_id, {}).keys() <= set(recipes.algorithms())
        model = exact.model_of(gym.make(instance.env_id, preset=instance.preset))
        for algo, entry in book.get(instance.env_id, {}).items():
            assert entry.get("presets", {}).keys() <= model.presets.keys()
            recipe = baselines.recipe(instance.env_id, algo, instance.preset)
            assert sb3.build_agent(model, recipe).n_envs == recipe.num_envs


def test_a_table_can_replace_a_setting_that_was_a_list():
    layers = {"pi": [8], "vf": [16]}
    recipe = baselines.recipe("TwoMarket-v0").changed({"policy_kwargs": {"net_arch": layers}})
    assert recipe.hyperparameters["policy_kwargs"]["net_arch"] == layers
    assert recipe.hyperparameters["policy_kwargs"]["activation_fn"] == "ReLU"


@pytest.mark.parametrize("algo", recipes.algorithms())
def test_a_saved_agent_scores_the_same(algo, tmp_path):
    settings = {"dqn": {**SHORT, "learning_starts": 64}, "a2c": SHORT}
    settings["sac"] = settings["dqn"]
    agent, score, _ = sb3.train(
        "TwoMarket-v0", algo=algo, steps=256, settings=settings.get(algo, ON_POLICY), horizon=2
    )
    agent.save(tmp_path / "agent.zip")
    loaded = sb3.load_agent(tmp_path / "agent.zip")
    encoding = score.solution.encoding
    env = gym.make(
        "TwoMarket-v0", horizon=2, actions=encoding.actions, normalize=encoding.normalize
    )
    assert type(loaded) is type(agent)
    assert exact.evaluate(env, loaded).value == score.value


def best_constant_gap(env_id):
    """The least gap of a policy that ignores the state, which a learner must beat."""
    actions = itertools.product(range(8, 13), range(0, 40, 4))
    rules = (exact.batched(lambda seen, a=action: [a] * len(seen)) for action in actions)
    return min(exact.evaluate(env_id, rule).gap for rule in rules)


def test_train_takes_an_env_and_finds_its_preset():
    env = gym.make("TwoMarket-v0", preset="figure2", actions="flat")
    result = sb3.train(env, steps=128, settings=ON_POLICY).result
    assert (result.preset, result.changes) == ("figure2", {})
    assert result.optimal_value == exact.solve(env).value


@pytest.mark.parametrize("algo", list(recipes._book()["tracks"]["sample"]))
def test_every_agent_of_the_sample_track_runs_and_is_counted(algo):
    (job,) = sweep.plan(
        [Instance("TwoMarket-v0", "figure2")], [algo], [0], {"steps": 1024}, "sample"
    )
    result, _ = job.perform(brief=True)
    assert 700 < result.steps <= 1024 and result.gap >= 0


def test_the_command_learns_and_its_run_scores_the_same(tmp_path, capsys):
    run = tmp_path / "run"
    train = ["train", "TwoMarket-v0", "--steps", "150000", "--out", str(run), "--json"]
    assert main([*train, "--hyper", "num_envs=128", "--hyper", "batch_size=512"]) == 0
    printed = capsys.readouterr()
    trained = json.loads(printed.out)
    assert "retain_up_to" in printed.err
    assert main(["evaluate", "--policy", str(run), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["gap"] == trained["gap"]
    result = sb3.Run.open(run).result
    assert result.gap < best_constant_gap("TwoMarket-v0") / 4
    assert result.curve[-1] == [trained[name] for name in ("steps", "value", "regret", "gap")]
    assert {"torch", "stable-baselines3", "inv-envs"} <= result.versions.keys()
    assert b"exact/gap" in next((run / "tensorboard").iterdir()).read_bytes()
    assert all((run / name).stat().st_size for name in ("policy.png", "gap_curve.csv"))

    before = (run / "model.zip").read_bytes()
    assert main(train) == 2
    assert "already exists" in capsys.readouterr().err
    assert (run / "model.zip").read_bytes() == before


def test_the_seed_decides_the_agent_and_scoring_does_not_touch_it():
    def weights(seed, evaluations):
        settings = {**ON_POLICY, "evaluations": evaluations}
        agent = sb3.train("TwoMarket-v0", seed=seed, steps=512, settings=settings, horizon=2).agent
        return agent.policy.parameters_to_vector().tolist()

    assert weights(1, 1) == weights(1, 4) != weights(2, 1)


def test_an_interrupted_run_leaves_no_folder(tmp_path, monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(PPO, "train", interrupt)
    with pytest.raises(KeyboardInterrupt):
        sb3.train("TwoMarket-v0", settings=ON_POLICY, out=tmp_path / "run")
    assert list(tmp_path.iterdir()) == []


def test_an_agent_with_too_many_states_gets_an_estimate(tmp_path, capsys):
    flags = [f"--hyper={name}={value}" for name, value in (ON_POLICY | {"evaluations": 2}).items()]
    command = ["train", "SerialChain-v0", "--preset=stages_4", "--set=horizon=6", "--steps=256"]
    assert main([*command, "--algo=untuned_ppo", *flags, f"--out={tmp_path / 'run'}"]) == 0
    assert "est. " in capsys.readouterr().out
    run = sb3.Run.open(tmp_path / "run")
    assert [row[0] for row in run.result.curve_intervals] == [128, 256]
    assert "gap_high" in (run.folder / "gap_curve.csv").read_text()
    sampled = exact.simulate(run.make_env(), run.load_agent(), 2000)
    assert run.result.value == pytest.approx(sampled.mean, rel=0.05)


def test_gap_callback_estimates_an_agent_with_memory():
    env = gym.make("TwoMarket-v0", horizon=2, actions="continuous", normalize=True)
    small = {"n_steps": 16, "batch_size": 16, "policy_kwargs": {"lstm_hidden_size": 4}}
    agent, gaps = RecurrentPPO("MlpLstmPolicy", env, seed=0, **small), sb3.GapCallback(every=16)
    agent.learn(16, callback=gaps)
    low, high = gaps.intervals[16]
    assert gaps.score is None and 0.95 < low / gaps.curve[-1].gap < high / gaps.estimate.gap < 1.05


def test_gap_callback_in_a_plain_script():
    env = gym.make("TwoMarket-v0", horizon=2, actions="continuous", normalize=True)
    agent, gaps = PPO("MlpPolicy", env, n_steps=64, n_epochs=1), sb3.GapCallback(every=64)
    agent.learn(192, callback=gaps)
    assert [point.steps for point in gaps.curve] == [64, 128, 192]
    assert gaps.curve[-1].gap == exact.evaluate(env, agent).gap


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algo": "ppp"}, "ppo"),
        ({"steps": 0}, "steps"),
        ({"seed": -1}, "seed"),
        ({"settings": {"learning_rat": 0.1}}, "learning_rate"),
        ({"settings": {"actions": "flat"}}, "ordinal=false"),
        ({"settings": {"batch_size": 1}}, "PPO refuses"),
        ({"algo": "dqn", "unit": 1}, "outputs"),
        ({"primary_demand": stats.poisson(100), "out": "unused"}, "primary_demand"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        sb3.train("TwoMarket-v0", **arguments)


def test_a_file_that_is_no_agent_is_named(tmp_path):
    (tmp_path / "notes.zip").write_text("notes")
    with pytest.raises(InputError, match="not an agent"):
        sb3.load_agent(tmp_path / "notes.zip")


def test_a_version_1_run_opens_whole():
    run = sb3.Run.open(SAMPLE)
    stored = json.loads((SAMPLE / "result.json").read_text())
    assert (stored.pop("format"), stored.pop("version")) == ("inv-envs-result", 1)
    assert {name: getattr(run.result, name) for name in stored} == stored
    assert exact.evaluate(run.make_env(), run.load_agent()).value == pytest.approx(stored["value"])
