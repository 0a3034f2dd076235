"""What a switch did with a packet: it is given the packet again, this time under watch."""

from collections.abc import Iterator
from ipaddress import IPv4Address
from typing import NamedTuple

from tailguard.forwarding.entries import Circuit, HostDestination, InLabel, IpBypass, Match, Prefix
from tailguard.forwarding.tables import DROP_COUNTER, DropReason, Row, RowKey, Table
from tailguard.simulation.observation.journeys import Visit

_WAYS = ("primary", "detour", "backup")
_TABLES = {table.value: table for table in Table}


class Hit(NamedTuple):
    at: RowKey
    row: Row


def hits(visit: Visit, now: int) -> list[Hit]:
    """The entries hit, in order, leaving out any table that the controller does not know."""
    switch = visit.device.switch
    _, lookups = switch.trace(visit.port, visit.frame, now)
    return [
        Hit(*switch.row_of(_TABLES[table], entry))
        for table, entry in lookups
        if entry is not None and table in _TABLES
    ]


def way_taken(visit: Visit, now: int, next_hop: int) -> str | None:
    """`primary`, `detour` or `backup`, as the next hop's counters tell."""
    cells = [(Table.NEXT_HOP.action_name(f"{way}_packets"), next_hop) for way in _WAYS]
    return next((_WAYS[index] for index in _counted(visit, now, cells)), None)


def drop_reasons(visit: Visit, now: int) -> list[DropReason]:
    reasons = list(DropReason)
    return [reasons[index] for index in _counted(visit, now, [(DROP_COUNTER, r) for r in reasons])]


def _counted(visit: Visit, now: int, cells: list[tuple[str, int]]) -> Iterator[int]:
    switch = visit.device.switch
    if any(name not in switch.program.counters for name, _ in cells):
        return iter(())  # A user's pipeline may do without them.
    before = [switch.read_counter(*cell) for cell in cells]
    switch.process(visit.port, visit.frame, now)
    return (i for i, cell in enumerate(cells) if switch.read_counter(*cell) != before[i])


def match_of(at: RowKey) -> Match | None:
    """What a protocol asked to match, if the row is one that packets match first."""
    match at:
        case Table.OWN_SPACE, (int(label),):
            return InLabel(label)
        case Table.CONTEXT_SPACE, (int(space), int(label)):
            return InLabel(label, space)
        case Table.IP_BYPASS, (int(destination),):
            return IpBypass(IPv4Address(destination))
        case Table.PORT_CIRCUIT, (int(port),):
            return Circuit(port)
        case Table.VLAN_CIRCUIT, (int(port), int(vlan)):
            return Circuit(port, vlan)
        case Table.HOST_DESTINATION, (int(vlan), int(mac)):
            return HostDestination(mac, vlan or None)
        case Table.IPV4_ROUTE, (int(vrf), (int(address), int(length))):
            return Prefix(IPv4Address(address), length, vrf)
    return None
