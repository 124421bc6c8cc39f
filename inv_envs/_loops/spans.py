"""Copying a few dozen bytes at a time in compiled loops."""

# Compiled functions are typed by numba, not by annotations.
# mypy: disable-error-code="no-untyped-def"

import numpy as np

from inv_envs._compiler.internals import memcpy
from inv_envs.jit import compiles_as


def _compiled_copy_span(target, start, source, first, count):
    if not (target.dtype == source.dtype and target.layout == source.layout == "C"):
        return None

    def copy(target, start, source, first, count):
        memcpy(target, start, source, first, count)

    def one_by_one(target, start, source, first, count):
        for i in range(count):
            target.flat[start + i] = source.flat[first + i]

    return one_by_one if memcpy is None else copy


@compiles_as(_compiled_copy_span)
def copy_span(target: np.ndarray, start: int, source: np.ndarray, first: int, count: int) -> None:
    """Copy entries between contiguous arrays of one dtype. The two spans must not overlap.

    Compiled, this is one `memcpy`. A slice assignment takes several times as long.
    """
    target.flat[start : start + count] = source.flat[first : first + count]
