"""A loaded pipeline, as P4Runtime's entities."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from finsy.proto import p4r
from grpc import StatusCode

from softswitch.errors import ProgramError, SwitchError
from softswitch.p4runtime.codec import PacketCodec
from softswitch.p4runtime.counters import Counters
from softswitch.p4runtime.multicast import MulticastGroups
from softswitch.p4runtime.status import BatchError, StatusError, invalid
from softswitch.p4runtime.table_entries import TableEntries
from softswitch.program import Program
from softswitch.switch import Switch

_OPERATIONS = (p4r.Update.INSERT, p4r.Update.MODIFY, p4r.Update.DELETE)
# A program that has any of these is refused, so a wildcard read of them finds nothing.
_ALWAYS_EMPTY = (
    "action_profile_member",
    "action_profile_group",
    "meter_entry",
    "direct_meter_entry",
    "digest_entry",
)


class Pipeline:
    def __init__(self, config: p4r.ForwardingPipelineConfig, seed: int) -> None:
        self.config = config
        self.switch = Switch(Program.load(config.p4_device_config), seed)
        self.packets = PacketCodec(config.p4info)
        try:
            tables = TableEntries(config.p4info, self.switch)
            counters = Counters(config.p4info, self.switch)
        except (KeyError, ValueError) as error:
            raise ProgramError(f"the P4Info and the JSON are of two programs: {error}") from error
        groups = MulticastGroups(self.switch)
        self._writers: dict[str, Callable[[int, Any], None]] = {
            "table_entry": tables.write,
            "direct_counter_entry": tables.write_counter,
            "counter_entry": counters.write,
            "packet_replication_engine_entry": groups.write,
        }
        self._readers: dict[str, Callable[[Any], Iterator[p4r.Entity]]] = {
            "table_entry": tables.read,
            "direct_counter_entry": tables.read_counters,
            "counter_entry": counters.read,
            "packet_replication_engine_entry": groups.read,
        }

    def write(self, updates: Iterable[p4r.Update]) -> None:
        """Apply each update that can be applied, in order."""
        outcomes = [self._apply(update) for update in updates]
        if any(outcomes):
            raise BatchError(outcomes)

    def read(self, requests: Iterable[p4r.Entity]) -> Iterator[p4r.Entity]:
        for request in requests:
            kind = request.WhichOneof("entity")
            if kind in _ALWAYS_EMPTY:
                continue
            if kind is None or kind not in self._readers:
                raise _lacking(kind)
            yield from self._readers[kind](getattr(request, kind))

    def _apply(self, update: p4r.Update) -> SwitchError | None:
        kind = update.entity.WhichOneof("entity")
        if kind is None or kind not in self._writers:
            return _lacking(kind)
        if update.type not in _OPERATIONS:
            return invalid("an update is an INSERT, a MODIFY or a DELETE")
        try:
            self._writers[kind](update.type, getattr(update.entity, kind))
        except SwitchError as error:
            return error
        return None


def _lacking(kind: str | None) -> StatusError:
    if kind is None:
        return StatusError(StatusCode.UNKNOWN, "the entity is empty")
    return StatusError(StatusCode.UNIMPLEMENTED, f"the embedded switch does not serve {kind}")
