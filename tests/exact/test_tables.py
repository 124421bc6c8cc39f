from pathlib import Path

import pytest

import exact
from inv_envs import InputError, InventoryEnv, PolicyError, files
from tests.shop import Shop

SAMPLES = Path(__file__).parents[1] / "samples"
TABLE = (SAMPLES / "policy_table_v1.csv").read_text()
RANDOMISED = (SAMPLES / "randomised_table_v1.csv").read_text()
ACTIONS = {(2, 0): (2, 1), (1, 0): (3, 0), (1, 1): (2, 0)}


@pytest.fixture
def env():
    keywords = files.read_config(SAMPLES / "config.toml")
    return InventoryEnv(keywords.pop("env_id"), **keywords)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


def value_of(path, env):
    return exact.evaluate(env, exact.read_table(path, env)).value


def test_version_1_is_still_read_and_written(env, path):
    assert value_of(SAMPLES / "policy_table_v1.csv", env) == exact.evaluate(env, ACTIONS).value
    exact.write_table(path, env, ACTIONS)
    assert path.read_text() == TABLE


def test_a_randomised_table_mixes_its_rows(env, path):
    sample = SAMPLES / "randomised_table_v1.csv"
    pure = [exact.evaluate(env, table).value for table in ({**ACTIONS, (2, 0): (1, 0)}, ACTIONS)]
    assert value_of(sample, env) == pytest.approx(0.25 * pure[0] + 0.75 * pure[1])
    exact.write_table(path, env, exact.read_table(sample, env))
    assert path.read_text() == RANDOMISED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_made_by_hand_in_a_spreadsheet(env, path, encoding):
    rows = ["My policy;;;;", ";;;;", "Retain; Periods Left ;INVENTORY;Produce;Why"]
    rows += ["0;1;10,0;20,00;été", ";;;;", "10;2;0;20;", "0;1;0;30;"]
    path.write_bytes("\r\n".join(rows).encode(encoding))
    assert value_of(path, env) == exact.evaluate(env, ACTIONS).value


def test_a_table_speaks_the_envs_encoding(env):
    scaled = InventoryEnv(env.model, actions="continuous", normalize=True)
    policy = exact.read_table(SAMPLES / "policy_table_v1.csv", scaled)
    assert scaled.step(policy(scaled.reset(seed=0)[0]))[4]["produced"] == 20


@pytest.mark.parametrize(("states", "count"), [("auto", 12), ("all", 12), ("reachable", 3)])
def test_which_states_are_written(env, path, states, count):
    exact.write_table(path, env, lambda obs: [2, 1], states=states)
    assert len(path.read_text().splitlines()) == 1 + count


@pytest.mark.parametrize("has_weather", [True, False])
def test_labels_fractions_and_shared_names_round_trip(path, has_weather):
    model = Shop(has_weather=has_weather)
    best = exact.solve(model)
    exact.write_table(path, model, best.policy)
    header, first, *_ = path.read_text().splitlines()
    assert header == f"stock,{'weather,' * has_weather}action_stock,sign,table_version"
    assert first.startswith("-4,")
    assert value_of(path, model) == pytest.approx(best.value)

    path.write_text(path.read_text().replace("open", "1").replace("dry", "Dry"))
    assert value_of(path, model) == pytest.approx(best.value)
    path.write_text(path.read_text().replace(",1,1\n", ",opne,1\n"))
    with pytest.raises(InputError, match="Unknown sign 'opne'. Did you mean 'open'"):
        value_of(path, model)


def test_a_missing_state_is_named(env, path):
    path.write_text(TABLE.replace("1,10,20,0,1\n", ""))
    with pytest.raises(PolicyError, match="no row for the state periods_left 1, inventory 10"):
        value_of(path, env)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE + "1,0,30,0,1", "line 5: it repeats line 3"),
        (TABLE + "\n1,0,20,0,1", "line 6: it conflicts with line 3"),
        (TABLE.replace("2,0,20,10", "2,0,2,1"), "line 2: produce is 2, .* not lattice steps"),
        (TABLE.replace("1,0,30", "1,0,40"), "line 3: produce is 40, but it runs from 0 to 30"),
        (TABLE.replace("1,0,30", "1,0,1e999"), "line 3: produce is 1e999"),
        (TABLE.replace("1,0,30", "1,0,"), "line 3: produce is empty"),
        (TABLE.replace(",1\n", ",2\n"), "line 2: table_version is 2.* Upgrade"),
        (TABLE.replace("retain", "keep"), "no column retain. This instance needs"),
        (TABLE.partition("\n")[2], "needs the columns periods_left, inventory, produce, retain"),
        (TABLE.partition("\n")[0], "no rows"),
        (RANDOMISED.replace("0.75", "0.7"), "line 2: .* sum to 0.95, not 1"),
        (RANDOMISED.replace("0.75", "-1"), "line 3: probability is -1"),
        (RANDOMISED.replace("2,0,10,0", "2,0,20,10"), "line 3: it repeats line 2"),
    ],
)
def test_a_bad_table_names_its_line_and_cause(env, path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        exact.read_table(path, env)
