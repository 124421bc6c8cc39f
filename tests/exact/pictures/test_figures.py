import math
from dataclasses import dataclass

import numpy as np
import pytest

import baselines
import exact
from exact import pictures
from exact.pictures.maps import Grid, views_of
from inv_envs import (
    Discounted,
    Field,
    Independent,
    InputError,
    InventoryEnv,
    Joint,
    Model,
    make_model,
)
from tests.shop import Shop

ENV_ID = "TwoMarket-v0"


def meshes(figure):
    return [axes.collections[0] for axes in figure.axes if axes.collections]


def test_the_optimal_policy_is_cropped_and_in_the_papers_units():
    figure = pictures.policy_figure(exact.solve(ENV_ID))
    produced, retained = (mesh.get_array() for mesh in meshes(figure))
    assert figure.axes[1].get_xlim() == (0.5, 12.5)
    assert figure.axes[1].get_xlabel() == "period"
    assert 105 <= figure.axes[1].get_ylim()[1] <= 200  # the field runs to 1440
    assert np.ptp(produced) == 0
    assert retained[0].tolist() == [0, 1] + [2] * 10
    scale = figure.axes[1].child_axes[0].get_yticklabels()
    assert [tick.get_text() for tick in scale] == ["0", "90", "100"]


def test_a_comparison_shares_its_scale_and_maps_all_the_regret():
    score = exact.evaluate(ENV_ID, lambda obs: [12, obs[0]])
    learned, optimal, regret = meshes(pictures.comparison_figure(score))
    assert learned.get_clim() == optimal.get_clim() == (0, 120)
    assert learned.get_array()[0].tolist() == list(range(10, 130, 10))
    assert regret.get_array().sum() == pytest.approx(score.regret)
    varied = exact.evaluate(ENV_ID, lambda obs: [obs[0], 5])  # two maps, so one shows the visits
    assert meshes(pictures.comparison_figure(varied))[-1].get_array().sum() == pytest.approx(1)


def retention_map(policy):
    score = exact.evaluate(ENV_ID, policy)
    model = score.solution.model
    grid = Grid(model, views_of(model, score.visits)[1], [score.visits])
    return grid.decisions(score.rule)


def test_a_randomised_policy_shows_its_mean():
    assert (retention_map(exact.randomised(lambda obs: {(12, 0): 0.75, (12, 4): 0.25})) == 10).all()


def test_states_without_an_answer_are_blank():
    cells = retention_map({(periods_left, 0): (12, 0) for periods_left in range(1, 13)})
    assert (cells[:, 0] == 0).all()
    assert np.isnan(cells[:, 1:]).all()


def test_a_users_model_gets_labelled_maps(tmp_path):
    figure = pictures.policy_figure(exact.solve(Shop()))
    assert [axes.get_title("left") for axes in figure.axes] == ["Stock", "Sign"]
    assert [tick.get_text() for tick in figure.axes[0].get_yticklabels()] == ["dry", "=wet $x^$"]
    assert "open" in [tick.get_text() for tick in figure.axes[1].child_axes[0].get_yticklabels()]
    pictures.save(figure, tmp_path / "a.svg")  # the label is not valid TeX
    assert "<svg" in (tmp_path / "a.svg").read_text()


def test_one_state_field_is_drawn_as_curves():
    score = exact.evaluate(InventoryEnv(Shop(has_weather=False)), lambda obs: [1, 1])
    curves, regret, *_ = pictures.comparison_figure(score, "mine").axes
    assert [text.get_text() for text in curves.get_legend().get_texts()] == ["mine", "optimal"]
    assert set(curves.patches[0].get_data().values) == {0.5}
    assert sum(bar.get_height() for bar in regret.patches) == pytest.approx(score.regret)


def test_gap_curves_survive_zero_and_nan(tmp_path):
    seeds = [[(0, 0.5), (100, 0.0)], [(0, 0.4), (100, math.nan)]]
    figure = pictures.gap_figure({"$x^$": seeds, "_one": [(0, 0.3)], "none": []}, {"rule": 0.1})
    (axes,) = figure.axes
    assert axes.get_yscale() == "log"
    assert axes.get_ylim()[0] < min(axes.lines[0].get_ydata())
    names = [text.get_text() for text in axes.get_legend().get_texts()]
    assert names == ["$x^$", "_one", "none", "rule"]
    pictures.save(figure, tmp_path / "a.png")
    with pytest.raises(InputError, match="already exists"):
        pictures.save(figure, tmp_path / "a.png")
    with pytest.raises(InputError, match="must end in .png"):
        pictures.save(figure, tmp_path / "a.doc")


