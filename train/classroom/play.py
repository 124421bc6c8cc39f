"""Playing an episode in the terminal, in the paper's units."""

import math
import shutil
import sys
import textwrap
from collections.abc import Callable

from inv_envs import Average, Field, InputError, Model
from inv_envs._envs import sentences
from inv_envs._envs.replies import lattice_steps
from inv_envs.arrays import Point
from inv_envs.checks import COUNT, Integer, OrNone
from train.classroom.game import Account, Game, Turn
from train.shared.formatting import money

DEFAULT_STEPS = 20
"""The length of a game whose model never ends."""

_QUIT = ("quit", "exit", "q")
_HELP = ("?", "help")


class _Quit(Exception):
    """The player has left."""


def play(
    model: Model, seed: int | None = None, steps: int | None = None, *, hide_best: bool = False
) -> Account:
    """Ask for moves on standard input until the episode, the steps or the input ends.

    Args:
        model: The instance.
        seed: The same seed gives the same luck.
        steps: Stop after this many. By default a model that never ends gets `DEFAULT_STEPS`.
        hide_best: Say what each move cost, but not which was the best.

    Returns:
        The result, split into mistakes and luck.
    """
    steps = OrNone(COUNT)("--steps", steps) or (DEFAULT_STEPS if model.clock is None else None)
    game = Game(model, OrNone(Integer(at_least=0))("--seed", seed))
    terminal = _Terminal(game, hide_best)
    terminal.introduce()
    try:
        while not game.is_over and game.steps != steps:
            terminal.report(game.move(terminal.ask_action(steps)))
    except _Quit:
        pass
    terminal.settle()
    return game.account()


def read_value(field: Field, text: str, offered: range | None = None) -> int:
    """The lattice value of a label, or of a quantity in the paper's units.

    Any value of the field is read, since the model takes one that is not worth trying as one that
    is. For any other text, the `InputError` names the values that were `offered`.
    """
    text, offered = text.strip().casefold(), offered or range(field.low, field.high + 1)
    if field.labels:
        labels = [label.casefold() for label in field.labels]
        fitting = [label for label in labels if text and label.startswith(text)]
        if text not in labels and len(fitting) != 1:
            raise InputError(f"Type one of: {', '.join(map(field.show, offered))}.")
        return field.low + labels.index(text if text in labels else fitting[0])

    try:
        quantity = float(text)
    except ValueError:
        quantity = math.nan
    steps = lattice_steps(field, quantity)
    lowest, highest = field.show(offered[0]), field.show(offered[-1])
    ask_again = InputError(f"Type a number from {lowest} to {highest}.")
    # A hundredth of a step is slack enough to type a third as 0.333.
    if not field.low - 0.01 <= steps <= field.high + 0.01:
        raise ask_again
    if abs(steps - round(steps)) > 0.01:
        if not offered[0] < steps < offered[-1]:
            raise ask_again
        below, above = field.show(math.floor(steps)), field.show(math.ceil(steps))
        raise InputError(f"The nearest choices are {below} and {above}.")
    return round(steps)


class _Terminal:
    def __init__(self, game: Game, hide_best: bool) -> None:
        self._game, self._hide_best = game, hide_best
        self._scale = 100 * game.model.reward_scale  # so that a typical reward has four digits
        self._previous: dict[str, int] = {}

    def introduce(self) -> None:
        self._explain(sentences.setting, sentences.numbers, sentences.glossary)
        self._say("Enter repeats your last answer, ? shows the rules, and quit ends the game.")

    def ask_action(self, steps: int | None) -> Point:
        game = self._game
        self._say()
        number = f"Step {game.steps + 1}" + (f" of {steps}" if steps else "")
        self._say(f"{number}. {sentences.situation(game.model, game.state)}", hanging=2)
        action = [int(value) for value in game.action_range()[0]]
        for offer in sentences.offers(game.model, game.state):
            action[offer.column] = self._ask(offer)
        return tuple(action)

    def report(self, turn: Turn) -> None:
        model = self._game.model
        verdict = f"Your move cost you {self._money(turn.loss)}."
        if not self._hide_best:
            verdict += f" The best was {sentences.decision(model, turn.best_action)}."
            if turn.loss <= self._game.negligible:
                verdict = f"Your move, {sentences.decision(model, turn.action)}, was optimal."
        self._say(f"  {sentences.outcome(turn.info, turn.reward)}", hanging=2)
        self._say(f"  {verdict} Your luck was {self._money(turn.luck)}.", hanging=2)

    def settle(self) -> None:
        game, account = self._game, self._game.account()
        criterion = game.model.criterion
        lines = [
            ("Optimal play expects", account.optimal_value),
            ("- the cost of your mistakes", account.mistakes),
            ("+ luck", account.luck),
            ("= your result", account.result),
        ]
        if not game.is_over:
            is_average = isinstance(criterion, Average)
            left = "the change in your position" if is_average else "your position is worth"
            lines += [("    you earned", account.earned), (f"    {left}", account.position)]
        self._say()
        discounted = ", discounted to the start" if criterion.discount < 1 else ""
        self._say(f"After {account.steps} step{'s' * (account.steps != 1)}{discounted}:")
        for label, amount in lines:
            self._say(f"  {label:<32}{self._money(amount):>14}")

    def _ask(self, offer: sentences.Offer) -> int:
        _, field, lowest, highest = offer
        previous = self._previous.get(field.name)
        previous = previous if previous is None else min(max(previous, lowest), highest)
        default = "" if previous is None else f" [{field.show(previous)}]"
        while True:
            text = self._read(f"  {field.name} ({offer}){default}: ")
            if text.casefold() in _QUIT:
                raise _Quit
            if text.casefold() in _HELP:
                self._explain(sentences.procedure, sentences.numbers, sentences.glossary)
            elif not text and previous is not None:
                return previous
            else:
                try:
                    self._previous[field.name] = read_value(field, text, range(lowest, highest + 1))
                    return self._previous[field.name]
                except InputError as error:
                    self._say(f"    {error}", hanging=4)

    def _read(self, prompt: str) -> str:
        print(prompt, end="", flush=True)
        try:
            line = sys.stdin.readline()
        except KeyboardInterrupt:
            line = ""
        except UnicodeDecodeError:
            line = "\N{REPLACEMENT CHARACTER}\n"
        if not line or not sys.stdin.isatty():  # no Enter key has ended the prompt's line
            self._say()
        if not line:
            raise _Quit
        return line.strip()

    def _explain(self, *parts: Callable[[Model], str]) -> None:
        for text in filter(None, (part(self._game.model) for part in parts)):
            for line in text.splitlines():
                self._say(line, hanging=4 if line.startswith(" ") else 0)
            self._say()

    def _money(self, amount: float) -> str:
        return money(amount if abs(amount) > self._game.negligible else 0.0, self._scale)

    def _say(self, text: str = "", hanging: int = 0) -> None:
        width = min(max(shutil.get_terminal_size().columns, 50), 100)
        wrapped = textwrap.fill(
            text, width, subsequent_indent=" " * hanging, break_on_hyphens=False
        )
        print(wrapped)
