"""Binding a compiled loop to a model.

A loop is written once, calling this module's `transition`, `noise_index` and `action_range`.
`bind` compiles a copy in which those names are the model's methods, so that they are inlined.
"""

from collections.abc import Callable
from functools import cached_property, partial
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np

from inv_envs._checking.checking import ensure_checked, ensure_unchanged
from inv_envs._compiler.editing import as_tuple, editable
from inv_envs._compiler.internals import entry_point
from inv_envs._loops import safe_steps
from inv_envs._loops.translation import Translation, translate
from inv_envs._model.model import Model, derived
from inv_envs._model.noise import MAX_OUTCOMES, Noise
from inv_envs.arrays import Floats, Ints, Point
from inv_envs.jit import compile_cached, jitable
from inv_envs.moved import submodules

transition: Any = None
noise_index: Any = None
action_range: Any = None

_LOOPS: dict[tuple[Any, ...], Any] = {}


class Laws(NamedTuple):
    """Several laws end to end. Law i holds rows `first[i]` to `first[i + 1] - 1`."""

    first: Ints
    outcomes: Ints
    probs: Floats
    thresholds: Floats
    guide: np.ndarray
    """Where to start searching law i's thresholds for a uniform number in each of equal bins."""

    @classmethod
    def pack(cls, laws: list[Noise]) -> "Laws":
        first = np.cumsum([0] + [len(law.thresholds) for law in laws])
        wanted = min(max(32 * int(np.diff(first).max()), 256), 4096, 4_000_000 // len(laws) + 1)
        bins = 1 << (wanted.bit_length() - 1)  # a power of two, so that binning never rounds
        edges = np.arange(bins) / bins
        guide = [law.thresholds.searchsorted(edges, "right") for law in laws] + first[:-1, None]
        return cls(
            first,
            np.concatenate([law.table[0] for law in laws]),
            np.concatenate([law.table[1] for law in laws]),
            np.concatenate([law.thresholds for law in laws]),
            guide.astype(np.uint32),
        )


class Shapes(NamedTuple):
    """Tuples of zeros that tell the compiler how long a state, an action and an outcome are."""

    state: Point
    action: Point
    noise: Point


class Compiled:
    """What compiled loops need of one model. Get it with `Compiled.of(model)`.

    That checks a user's model for changes. A caller that steps often uses `derived`.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._bound: dict[Any, Callable[..., Any]] = {}
        self._pinned: dict[Any, Callable[..., Any]] = {}

    @classmethod
    def of(cls, model: Model) -> "Compiled":
        ensure_checked(model)
        return derived(model, cls)

    @cached_property
    def noise(self) -> Laws:
        ensure_unchanged(self.model)
        return Laws.pack([self.model.noise(index) for index in range(self.model.noise_count)])

    @cached_property
    def start(self) -> Laws:
        ensure_unchanged(self.model)
        return Laws.pack([self.model.start])

    @cached_property
    def shapes(self) -> Shapes:
        model = self.model
        lengths = len(model.state_fields), len(model.action_fields), self.noise.outcomes.shape[1]
        return Shapes(*((0,) * length for length in lengths))

    @cached_property
    def translation(self) -> Translation:
        return translate(self.model, self.shapes)

    @property
    def runs_as_python(self) -> bool:
        """Whether the loops call the model's own methods, because numba cannot compile them."""
        in_python = safe_steps.in_python(self.shapes, len(self.model.info_names))
        return self.translation.methods is in_python

    def bind(self, loop: Any) -> Callable[..., Any]:
        """Compile `loop(model, shapes, ...)`, and fill in its first two arguments."""
        if loop not in self._bound:
            self._bound[loop] = self._filled(self._specialised(loop))
        return self._bound[loop]

    def run_pinned(self, loop: Any, *arguments: Any) -> Any:
        """`bind(loop)(*arguments)`, for arguments that have the same types on every call.

        Only the first call inspects them, which takes as long as stepping hundreds of episodes.
        """
        if loop not in self._pinned:
            every = self.translation.constants, self.shapes, *arguments
            self._pinned[loop] = self._filled(entry_point(self._specialised(loop), every))
        return self._pinned[loop](*arguments)

    def _filled(self, loop: Callable[..., Any]) -> Callable[..., Any]:
        return self.translation.guard(partial(loop, self.translation.constants, self.shapes))

    def _specialised(self, loop: Any) -> Any:
        methods, _, options, tag, _ = self.translation
        # A loop may ask to run on several threads. Calls back to Python would gain nothing by it.
        if getattr(loop, "nogil", False) and not self.runs_as_python:
            options = options | {"nogil": True}
        key = loop, *methods.values(), tag
        if key not in _LOOPS:
            names = {**loop.__globals__, **methods}
            copy = FunctionType(loop.__code__, names, None, loop.__defaults__, loop.__closure__)
            if tag is not None or numba.config.DISABLE_JIT:
                _LOOPS[key] = compile_cached(copy, tag or "", **options)
            else:
                _LOOPS[key] = numba.njit(**options)(copy)
        return _LOOPS[key]


def can_tabulate(model: Model) -> bool:
    """Whether the model's laws and tables are small enough for the compiled loops."""
    if model.table_size > 10 * MAX_OUTCOMES:
        return False
    if model.noise_count > MAX_OUTCOMES // 100 or model.start.size > MAX_OUTCOMES:
        return False
    total = 0
    for index in range(model.noise_count):
        size = model.noise(index).size
        total += size
        if size > MAX_OUTCOMES or total > 4 * MAX_OUTCOMES:
            return False
    return True


@jitable
def row(array: Any, index: int, shape: Point) -> Point:
    """A row of an array, as a tuple. `shape` is as long as a row, which fixes the stride."""
    entries = editable(shape)
    for column in range(len(shape)):
        entries[column] = array.flat[np.int64(index) * len(shape) + column]
    return as_tuple(entries, shape)


__getattr__ = submodules(__name__)
