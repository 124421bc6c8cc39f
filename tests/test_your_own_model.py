"""The code of docs/your-own-model.md, run as the page has it."""

import contextlib
import functools
import io
import re
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

import exact
from inv_envs import InputError, registry

PAGE = (Path(__file__).parents[1] / "docs" / "your-own-model.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    script = tmp_path_factory.mktemp("page") / "bakery.py"
    script.write_text("\n".join(blocks("python")), encoding="utf-8")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        names = runpy.run_path(str(script))
    yield {**names, "printed": printed.getvalue()}
    del gym.registry["Bakery-v0"], registry._MODELS["Bakery-v0"]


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