def test_a_constant_decision_gives_its_row_to_the_levels_over_time():
    figure = pictures.comparison_figure(exact.evaluate("TwoMarket-v0", lambda obs: [12, 5]), "PPO")
    assert "Units produced: always 120 under PPO" in figure.get_supxlabel()
    titles = [axes.get_title("left") for axes in figure.axes]
    assert titles[0] == "Retain up to" and "Units produced" not in titles
    own, optimal = (patch.get_data().values for patch in figure.axes[0].patches)
    assert list(own) == [50] * 12 and list(optimal) == [100] * 10 + [90, 0]


def test_the_last_period_is_drawn_last():
    axes = pictures.policy_figure(exact.solve(ENV_ID)).axes[1]
    (mesh,) = meshes(axes.figure)[1:]
    centres = mesh.get_coordinates()[0, :-1, 0] - 0.5
    assert dict(zip(centres.tolist(), mesh.get_array()[0].tolist(), strict=True))[12] == 0


def test_one_period_is_drawn_as_a_curve_over_the_stock():
    axes = pictures.policy_figure(exact.solve(make_model(ENV_ID, horizon=1))).axes[0]
    assert axes.get_xlabel() == "inventory" and not axes.collections


@dataclass(frozen=True, kw_only=True)
class Diary(Model):
    """Only the last and narrowest field bears on the order."""

    state_fields = (Field("a", 0, 4), Field("b", 0, 4), Field("c", 0, 4), Field("stock", 0, 3))
    action_fields = (Field("order", 0, 3),)
    criterion = Discounted(0.9)
    start = Independent(0, 0, 0, 0)

    def noise(self, index):
        return Independent(*[Joint([0, 1, 2], [0.5, 0.3, 0.2])] * 2)

    def transition(self, state, action, noise):
        level = min(state[3] + action[0], 3)
        left = max(level - noise[0], 0)
        return (state[1], state[2], noise[1], left), 5.0 * (level - left) - action[0] - left, ()


@dataclass(frozen=True, kw_only=True)
class Perishing(Diary):
    def transition(self, state, action, noise):
        return (
            (state[1], state[2], noise[1], action[0]),
            min(state[3], noise[0]) - 0.3 * action[0],
            (),
        )


def test_the_axes_are_the_fields_that_matter_or_those_asked_for():
    best = exact.solve(Diary())
    (axes,) = pictures.policy_figure(best).axes
    assert axes.get_xlabel() == "stock" and axes.collections[0].get_array().std() > 0
    (axes,) = pictures.policy_figure(best, fields=["c", "stock"]).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("c", "stock")
    for fields, message in [(["stok"], "'stock'"), (["a", "a"], "different"), ([], "one or two")]:
        with pytest.raises(InputError, match=message):
            pictures.policy_figure(best, fields=fields)


def test_only_the_visits_in_the_slice_are_outlined():
    """There is stock only after c was above 0. That is then b, and the slice has b = 0."""

    def policy(observations):
        return np.where(observations[:, 2] > 0, 2, 0)

    score = exact.evaluate(Perishing(), exact.batched(policy))
    axes = pictures.comparison_figure(score, fields=["stock", "a"]).axes[0]
    assert score.visits.states[:, 3].max() == 2
    assert max(x for line in axes.collections[-1].get_segments() for x, _ in line) == 0.5


def test_an_estimate_is_drawn_from_its_decisions_and_says_that_it_is_one():
    found = exact.estimate_gap(ENV_ID, exact.batched(lambda obs: obs[:, [0, 0]]), episodes=20)
    figure = pictures.comparison_figure(found)
    assert "estimated gap" in figure.get_suptitle() and "interval" in figure.get_suptitle()
    own, _, regret, *_ = meshes(figure)
    assert own.get_array().max(axis=0).tolist() == pytest.approx(range(10, 130, 10))
    assert regret.get_array().sum() == pytest.approx(found.regret)


def test_a_chain_is_drawn_by_stage_and_period():
    model = make_model("SerialChain-v0", preset="stages_8")
    found = exact.estimate_gap(model, baselines.make("newsvendor_levels", model), episodes=20)
    _, by_period, by_stage = pictures.comparison_figure(found).axes
    assert by_period.collections[0].get_array().shape == (8, 52)
    assert sum(bar.get_width() for bar in by_stage.patches) == pytest.approx(found.regret)
    lines = pictures.policy_figure(found.solution).axes[0].patches
    assert [line.get_data().values[0] for line in lines] == [18, 30, 41, 53, 63, 74, 84, 95]
