"""Sharing a compiled loop among the cores.

The loop releases the GIL and runs on plain threads that end with the call. numba's own thread
pools would do the same work, but none that it ships is safe both after a fork and when several
Python threads call it at once.
"""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numba

from inv_envs.errors import InputError

T = TypeVar("T")

LEAST_WORK = 2_000_000
"""The arithmetic operations that repay starting a thread."""

_PARTS_PER_THREAD = 4


def thread_count() -> int:
    """How many threads a solver may use. Its result does not depend on the number.

    INV_ENVS_THREADS sets it. Otherwise a worker process, such as a sweep's, uses one, because its
    siblings have the other cores; and a main process uses NUMBA_NUM_THREADS, or every core.

    Raises:
        InputError: INV_ENVS_THREADS is not a positive integer.
    """
    if text := os.environ.get("INV_ENVS_THREADS", "").strip():
        if not (text.isdecimal() and int(text) >= 1):
            raise InputError(f"INV_ENVS_THREADS must be an integer >= 1, not {text!r}.")
        return int(text)
    return 1 if multiprocessing.parent_process() else int(vars(numba.config)["NUMBA_NUM_THREADS"])


def in_parts(loop: Callable[..., T], count: int, work: float, *arguments: Any) -> list[T]:
    """Call `loop(begin, end, *arguments)` on parts of `range(count)`, side by side.

    Args:
        loop: A function under `@compiled(nogil=True)`. No part may write what another one uses.
        count: The number of items.
        work: The arithmetic operations of the whole loop. A small one is not split.
        arguments: Passed to every part.

    Returns:
        What each part returned, in order.
    """
    threads = min(thread_count(), count, int(work // LEAST_WORK))
    if threads <= 1:
        return [loop(0, count, *arguments)]
    parts = min(threads * _PARTS_PER_THREAD, count)
    edges = [count * part // parts for part in range(parts + 1)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda begin, end: loop(begin, end, *arguments), edges, edges[1:]))


def _in_order(task: Callable[[int], T], items: range, work: float) -> Iterator[T]:
    """`map(task, items)`, with threads that keep only a few items ahead of the reader."""
    threads = min(thread_count(), len(items), int(work // LEAST_WORK))
    if threads <= 1:
        yield from map(task, items)
        return
    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            pending.append(pool.submit(task, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
