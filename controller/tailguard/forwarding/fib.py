"""The forwarding table: protocols say what they want, and it works out the pipeline's rows."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import count, takewhile
from typing import cast

from tailguard.forwarding.entries import (
    IMPLICIT_NULL,
    Action,
    Circuit,
    EndPseudowire,
    EnterSpace,
    Forward,
    Gate,
    HostDestination,
    InLabel,
    IpBypass,
    IpTunnel,
    Leg,
    Match,
    MplsTunnel,
    NamedNextHop,
    NextHop,
    Prefix,
    Punt,
    Replica,
    Replicate,
    RouteInVrf,
    StartPseudowire,
    VlanTag,
)
from tailguard.forwarding.numbers import NumberPool
from tailguard.forwarding.stale_bindings import digest, mark_stale
from tailguard.forwarding.tables import Row, RowKey, Rows, Table
from tailguard.forwarding.writes import RowStore

_LAST_ID = 0xFFFF


@dataclass(slots=True, eq=False)
class _Node:
    """An entry, or something that entries share, with its rows and what those point at."""

    what: Hashable
    pool: NumberPool | None = None
    number: int = 0
    purpose: bytes = b""
    users: int = 0
    is_deferred: bool = False
    """Only a recovering controller wants it so far, and its rows are kept from the switch."""
    rows: Rows = field(default_factory=dict)
    uses: list["_Node"] = field(default_factory=list)


class Fib:
    def __init__(self) -> None:
        self.rows = RowStore()
        self.label_bindings: dict[int, bytes] = {}
        """The digest of what each of the router's own labels is bound to."""
        self._entries: dict[Match, _Node] = {}
        self._next_hops: dict[NamedNextHop, tuple[NextHop, ...]] = {}
        self._shared: dict[Hashable, _Node] = {}
        self._unused: list[_Node] = []
        self._unused_before: list[_Node] = []
        self._is_inheriting = False
        self._next_hop_ids = NumberPool("next hops", 1, _LAST_ID)
        self._encapsulation_ids = NumberPool("encapsulations", 1, _LAST_ID)
        self._group_ids = NumberPool("multicast groups", 1, _LAST_ID >> 1)
        self._replica_ids = NumberPool("replicas", 1, _LAST_ID)
        self._pools = {
            Table.NEXT_HOP: self._next_hop_ids,
            Table.ENCAPSULATION: self._encapsulation_ids,
            Table.MULTICAST_GROUP: self._group_ids,
            Table.REPLICA: self._replica_ids,
        }

    def inherit(self, found: Rows) -> None:
        """Whatever is asked for again gets the number that it has in the switch."""
        self._is_inheriting = True
        self.rows.hold(found)
        for table, pool in self._pools.items():
            mark_stale(found, table, pool)

    def renew(self, match: Match) -> None:
        """Lets one inherited entry follow what is wanted, ahead of the others."""
        self.rows.release_held([_row_key(match)])
        if entry := self._entries.get(match):
            self._publish(entry)

    def renew_if_rerouted(self, match: Match, name: NamedNextHop) -> None:
        """Renews an entry and its next hop, unless only their backups differ from the switch's."""
        number = self._next_hop_ids.remembered(digest(name)) or 0
        members = (RowKey(Table.NEXT_HOP, (number, index)) for index in count())
        held = list(takewhile(self.rows.held, members))
        found = [_primary(row) for at in held if (row := self.rows.held(at))]
        if found != [(hop.primary.port, hop.primary.label) for hop in self.next_hop(name)]:
            self.rows.release_held([*held, RowKey(Table.ECMP, (number,))])
            self.renew(match)

    def end_inheritance(self) -> None:
        self._is_inheriting = False
        # What was wanted only on the way here has never been in use, and so need not linger.
        while unused := [n for n in self._shared.values() if n.is_deferred and n.users == 0]:
            for node in unused:
                self._remove(node)
        for node in (*self._entries.values(), *self._shared.values()):
            node.is_deferred = False
        self.rows.release_all()
        for pool in self._pools.values():
            pool.forget_set_aside()

    def set(self, match: Match, action: Action | None) -> None:
        """Makes `match` do `action`; None removes the entry."""
        entry = self._entries.get(match)
        if action is None:
            if entry is not None:
                self._rebuild(self._entries.pop(match), {}, [])
        elif entry is None or entry.what != action:
            uses: list[_Node] = []
            row = self._entry_row(match, action, uses)
            if isinstance(match, InLabel) and match.space is None:
                row = Row(row.action, row.params, self.label_bindings.get(match.label, b""))
            if entry is None:
                entry = self._entries[match] = _Node(action)
                entry.is_deferred = self._is_inheriting and self._must_wait(match, action)
            entry.what = action
            self._rebuild(entry, {_row_key(match): row}, uses)

    def entries(self) -> dict[Match, Action]:
        return {match: cast(Action, entry.what) for match, entry in self._entries.items()}

    def action(self, match: Match) -> Action | None:
        entry = self._entries.get(match)
        return None if entry is None else cast(Action, entry.what)

    def set_next_hop(self, name: NamedNextHop, members: tuple[NextHop, ...]) -> None:
        """Several members share the traffic by flow; with none, it is dropped."""
        if self.next_hop(name) == members:
            return
        if members:
            self._next_hops[name] = members
        else:
            del self._next_hops[name]
        if node := self._shared.get(name):
            self._build(node)

    def next_hop(self, name: NamedNextHop) -> tuple[NextHop, ...]:
        return self._next_hops.get(name, ())

    def fault(self, match: Match) -> str | None:
        """Why the switch refused this entry or something that it needs, if it did."""
        if self.rows.refused and match in self._entries:
            for at in _all_rows(self._entries[match]):
                if reason := self.rows.refused.get(at):
                    return f"the switch refused an entry of {at.table}: {reason}"
        return None

    @property
    def has_garbage(self) -> bool:
        return bool(self._unused or self._unused_before)

    def collect_garbage(self) -> None:
        """Removes what has been unused since the call before.

        Until then, packets that are between two tables still find the row that they were sent to.
        """
        doomed, self._unused_before, self._unused = self._unused_before, self._unused, []
        spared = set(self._unused_before)
        for node in doomed:
            if node.users == 0 and node.pool is not None and node not in spared:
                self._remove(node)

    def _remove(self, node: _Node) -> None:
        assert node.pool is not None
        del self._shared[node.what]
        node.pool.release(node.number)
        node.pool = None
        self._rebuild(node, {}, [])

    def _must_wait(self, match: Match, action: Action) -> bool:
        """A tree's new label waits too: with the inherited one, it would let in a second copy."""
        is_tree_label = isinstance(match, InLabel) and isinstance(action, Replicate)
        return is_tree_label or self.rows.held(_row_key(match)) is not None

    def _publish(self, node: _Node) -> None:
        node.is_deferred = False
        self.rows.release_deferred(node.rows)
        for used in node.uses:
            if used.is_deferred:
                self._publish(used)

    def _rebuild(self, node: _Node, rows: Rows, uses: list[_Node]) -> None:
        for at in node.rows:
            if at not in rows:
                self.rows.put(at, None)
        for at, row in rows.items():
            self.rows.put(at, row)
        for used in node.uses:
            used.users -= 1
            if used.users == 0:
                self._unused.append(used)
        node.rows, node.uses = rows, uses
        if node.is_deferred:
            self.rows.defer(rows)
        elif self._is_inheriting:
            self._publish(node)

    def _number(self, what: Hashable, pool: NumberPool, uses: list[_Node]) -> int:
        node = self._shared.get(what)
        if node is None:
            purpose = digest(self._group_members(what, uses) if isinstance(what, tuple) else what)
            node = self._shared[what] = _Node(what, pool, pool.take(purpose=purpose), purpose)
            node.is_deferred = self._is_inheriting
            self._build(node)
        node.users += 1
        uses.append(node)
        return node.number

    def _build(self, node: _Node) -> None:
        uses: list[_Node] = []
        key = (node.number,)
        match node.what:
            case NamedNextHop() as name:
                rows = self._next_hop_rows(node.number, self.next_hop(name), uses)
            case NextHop() as next_hop:
                rows = self._next_hop_rows(node.number, (next_hop,), uses)
            case MplsTunnel(label):
                rows = {RowKey(Table.ENCAPSULATION, key): Row("mpls_tunnel", (label,))}
            case IpTunnel(source, destination):
                addresses = (int(source), int(destination))
                rows = {RowKey(Table.ENCAPSULATION, key): Row("ip_tunnel", addresses)}
            case VlanTag(vlan):
                rows = {RowKey(Table.ENCAPSULATION, key): Row("vlan_tag", (vlan,))}
            case Replica(leg, gate):
                params = (*self._leg(leg, uses)[1:], *_gate(gate))
                rows = {RowKey(Table.REPLICA, key): Row("send", params)}
            case tuple(replicas):
                members = self._group_members(replicas, uses)
                rows = {RowKey(Table.MULTICAST_GROUP, key): Row("replicate", members)}
        if node.pool is not self._group_ids:
            rows = {at: Row(row.action, row.params, node.purpose) for at, row in rows.items()}
        self._rebuild(node, rows, uses)

    def _group_members(self, replicas: tuple[Replica, ...], uses: list[_Node]) -> tuple[int, ...]:
        pairs = {(r.leg.port, self._number(r, self._replica_ids, uses)) for r in replicas}
        return tuple(number for pair in sorted(pairs) for number in pair)

    def _next_hop_rows(self, number: int, members: tuple[NextHop, ...], uses: list[_Node]) -> Rows:
        rows: Rows = {}
        for index, hop in enumerate(members):
            row = Row("leave_by", self._leg(hop.primary, uses))
            if hop.backup is not None:
                session = hop.primary.port if hop.session is None else hop.session
                row = Row("protect", (session, *row.params, *self._leg(hop.backup, uses)))
                if hop.detour is not None:
                    detour = (hop.detour_session, *self._leg(hop.detour, uses))
                    row = Row("protect_with_detour", row.params + detour)
            rows[RowKey(Table.NEXT_HOP, (number, index))] = row
        if len(members) > 1:
            rows[RowKey(Table.ECMP, (number,))] = Row("spread", (len(members),))
        return rows

    def _leg(self, leg: Leg, uses: list[_Node]) -> tuple[int, int, int]:
        if leg.encapsulation is None:
            return leg.port, leg.label, 0
        return leg.port, leg.label, self._number(leg.encapsulation, self._encapsulation_ids, uses)

    def _entry_row(self, match: Match, action: Action, uses: list[_Node]) -> Row:
        if isinstance(action, Forward | StartPseudowire | EndPseudowire):
            hop = self._number(action.via, self._next_hop_ids, uses)
        match action, match:
            case Forward(_, label), InLabel() if label != IMPLICIT_NULL:
                return Row("swap_service", (label, hop))
            case Forward(_, label), Prefix() if label != IMPLICIT_NULL:
                return Row("route_with_label", (label, hop))
            case Forward(), InLabel():
                return Row("forward", (hop,))
            case Forward(), Prefix():
                return Row("route", (hop,))
            case Forward(), Circuit() | HostDestination():
                return Row("bridge", (hop,))
            case StartPseudowire(label, _, control_word, flow_label), Circuit():
                return Row("start_pseudowire", (label, hop, int(control_word), int(flow_label)))
            case EndPseudowire(_, control_word, flow_label), InLabel():
                return Row("end_pseudowire", (hop, int(control_word), int(flow_label)))
            case RouteInVrf(vrf), InLabel() | Circuit(vlan=None):
                return Row("route_in_vrf", (vrf,))
            case Replicate(replicas, gate), InLabel():
                group = self._number(replicas, self._group_ids, uses)
                return Row("replicate", (group, *_gate(gate)))
            case Replicate(replicas), Prefix():
                return Row("replicate", (self._number(replicas, self._group_ids, uses),))
            case EnterSpace(space), InLabel(space=None):
                return Row("enter_space", (space,))
            case EnterSpace(space), IpBypass():
                return Row("end_ip_bypass", (space,))
            case Punt(), Prefix():
                return Row("punt")
        raise ValueError(f"the pipeline cannot make {match} do {action}")


