"""Reading files as people really save them, and writing files so that nothing is ever damaged."""

from inv_envs.files.atomic import WriteError, atomic_folder, check_free, write_atomic
from inv_envs.files.documents import dumps, read_config, read_document, write_document
from inv_envs.files.sheets import Row, Sheet, column_name, read_sheet, write_csv
from inv_envs.files.text import read_text

__all__ = [
    "Row",
    "Sheet",
    "WriteError",
    "atomic_folder",
    "check_free",
    "column_name",
    "dumps",
    "read_config",
    "read_document",
    "read_sheet",
    "read_text",
    "write_atomic",
    "write_csv",
    "write_document",
]
