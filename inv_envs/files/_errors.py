"""The faults of a file that a caller may want to explain in its own words."""

from inv_envs.errors import InputError


class NoHeaderError(InputError):
    """A table has rows, but none with the expected column names."""


class UndecodedError(InputError):
    """A byte is not valid in the file's encoding. `finding` leaves out the advice to name one."""

    finding = ""
