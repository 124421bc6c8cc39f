"""Changing many entries of a long state in a compiled step, which may allocate nothing.

`with_item` copies the whole tuple for each entry that it changes. `editable` copies it once, to
the stack of the function that calls it, so its result must not be returned from that function.
"""

# numba's extensions are typed by numba, not by annotations.
# mypy: disable-error-code="no-untyped-def"

from numba import types
from numba.extending import lower_builtin, type_callable


def editable(point: tuple[int, ...]) -> list[int]:
    """A copy of a tuple. Compiled code can only read and set its entries, from index 0 up."""
    return list(point)


def as_tuple(entries: list[int], like: tuple[int, ...]) -> tuple[int, ...]:
    """The result of `editable(like)` as a tuple again."""
    return tuple(entries)


@type_callable(editable)
def _type_of_editable(context):
    return lambda point: types.CPointer(point.dtype)


@lower_builtin(editable, types.UniTuple)
def _compiled_editable(context, builder, signature, arguments):
    (point,) = arguments
    with builder.goto_entry_block():  # or each round of a loop would take more of the stack
        room = builder.alloca(point.type)
    builder.store(point, room)
    return builder.bitcast(room, context.get_value_type(signature.return_type))


@type_callable(as_tuple)
def _type_of_as_tuple(context):
    return lambda entries, like: like


@lower_builtin(as_tuple, types.CPointer, types.UniTuple)
def _compiled_as_tuple(context, builder, signature, arguments):
    entries, like = arguments
    return builder.load(builder.bitcast(entries, like.type.as_pointer()))
