"""Multicast groups (P4Runtime section 9.5.1)."""

from collections.abc import Iterator

from finsy.proto import p4r
from grpc import StatusCode

from softswitch.errors import DuplicateEntryError, MissingEntryError
from softswitch.p4runtime.status import StatusError, invalid
from softswitch.switch import GROUPS, Switch


class MulticastGroups:
    def __init__(self, switch: Switch) -> None:
        self._switch = switch
        self._as_written: dict[int, p4r.PacketReplicationEngineEntry] = {}

    def write(self, operation: int, message: p4r.PacketReplicationEngineEntry) -> None:
        group = _group_id(message)
        if not group:
            raise invalid("a multicast group's id cannot be 0")
        if operation == p4r.Update.INSERT and group in self._as_written:
            raise DuplicateEntryError(f"multicast group {group} already exists")
        if operation != p4r.Update.INSERT and group not in self._as_written:
            raise MissingEntryError(f"there is no multicast group {group}")
        if operation == p4r.Update.DELETE:
            self._switch.delete_group(group)
            del self._as_written[group]
            return
        replicas = message.multicast_group_entry.replicas
        self._switch.set_group(group, [(_port(replica), replica.instance) for replica in replicas])
        # A copy, since the message would keep its whole batch alive.
        self._as_written[group] = type(message).FromString(message.SerializeToString())

    def read(self, request: p4r.PacketReplicationEngineEntry) -> Iterator[p4r.Entity]:
        if request.HasField("clone_session_entry"):
            return  # None can be written. Clients read them all to clear a switch.
        group = _group_id(request)
        if group and group not in self._as_written:
            raise MissingEntryError(f"there is no multicast group {group}")
        for message in [self._as_written[group]] if group else self._as_written.values():
            yield p4r.Entity(packet_replication_engine_entry=message)


def _group_id(message: p4r.PacketReplicationEngineEntry) -> int:
    if message.HasField("clone_session_entry"):
        raise StatusError(StatusCode.UNIMPLEMENTED, "the embedded switch has no clone sessions")
    if not message.HasField("multicast_group_entry"):
        raise invalid("the replication entry is empty")
    group = message.multicast_group_entry.multicast_group_id
    if group >= GROUPS.stop:
        raise StatusError(StatusCode.OUT_OF_RANGE, f"multicast group {group} is past {GROUPS[-1]}")
    return group


def _port(replica: p4r.Replica) -> int:
    if replica.HasField("egress_port"):
        return replica.egress_port
    if not replica.port:
        raise invalid("a replica needs a port")
    return int.from_bytes(replica.port)
