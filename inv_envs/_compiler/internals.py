"""Every use of numba's private parts. Each has a slower stand-in, for a numba that lacks it.

| Part | Gives | Without it |
|---|---|---|
| The `_nrt` option | Loops with no reference counting | Steps take up to three times as long |
| `tuple_setitem` | Replacing one entry of a tuple | Every entry is visited |
| `raw_memcpy` and array layouts | Copying a span of an array at once | A loop over its entries |
| The cache's classes | A safe disk cache with our own key | Each process compiles again |
| What `compile` returns | Calls that skip the check of their types | A slower call |
"""

import contextlib
import importlib
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic


def _private(module: str, name: str, *members: str) -> Any:
    """A part of numba, if it is there with all these members."""
    try:
        part = getattr(importlib.import_module(f"numba.{module}"), name)
    except (ImportError, AttributeError):
        return None
    return part if all(hasattr(part, member) for member in members) else None


NO_COUNTING: dict[str, Any] = (
    {"_nrt": False} if _private("core.cpu", "CPUTargetOptions", "_nrt") else {}
)
"""The option that turns reference counting off, and with it all allocation."""


@intrinsic
def _select_item(typing_context, values, index, value):  # type: ignore[no-untyped-def]
    def generate(context, builder, signature, args):  # type: ignore[no-untyped-def]
        result, position, entry = args
        for i in range(len(values)):
            is_here = builder.icmp_signed("==", position, position.type(i))
            chosen = builder.select(is_here, entry, builder.extract_value(result, i))
            result = builder.insert_value(result, chosen, i)
        return result

    return values(values, numba.intp, values.dtype), generate


tuple_setitem = _private("cpython.unsafe.tuple", "tuple_setitem") or _select_item


_raw_memcpy = _private("core.cgutils", "raw_memcpy")
_LAYOUT = "make_array", "get_abi_sizeof", "get_data_type", "get_dummy_value"


@intrinsic
def _memcpy(typing_context, target, start, source, first, count):  # type: ignore[no-untyped-def]
    def generate(context, builder, signature, args):  # type: ignore[no-untyped-def]
        to, origin = (
            builder.gep(context.make_array(kind)(context, builder, array).data, [position])
            for kind, array, position in ((target, *args[:2]), (source, *args[2:4]))
        )
        item_size = context.get_abi_sizeof(context.get_data_type(target.dtype))
        _raw_memcpy(builder, to, origin, args[4], item_size)
        return context.get_dummy_value()

    return numba.void(target, numba.int64, source, numba.int64, numba.int64), generate


memcpy: Any = _memcpy if _raw_memcpy and _private("core.base", "BaseContext", *_LAYOUT) else None
"""`memcpy(target, start, source, first, count)` for compiled code; None if it cannot be built."""


def entry_point(dispatcher: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """A compiled function for arguments of just these types, which it no longer inspects."""
    if not hasattr(dispatcher, "compile"):
        return dispatcher
    found = dispatcher.compile(tuple(map(numba.typeof, arguments)))
    return found if callable(found) else dispatcher


def keep_on_disk(dispatcher: Any, version: Callable[[], str | None]) -> None:
    """Cache a function's machine code, if that is possible.

    Args:
        dispatcher: What `numba.njit` returned.
        version: Asked at each compilation for a digest of all that the code depends on, since
            numba watches only the function's own file. None means that it must not be cached.
    """
    cache = _private("core.caching", "FunctionCache", "load_overload", "save_overload")
    files = _private("core.caching", "IndexDataCacheFile", "load", "save", "flush")
    if cache and files and hasattr(dispatcher, "_cache"):
        with contextlib.suppress(Exception):  # no folder can be written, or numba has changed
            checked = cache(dispatcher.py_func)
            checked._cache_file = _CheckedFiles(checked._cache_file, version)
            dispatcher._cache = checked


class _CheckedFiles:
    """The files of one function's cache, whose faults cost only a compilation.

    numba numbers its cache files without a lock, so two processes that compile two signatures at
    once can file one's code under the other's key. Storing the key with the code exposes that.
    """

    def __init__(self, files: Any, version: Callable[[], str | None]) -> None:
        self._files, self._version = files, version

    def load(self, key: Any) -> Any:
        key = key, self._version()
        with contextlib.suppress(Exception):  # a damaged pickle can raise anything
            stored_key, data = self._files.load(key)
            return data if stored_key == key else None
        return None

    def save(self, key: Any, data: Any) -> None:
        if (version := self._version()) is None:
            return
        key = key, version
        try:
            self._files.save(key, (key, data))
        except Exception:  # the index is damaged, or the disk is full
            with contextlib.suppress(Exception):
                self.flush()
                self._files.save(key, (key, data))

    def flush(self) -> None:
        self._files.flush()
