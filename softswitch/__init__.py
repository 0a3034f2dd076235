"""A v1model switch that runs p4c's BMv2 JSON as native code.

This is the library: no threads, no sockets and no clock. `softswitch.server` adds those.
"""

from softswitch.errors import (
    BuildError,
    DuplicateEntryError,
    EntryError,
    InvalidEntryError,
    MissingEntryError,
    ProgramError,
    ReadOnlyError,
    SwitchError,
    TableFullError,
    UnsupportedError,
)
from softswitch.program import Program
from softswitch.switch import Switch
from softswitch.tables import Entry, Key

__all__ = [
    "BuildError",
    "DuplicateEntryError",
    "Entry",
    "EntryError",
    "InvalidEntryError",
    "Key",
    "MissingEntryError",
    "Program",
    "ProgramError",
    "ReadOnlyError",
    "Switch",
    "SwitchError",
    "TableFullError",
    "UnsupportedError",
]