def _row_key(match: Match) -> RowKey:
    match match:
        case InLabel(label, None):
            return RowKey(Table.OWN_SPACE, (label,))
        case InLabel(label, int(space)):
            return RowKey(Table.CONTEXT_SPACE, (space, label))
        case IpBypass(destination):
            return RowKey(Table.IP_BYPASS, (int(destination),))
        case Circuit(port, None):
            return RowKey(Table.PORT_CIRCUIT, (port,))
        case Circuit(port, int(vlan)):
            return RowKey(Table.VLAN_CIRCUIT, (port, vlan))
        case HostDestination(mac, vlan):
            return RowKey(Table.HOST_DESTINATION, (vlan or 0, mac))
        case Prefix(address, length, vrf):
            return RowKey(Table.IPV4_ROUTE, (vrf, (int(address), length)))
    raise ValueError(f"the pipeline has no table for {match}")


def _primary(next_hop: Row) -> tuple[int, ...]:
    """Its port and label."""
    return next_hop.params[:2] if next_hop.action == "leave_by" else next_hop.params[1:3]


def _gate(gate: Gate) -> tuple[int, int, int]:
    return int(gate.when), gate.link_session, gate.node_session


def _all_rows(node: _Node) -> Iterator[RowKey]:
    yield from node.rows
    for used in node.uses:
        yield from _all_rows(used)
