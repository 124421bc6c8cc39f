import io

import pytest

from inv_envs import Field, InputError
from tests.contract.cases import every_id
from tests.train.classroom.cases import SHORT, smallest, write_config
from train.classroom.play import DEFAULT_STEPS, read_value


@pytest.fixture
def play(run, monkeypatch):
    def play(lines, *arguments):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\n" for line in lines)))
        return run("play", *arguments, "--json")

    return play


@every_id
def test_every_model_can_be_played(play, env_id):
    model = smallest(env_id)
    # Whichever field is asked for, one of these answers suits it.
    answers = [field.show(field.high) for field in model.action_fields if field.present]
    outcome = play(["oops", "?", *answers * 400], *write_config(env_id, model), "--seed", 0)
    account = outcome.document
    assert account["steps"] == (model.episode_steps or DEFAULT_STEPS)
    assert account["result"] == pytest.approx(
        account["optimal_value"] - account["mistakes"] + account["luck"], abs=1e-6
    )
    assert all(field.name in outcome.err for field in model.state_fields if field.present)


def test_a_game_is_in_real_units_and_prices_each_move(play):
    outcome = play([100, 0, "", "", "", ""], *SHORT, "--seed", 3)
    assert "produce (0 to 100 by 10)" in outcome.err
    assert outcome.err.count("produced was 100") == 3
    assert "primary_price is 100." in outcome.err and "exponential with mean 100" in outcome.err
    assert outcome.err.count("cost you") == 2  # keeping nothing is right only in the last period
    assert outcome.err.count("was optimal") == 1
    assert outcome.document["position"] == 0


def test_mistyped_input_asks_again_and_changes_nothing(play):
    clean = play([100, 50], *SHORT, "--seed", 3)
    messy = play(["", "ten", 95, -10, "1e999", "nan", "1,00", " 100 ", 50], *SHORT, "--seed", 3)
    assert messy.document == clean.document
    assert "The nearest choices are 90 and 100." in messy.err
    assert messy.err.count("Type a number from 0 to 100.") == 6


@pytest.mark.parametrize("ending", [[], ["QUIT", 100, 50], [100, "q", 50]])
def test_leaving_settles_the_moves_made(play, ending):
    outcome = play([100, 50, *ending], *SHORT)
    assert outcome.document["steps"] == 1
    assert "your position is worth" in outcome.err


def test_the_seed_decides_the_luck(play):
    luck = [play([100, 50] * 3, *SHORT, "--seed", seed).document["luck"] for seed in (1, 1, 2)]
    assert luck[0] == luck[1] != luck[2]


def test_steps_end_a_game_early(play):
    assert play([100, 50] * 3, *SHORT, "--steps", 2).document["steps"] == 2


@pytest.mark.parametrize("option", [("--steps", 0), ("--seed", -1)])
def test_bad_options_are_refused(play, option):
    outcome = play([], *SHORT, *option)
    assert outcome.code == 2
    assert option[0] in outcome.err


def test_labels_are_read_in_any_case_or_by_a_unique_beginning():
    field = Field("supplier", 1, 3, labels=("North", "North-east", "South"))
    assert [read_value(field, text) for text in ("north", "NORTH-", "s")] == [1, 2, 3]
    for text in ("n", "", "1"):
        with pytest.raises(InputError, match="North, North-east, South"):
            read_value(field, text)


def test_every_shown_value_is_read_back():
    field = Field("level", 0, 12, unit=1 / 3, origin=5, unit_below=0.95)
    assert [read_value(field, field.show(value)) for value in range(13)] == list(range(13))
    assert read_value(field, "0.333") == 6


def test_the_best_move_can_be_hidden(play):
    shown, hidden = (
        play([20, 0] * 3, *SHORT, "--seed", 3, *flag) for flag in ([], ["--hide-best"])
    )
    assert "The best was" in shown.err and shown.document == hidden.document
    assert hidden.err.count("cost you") == 3
    assert "best was" not in hidden.err and "was optimal" not in hidden.err


def test_a_refusal_names_the_range_that_was_offered(play):
    text = play([100, "x", 145, 9999, 50, 0, 300], *SHORT, "--seed", 3).err
    assert "retain (0 to 100 by 10)" in text
    assert text.count("Type a number from 0 to 100.") == 3
