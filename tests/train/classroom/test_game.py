import numpy as np
import pytest

import exact
from inv_envs import Average
from tests.contract.cases import every_id, scrambled_rule
from tests.train.classroom.cases import smallest
from train.classroom.game import Game


def played(model, rule, seed, steps):
    game, turns = Game(model, seed), []
    while not game.is_over and game.steps < steps:
        turns.append(game.move(tuple(rule(np.array([game.state]))[0].tolist())))
    return game, turns


@every_id
@pytest.mark.parametrize("steps", [0, 3, 40])
def test_luck_and_mistakes_add_up_to_the_result(env_id, steps):
    model = smallest(env_id)
    game, turns = played(model, scrambled_rule(model), 1, steps)
    account = game.account()
    assert account.result == pytest.approx(
        account.optimal_value - account.mistakes + account.luck, rel=1e-9, abs=game.negligible
    )
    assert all(turn.loss >= -game.negligible for turn in turns)
    if game.is_over:
        assert account.result == account.earned
    if isinstance(model.criterion, Average):
        expected = steps * model.criterion.step_duration * exact.solve(model).value
        assert account.optimal_value == pytest.approx(expected)
    else:
        assert account.optimal_value == exact.solve(model).value


@every_id
def test_optimal_play_makes_no_mistake(env_id):
    model = smallest(env_id)
    game, turns = played(model, exact.solve(model).optimum.rule, 2, 10)
    assert all(abs(turn.loss) <= game.negligible for turn in turns)


def test_on_average_luck_is_zero_and_mistakes_are_the_exact_regret():
    model = smallest("TwoMarket-v0")
    rule = scrambled_rule(model)
    accounts = [played(model, rule, seed, 99)[0].account() for seed in range(300)]
    regret = exact.evaluate(model, exact.Policy(exact.solve(model).encoding, rule, "")).regret
    for name, expected in (("luck", 0.0), ("mistakes", regret)):
        sample = np.array([getattr(account, name) for account in accounts])
        error = sample.std() / np.sqrt(len(sample))
        assert abs(sample.mean() - expected) < 4 * error < regret / 4
