"""The code of docs/your-own-model.md, run as the page has it."""

import contextlib
import functools
import io
import re
import shlex
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

import exact
from inv_envs import InputError, SlowModelWarning, registry
from train.cli import main

PAGE = (Path(__file__).parents[1] / "docs" / "your-own-model.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A block that starts with a file's name goes into that file, and the others are run."""
    folder, script = tmp_path_factory.mktemp("page"), ""
    for block in blocks("python"):
        if named := re.match(r"# (\w+\.py)", block):
            with (folder / named[1]).open("a", encoding="utf-8") as file:
                file.write(block)
        else:
            script += block
    tables = gym.registry, registry._MODELS, registry._TWINS
    before, names = [dict(table) for table in tables], {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder), patch.syspath_prepend(folder)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(script, names)
        yield {**names, "printed": printed.getvalue()}
    for table, entries in zip(tables, before, strict=True):
        table.clear(), table.update(entries)
    sys.modules.pop("bakery"), sys.modules.pop("grocer", None)


def by_hand(choices):
    """The page's instance, by a recursion that shares nothing with the suite."""
    probs = stats.poisson.pmf(np.arange(60), 8)

    @functools.cache
    def value(days, old):
        return max(worth(days, old, bake) for bake in choices(old)) if days else 0.0

    def worth(days, old, bake):
        total = -1.0 * bake
        for demand, prob in enumerate(probs):
            left = max(bake - max(demand - old, 0), 0)
            total += prob * (2.5 * min(old, demand) + 4 * (bake - left) + value(days - 1, left))
        return total

    return value(7, 0)


def test_the_page_prints_what_it_says(page):
    assert [page["printed"]] == blocks("text")


def test_the_env_is_valid_and_checks_its_keywords(page):
    check_env(page["env"].unwrapped, skip_render_check=True)
    with pytest.raises(InputError, match="capacity must be an integer >= 1"):
        gym.make("Bakery-v0", capacity=0)


def test_the_vector_env_steps_as_single_envs_do(page):
    envs, env = page["envs"], page["env"]
    envs.reset(seed=0)
    env.reset(seed=5)
    for bake in range(5, 12):
        batch, single = envs.step(np.full(1024, bake)), env.step(bake)
        assert all(np.array_equal(a[5], b) for a, b in zip(batch[:4], single[:4], strict=True))
    assert batch[2].all()


def test_the_optimum_and_the_score_match_a_separate_recursion(page):
    assert page["best"].value == pytest.approx(by_hand(lambda old: range(21)), rel=1e-8)
    assert page["score"].value == pytest.approx(by_hand(lambda old: [max(8 - old, 0)]), rel=1e-8)
    assert exact.evaluate(page["env"], page["best"].policy).regret == pytest.approx(0, abs=1e-9)


def test_the_commands_run(page, monkeypatch):
    from stable_baselines3 import PPO

    learn = PPO.learn
    monkeypatch.setattr(PPO, "learn", lambda self, steps, *a, **k: learn(self, 1, *a, **k))
    for line in "".join(blocks("sh")).splitlines():
        assert main(shlex.split(line)[1:]) == 0, line


def test_the_grocer_compiles_and_matches_a_separate_recursion(page):
    probs, values = stats.poisson.pmf(np.arange(40), 4), np.zeros(11)
    old, fresh, demand = np.ix_(range(11), range(11), range(40))
    left = np.clip(old + fresh - demand, 0, fresh)
    for _ in range(500):
        worth = 3 * np.minimum(old + fresh, demand) - 2 * fresh + 0.95 * values[left]
        values = (worth @ probs).max(axis=1)
    model = registry.make_model("grocer.py", shelf_life=2)
    with warnings.catch_warnings(action="error", category=SlowModelWarning):
        assert exact.solve(model).value == pytest.approx(values[0], rel=1e-6)


def test_the_slip_gets_the_message_on_the_page(page):
    text = Path("bakery.py").read_text().split("\ninv_envs.register")[0]
    Path("slip").mkdir()
    slip = text.replace("1, baked - fresh_sold", "1, 0.9 * (baked - fresh_sold)")
    Path("slip/bakery.py").write_text(slip)
    with pytest.raises(InputError) as caught:
        registry.make_model("slip/bakery.py:Bakery")
    assert f"Error: {caught.value}".split() == blocks("console")[1].split()


def test_a_low_bound_gets_the_warning_on_the_page(page):
    with pytest.warns(exact.BoundWarning) as caught:
        exact.solve(registry.make_model("grocer.py", max_order=2))
    assert str(caught[0].message).split() == blocks("console")[0].split()
