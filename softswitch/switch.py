"""One switch: its tables, groups, counters and registers, driven by the caller's clock."""

import ctypes
import struct
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence

from softswitch.errors import (
    DuplicateEntryError,
    InvalidEntryError,
    MissingEntryError,
    ProgramError,
    ReadOnlyError,
    TableFullError,
)
from softswitch.program import Program
from softswitch.tables import Entry, Key, Table
from softswitch.translate.externs import CELLS_PER_COUNTER, Array

PORTS = range(512)
GROUPS = range(1, 2**16)
REPLICA_IDS = range(2**16)

# enum operation and enum outcome in runtime/table.h.
_INSERT, _MODIFY, _DELETE, _SET_DEFAULT = range(4)
_DONE, _DUPLICATE, _MISSING, _FULL, _NO_MEMORY = range(5)
_Watcher = ctypes.PYFUNCTYPE(None, ctypes.c_size_t, ctypes.c_void_p)


class _EntryHead(ctypes.Structure):
    """What precedes the record in `struct entry`."""

    _fields_ = (
        ("next", ctypes.c_void_p),
        ("serial", ctypes.c_uint64),
        ("counter", ctypes.c_uint64 * 2),
    )


class Switch:
    """Tables, actions, counters and registers go by their fully qualified P4 names."""

    process: Callable[[int, bytes, int], list[tuple[int, bytes]]]
    """(port, frame, now_us) -> the (port, frame) pairs that leave. It is a C function."""

    def __init__(self, program: Program, seed: int = 0) -> None:
        self.program = program
        self._native = program.native
        self._groups: set[int] = set()
        self._defaults: dict[str, bytes] = {}
        self.handle = ctypes.c_void_p(self._native.switch_new(seed))
        if not self.handle:
            raise MemoryError("no memory for the switch's counters and registers")
        # `process` holds the handle, so it is safe to keep it and drop the Switch.
        weakref.finalize(self.handle, self._native.switch_free, self.handle.value).atexit = False
        self.process = self._native.switch_bind_process(self.handle)
        self._cells = self._native.switch_cells(self.handle)
        for table in program.tables.values():
            self._load_constants(table)

    def trace(
        self, port: int, frame: bytes, now_us: int
    ) -> tuple[list[tuple[int, bytes]], list[tuple[str, Entry | None]]]:
        """As `process`, and each table with a key that was applied, with its hit if it had one."""
        lookups: list[tuple[int, int | None]] = []
        watcher = _Watcher(lambda number, hit: lookups.append((number, hit)))
        self._native.switch_watch(self.handle, watcher)
        try:
            departures = self.process(port, frame, now_us)
        finally:
            self._native.switch_watch(self.handle, None)
        tables = list(self.program.tables.values())
        return departures, [
            (tables[number].name, _entry_at(tables[number], hit) if hit else None)
            for number, hit in lookups
        ]

    def insert(
        self, table: str, key: Key, action: str, params: tuple[int, ...], priority: int = 0
    ) -> None:
        shape = self._writable(table)
        self._write(shape, _INSERT, shape.record(key, action, params, priority), key)

    def modify(
        self, table: str, key: Key, action: str, params: tuple[int, ...], priority: int = 0
    ) -> None:
        shape = self._writable(table)
        self._write(shape, _MODIFY, shape.record(key, action, params, priority), key)

    def delete(self, table: str, key: Key, priority: int = 0) -> None:
        shape = self._writable(table)
        self._write(shape, _DELETE, shape.key_record(key, priority), key)

    def entries(self, table: str) -> list[Entry]:
        """The table's entries, oldest first."""
        shape = self._table(table)
        addresses = (ctypes.c_void_p * self._native.switch_list(self.handle, shape.number, None))()
        self._native.switch_list(self.handle, shape.number, addresses)
        oldest_first = sorted(addresses, key=lambda at: _EntryHead.from_address(at).serial)
        return [_entry_at(shape, address) for address in oldest_first]

    def entry(self, table: str, key: Key, priority: int = 0) -> Entry:
        return _entry_at(self._table(table), self._find(table, key, priority))

    def default(self, table: str) -> Entry | None:
        """What the table does on a miss."""
        shape = self._table(table)
        record = self._defaults.get(table, shape.default)
        return shape.entry(record)._replace(key=()) if record else None

    def set_default(self, table: str, action: str, params: tuple[int, ...]) -> None:
        shape = self._table(table)
        if shape.default_is_const:
            raise ReadOnlyError(f"the default action of {table} is const")
        record = shape.default_record(action, params)
        self._write(shape, _SET_DEFAULT, record, ())
        self._defaults[table] = record

    def reset_default(self, table: str) -> None:
        """Go back to the P4 program's default action."""
        shape = self._table(table)
        if shape.default and self._defaults.pop(table, None):
            self._write(shape, _SET_DEFAULT, shape.default, ())

    def set_group(self, group: int, replicas: Sequence[tuple[int, int]]) -> None:
        """Create or replace a multicast group of (port, egress_rid) replicas."""
        if group not in GROUPS:
            raise InvalidEntryError(f"a multicast group's number is from 1 to 65535, not {group}")
        if any(port not in PORTS or rid not in REPLICA_IDS for port, rid in replicas):
            raise InvalidEntryError(f"group {group}: a port has 9 bits, and a replica id 16")
        if len(set(replicas)) < len(replicas):
            raise InvalidEntryError(f"group {group} repeats a replica")
        self._write_group(group, sorted(replicas, key=lambda replica: replica[::-1]))
        self._groups.add(group)

    def delete_group(self, group: int) -> None:
        if group not in self._groups:
            raise MissingEntryError(f"there is no multicast group {group}")
        self._write_group(group, [])
        self._groups.remove(group)

    def read_counter(self, name: str, index: int) -> tuple[int, int]:
        """Packets and bytes."""
        cell = _cell(self.program.counters, name, index, CELLS_PER_COUNTER)
        return self._cells[cell], self._cells[cell + 1]

    def write_counter(self, name: str, index: int, packets: int, octets: int) -> None:
        cell = _cell(self.program.counters, name, index, CELLS_PER_COUNTER)
        self._cells[cell], self._cells[cell + 1] = packets, octets

    def read_direct_counter(self, table: str, key: Key, priority: int = 0) -> tuple[int, int]:
        packets, octets = _EntryHead.from_address(self._find(table, key, priority)).counter
        return packets, octets

    def write_direct_counter(
        self, table: str, key: Key, packets: int, octets: int, priority: int = 0
    ) -> None:
        _EntryHead.from_address(self._find(table, key, priority)).counter[:] = packets, octets

    def read_register(self, name: str, index: int) -> int:
        value: int = self._cells[_cell(self.program.registers, name, index, 1)]
        return value

    def _load_constants(self, table: Table) -> None:
        if table.default:
            self._write(table, _SET_DEFAULT, table.default, ())
        for record in table.const_entries:
            if self._native.switch_write(self.handle, table.number, _INSERT, record) != _DONE:
                raise ProgramError(f"the const entries of {table.name} repeat a key or overfill it")

    def _table(self, name: str) -> Table:
        try:
            return self.program.tables[name]
        except KeyError:
            raise InvalidEntryError(f"the pipeline has no table {name}") from None

    def _writable(self, name: str) -> Table:
        table = self._table(name)
        if table.const_entries:
            raise ReadOnlyError(f"the entries of {name} are const")
        return table

    def _write(self, table: Table, operation: int, record: bytes, key: Key) -> None:
        outcome = self._native.switch_write(self.handle, table.number, operation, record)
        if outcome == _DONE:
            return
        if outcome == _DUPLICATE:
            raise DuplicateEntryError(f"table {table.name} already has an entry for {key}")
        if outcome == _MISSING:
            raise MissingEntryError(f"table {table.name} has no entry for {key}")
        if outcome == _FULL:
            raise TableFullError(f"table {table.name} is full, at {table.size} entries")
        raise MemoryError(f"no memory for an entry of {table.name}")

    def _find(self, name: str, key: Key, priority: int) -> int:
        table = self._table(name)
        record = table.key_record(key, priority)
        address: int | None = self._native.switch_find(self.handle, table.number, record)
        if address is None:
            raise MissingEntryError(f"table {name} has no entry for {key}")
        return address

    def _write_group(self, group: int, replicas: Iterable[tuple[int, int]]) -> None:
        packed = b"".join(struct.pack("HH", port, rid) for port, rid in replicas)
        if not self._native.switch_set_group(self.handle, group, packed, len(packed)):
            raise MemoryError(f"no memory for multicast group {group}")


def _entry_at(table: Table, address: int) -> Entry:
    return table.entry(ctypes.string_at(address + ctypes.sizeof(_EntryHead), table.record_size))


def _cell(arrays: Mapping[str, Array], name: str, index: int, cells_each: int) -> int:
    array = arrays.get(name)
    if array is None:
        raise InvalidEntryError(f"{name} is none of: {', '.join(arrays)}")
    if not 0 <= index < array.size:
        raise InvalidEntryError(f"{name} has {array.size} elements, so no index {index}")
    return array.start + index * cells_each
