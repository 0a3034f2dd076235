"""Indexed counters (P4Runtime section 9.3.2)."""

from collections.abc import Iterator
from ctypes import c_int64

from finsy.proto import p4i, p4r
from grpc import StatusCode

from softswitch.p4runtime.status import StatusError, by_id, invalid
from softswitch.switch import Switch


def counter_data(packets: int, octets: int) -> p4r.CounterData:
    """The message's counts are signed, and the switch's are not."""
    return p4r.CounterData(packet_count=c_int64(packets).value, byte_count=c_int64(octets).value)


class Counters:
    def __init__(self, p4info: p4i.P4Info, switch: Switch) -> None:
        self._switch = switch
        self._names = {info.preamble.id: info.preamble.name for info in p4info.counters}
        self._sizes = {name: switch.program.counters[name].size for name in self._names.values()}

    def write(self, operation: int, message: p4r.CounterEntry) -> None:
        name = by_id(self._names, message.counter_id, "counter")
        if not message.HasField("index"):
            raise StatusError(StatusCode.UNIMPLEMENTED, "write a counter one index at a time")
        if operation == p4r.Update.INSERT:
            raise invalid("a counter can be modified, but not inserted")
        data = message.data if operation == p4r.Update.MODIFY else p4r.CounterData()
        index = self._index(name, message)
        self._switch.write_counter(name, index, data.packet_count, data.byte_count)

    def read(self, request: p4r.CounterEntry) -> Iterator[p4r.Entity]:
        for counter_id in [request.counter_id] if request.counter_id else self._names:
            name = by_id(self._names, counter_id, "counter")
            whole = range(self._sizes[name])
            for index in [self._index(name, request)] if request.HasField("index") else whole:
                entry = p4r.CounterEntry(
                    counter_id=counter_id,
                    index=p4r.Index(index=index),
                    data=counter_data(*self._switch.read_counter(name, index)),
                )
                yield p4r.Entity(counter_entry=entry)

    def _index(self, name: str, message: p4r.CounterEntry) -> int:
        index, size = message.index.index, self._sizes[name]
        if not 0 <= index < size:
            code = StatusCode.INVALID_ARGUMENT if index < 0 else StatusCode.UNKNOWN
            raise StatusError(code, f"{name} has {size} elements, so no index {index}")
        return index
