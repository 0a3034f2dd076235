"""Table entries, default actions and direct counters (P4Runtime sections 9.1 and 9.3.1)."""

from collections.abc import Iterator
from typing import NamedTuple

from finsy.proto import p4i, p4r
from grpc import StatusCode

from softswitch.errors import MissingEntryError
from softswitch.p4runtime.codec import TableCodec
from softswitch.p4runtime.counters import counter_data
from softswitch.p4runtime.status import StatusError, by_id, invalid
from softswitch.switch import Switch
from softswitch.tables import Entry, Key


class _Notes(NamedTuple):
    """What a controller may store with an entry."""

    metadata: bytes = b""
    controller_metadata: int = 0


class TableEntries:
    def __init__(self, p4info: p4i.P4Info, switch: Switch) -> None:
        self._switch = switch
        actions = {action.preamble.id: action for action in p4info.actions}
        self._codecs = {
            info.preamble.id: TableCodec(info, actions, switch.program.tables[info.preamble.name])
            for info in p4info.tables
        }
        self._counted = {counter.direct_table_id for counter in p4info.direct_counters}
        self._notes: dict[tuple[int, Key, int], _Notes] = {}

    def write(self, operation: int, message: p4r.TableEntry) -> None:
        codec = by_id(self._codecs, message.table_id, "table")
        if message.idle_timeout_ns or message.HasField("time_since_last_hit"):
            raise invalid(f"table {codec.name} has no idle timeout")
        if message.HasField("meter_config"):
            raise invalid(f"table {codec.name} has no direct meter")
        if message.HasField("counter_data"):
            self._require_counter(codec)
        if message.is_default_action:
            self._write_default(operation, codec, message)
            return
        key, priority = codec.decode_key(message), message.priority
        if operation == p4r.Update.DELETE:
            self._switch.delete(codec.name, key, priority)
            self._notes.pop((codec.id, key, priority), None)
            return
        write = self._switch.insert if operation == p4r.Update.INSERT else self._switch.modify
        write(codec.name, key, *codec.decode_action(message), priority)
        self._keep_notes(key, message)
        if message.HasField("counter_data"):
            self._set_counter(codec, message, message.counter_data)

    def read(self, request: p4r.TableEntry) -> Iterator[p4r.Entity]:
        for codec in self._selected(request):
            counted = request.HasField("counter_data") and codec.id in self._counted
            for entry in self._entries(codec, request):
                message = codec.encode(entry)
                message.is_default_action = request.is_default_action
                if notes := self._notes.get((codec.id, entry.key, entry.priority)):
                    message.metadata, message.controller_metadata = notes
                if counted and entry.key:
                    message.counter_data.CopyFrom(self._counter(codec, entry))
                yield p4r.Entity(table_entry=message)

    def write_counter(self, operation: int, message: p4r.DirectCounterEntry) -> None:
        codec = by_id(self._codecs, message.table_entry.table_id, "table")
        self._require_counter(codec)
        if operation == p4r.Update.INSERT:
            raise invalid("a counter can be modified, but not inserted")
        data = message.data if operation == p4r.Update.MODIFY else p4r.CounterData()
        try:
            self._set_counter(codec, message.table_entry, data)
        except MissingEntryError as error:
            raise invalid(str(error)) from None

    def read_counters(self, request: p4r.DirectCounterEntry) -> Iterator[p4r.Entity]:
        if not request.HasField("table_entry"):
            raise invalid("a direct counter's read needs a table_entry")
        if not request.table_entry.table_id:
            raise StatusError(StatusCode.UNIMPLEMENTED, "read direct counters a table at a time")
        codec = by_id(self._codecs, request.table_entry.table_id, "table")
        self._require_counter(codec)
        entries = self._entries(codec, request.table_entry)
        if request.table_entry.match and not entries:
            raise invalid(f"table {codec.name} has no such entry")
        for entry in entries:
            message = codec.encode(entry)
            message.ClearField("action")
            counter = p4r.DirectCounterEntry(table_entry=message, data=self._counter(codec, entry))
            yield p4r.Entity(direct_counter_entry=counter)

    def _write_default(self, operation: int, codec: TableCodec, message: p4r.TableEntry) -> None:
        if operation != p4r.Update.MODIFY or message.match or message.priority:
            raise invalid("a default entry can only be modified, and has no key or priority")
        if codec.has_const_default:
            cause = f"the default action of {codec.name} is const"
            raise StatusError(StatusCode.PERMISSION_DENIED, cause)
        if message.HasField("action"):
            self._switch.set_default(codec.name, *codec.decode_action(message))
        else:
            self._switch.reset_default(codec.name)
        self._keep_notes((), message)

    def _keep_notes(self, key: Key, message: p4r.TableEntry) -> None:
        identity = message.table_id, key, message.priority
        if message.metadata or message.controller_metadata:
            self._notes[identity] = _Notes(message.metadata, message.controller_metadata)
        elif self._notes:
            self._notes.pop(identity, None)

    def _selected(self, request: p4r.TableEntry) -> list[TableCodec]:
        if request.table_id:
            return [by_id(self._codecs, request.table_id, "table")]
        return list(self._codecs.values())

    def _entries(self, codec: TableCodec, request: p4r.TableEntry) -> list[Entry]:
        if request.is_default_action:
            default = self._switch.default(codec.name)
            return [default] if default else []
        if not request.match:
            return self._switch.entries(codec.name)
        try:
            return [self._switch.entry(codec.name, codec.decode_key(request), request.priority)]
        except MissingEntryError:
            return []

    def _require_counter(self, codec: TableCodec) -> None:
        if codec.id not in self._counted:
            raise invalid(f"table {codec.name} has no direct counter")

    def _counter(self, codec: TableCodec, entry: Entry) -> p4r.CounterData:
        packets, octets = self._switch.read_direct_counter(codec.name, entry.key, entry.priority)
        return counter_data(packets, octets)

    def _set_counter(self, codec: TableCodec, entry: p4r.TableEntry, data: p4r.CounterData) -> None:
        self._switch.write_direct_counter(
            codec.name, codec.decode_key(entry), data.packet_count, data.byte_count, entry.priority
        )
