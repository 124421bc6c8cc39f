"""Machine-level pieces of the compiled loops: tuples to and from arrays, and random numbers."""

# numba's intrinsics are typed by numba, not by annotations.
# mypy: disable-error-code="no-untyped-def"

from collections.abc import Iterable

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic
from numpy.typing import NDArray

_PCG64_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


def _intrinsic_or(in_python):
    """`intrinsic`, with a plain function to take its place under NUMBA_DISABLE_JIT=1."""
    return (lambda _: in_python) if config.DISABLE_JIT else intrinsic


def _advance(*halves):
    high, low, increment_high, increment_low = map(int, halves)
    state = (high << 64 | low) * _PCG64_MULTIPLIER + (increment_high << 64 | increment_low)
    return tuple(map(np.uint64, divmod(state % 2**128, 2**64)))


def _cast_each(values, element):
    result = types.UniTuple(element, max(len(values), 1))

    def generate(context, builder, signature, args):
        entries = [
            context.cast(builder, builder.extract_value(args[0], i), entry, element)
            for i, entry in enumerate(values)
        ]
        return context.make_tuple(builder, result, entries or [context.get_constant(element, 0)])

    return result(values), generate


@_intrinsic_or(lambda values: tuple(map(int, values)))
def as_ints(typing_context, values):
    """A tuple of mixed numbers as integers, so that a loop can index it."""
    return _cast_each(values, types.int64)


@_intrinsic_or(lambda values: tuple(map(float, values)))
def as_floats(typing_context, values):
    """A tuple of mixed numbers as floats, so that a loop can index it."""
    return _cast_each(values, types.float64)


@_intrinsic_or(_advance)
def pcg64_advance(typing_context, high, low, increment_high, increment_low):
    """One step of PCG64's 128-bit linear congruence, on 64-bit halves."""
    result = types.UniTuple(types.uint64, 2)

    def generate(context, builder, signature, args):
        wide, narrow = ir.IntType(128), ir.IntType(64)

        def join(high, low):
            return builder.or_(
                builder.shl(builder.zext(high, wide), wide(64)), builder.zext(low, wide)
            )

        state = builder.add(builder.mul(join(*args[:2]), wide(_PCG64_MULTIPLIER)), join(*args[2:]))
        halves = [builder.lshr(state, wide(64)), state]
        return context.make_tuple(builder, result, [builder.trunc(half, narrow) for half in halves])

    return result(*[types.uint64] * 4), generate


def pcg64_states(seeds: Iterable[int | None]) -> NDArray[np.uint64]:
    """For each seed, the state and increment of Gymnasium's generator, as four 64-bit halves."""
    states = (np.random.PCG64(seed).state["state"] for seed in seeds)
    halves = [(*divmod(state["state"], 2**64), *divmod(state["inc"], 2**64)) for state in states]
    return np.array(halves, dtype=np.uint64)
