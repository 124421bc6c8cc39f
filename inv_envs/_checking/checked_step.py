"""A user's step, with a check of everything that it returns."""

import math
import numbers
import sys
from collections.abc import Callable
from operator import index, le
from typing import Any, NoReturn

import numpy as np

from inv_envs._checking.structure import describe, misfit
from inv_envs._compiler.blame import explain, place
from inv_envs._model.model import Model, Step
from inv_envs.arrays import Point
from inv_envs.errors import ModelError


class Guarded:
    """The model's `transition`, `noise_index` and `action_range`, which raise `ModelError`.

    They return plain tuples and numbers, whatever kind of sequence or number the model used.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._fields = model.state_fields
        self._low = tuple(field.low for field in self._fields)
        self._high = tuple(field.high for field in self._fields)
        self._info_count = len(model.info_names)
        self._noise_count = model.noise_count

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        result = self._call("transition", state, action, noise)
        try:  # the usual case, quickly
            after, reward, info = result
            after = tuple(map(index, after))
            if (
                len(after) == len(self._low)
                and all(map(le, self._low, after))
                and all(map(le, after, self._high))
                and math.isfinite(reward)
                and type(info) is tuple
                and len(info) == self._info_count
            ):
                return after, float(reward), tuple(map(float, info))
        except (TypeError, ValueError):
            pass
        if problem := self._problem(result):
            self.refuse("transition", f"returns {problem}", state, action, noise)
        after, reward, info = result
        details = tuple(float(info[i]) for i in range(self._info_count))
        return tuple(map(int, after)), float(reward), details

    def noise_index(self, state: Point, action: Point) -> int:
        number = self._call("noise_index", state, action)
        if number not in range(self._noise_count):
            problem = (
                f"returns {number!r}, but noise_count is {self._noise_count}, so it must be an "
                f"integer in 0..{self._noise_count - 1}."
            )
            self.refuse("noise_index", problem, state, action)
        return int(number)

    def action_range(self, state: Point) -> tuple[Point, Point]:
        ends = self._call("action_range", state)
        width = len(self.model.action_fields)
        try:
            low, high = (tuple(map(int, end)) for end in ends)
        except (TypeError, ValueError, OverflowError):
            low = high = ()
        if not len(low) == len(high) == width:
            problem = f"must return the lowest and the highest action as two tuples, not {ends!r}."
            self.refuse("action_range", problem, state)
        for field, least, most in zip(self.model.action_fields, low, high, strict=True):
            if max(least, field.low) > min(most, field.high):
                problem = f"allows no {field.name}: its range is {least}..{most}."
                self.refuse("action_range", problem, state)
        return low, high

    def refuse(self, method: str, problem: str, *arguments: Point) -> NoReturn:
        """Raise for a call of a method, with the line at which that call returns."""
        line = _returns_at(getattr(self.model, method), arguments)
        raise ModelError(
            f"{type(self.model).__name__}.{method}{line} {problem} {self._occasion(arguments)}"
        )

    def _call(self, method: str, *arguments: Point) -> Any:
        try:
            return getattr(self.model, method)(*arguments)
        except Exception as error:
            raise ModelError(
                f"{type(self.model).__name__}.{method} fails at {explain(error)} "
                f"{self._occasion(arguments)}"
            ) from error

    def _occasion(self, arguments: tuple[Point, ...]) -> str:
        parts = [f"state {describe(arguments[0], self._fields)}"]
        parts += [f"action {describe(a, self.model.action_fields)}" for a in arguments[1:2]]
        parts += [f"noise {noise}" for noise in arguments[2:]]
        return f"This happens with {', '.join(parts)}."

    def _problem(self, result: Any) -> str | None:
        if not (isinstance(result, tuple | list) and len(result) == 3):
            return f"{result!r}, and not the three of next state, reward and info. Info may be ()."
        after, reward, info = result
        if problem := misfit(after, self._fields, "next state"):
            return problem
        if not (_is_number(reward) and math.isfinite(reward)):
            return f"the reward {reward!r}, which must be one finite number."
        if isinstance(info, dict):
            names = tuple(info or self.model.info_names)
            return f"info as a dict. Return a tuple of its values, and set info_names = {names!r}."
        values = list(info) if isinstance(info, tuple | list | np.ndarray) else []
        if len(values) < self._info_count or not all(map(_is_number, values)):
            names = tuple(self.model.info_names)
            return f"the info {info!r}, which must be a tuple with a number for each of {names}."
        return None


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_)


def _returns_at(method: Callable[..., Any], arguments: tuple[Point, ...]) -> str:
    code: Any = getattr(method, "__code__", None)
    lines: list[str] = []

    def note(frame: Any, event: str, value: Any) -> None:
        if event == "return" and frame.f_code is code:
            lines.append(f" ({place(frame.f_code.co_filename, frame.f_lineno)})")

    previous = sys.getprofile()
    if previous is None:  # a profiler that is running could not be put back
        sys.setprofile(note)
        try:
            method(*arguments)
        finally:
            sys.setprofile(None)
    return lines[-1] if lines else ""
