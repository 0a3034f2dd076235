"""Everything that the switch refuses, by cause."""


class SwitchError(Exception):
    """The base of this package's errors."""


class ProgramError(SwitchError):
    """The pipeline is not well-formed BMv2 JSON."""


class UnsupportedError(ProgramError):
    """The pipeline uses a construct that this switch lacks."""

    def __init__(self, construct: str) -> None:
        super().__init__(construct)
        self.construct = construct

    def __str__(self) -> str:
        return f"the embedded switch does not support {self.construct}; run this program on BMv2"


class BuildError(SwitchError):
    """This machine could not compile or load the pipeline."""


class EntryError(SwitchError):
    """A read or write was refused, and changed nothing."""


class InvalidEntryError(EntryError):
    """A name or a value does not fit the pipeline."""


class DuplicateEntryError(EntryError):
    """The table already has an entry with this key."""


class MissingEntryError(EntryError):
    """There is no such entry or group."""


class TableFullError(EntryError):
    """The table holds as many entries as the P4 program allows it."""


class ReadOnlyError(EntryError):
    """The P4 program declares these entries, or this default action, const."""


class PortError(SwitchError):
    """The server cannot use an interface, a port number or its P4Runtime address."""
