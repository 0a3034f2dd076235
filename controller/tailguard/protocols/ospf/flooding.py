"""The flooding procedure (RFC 2328 section 13), for the scopes of RFC 5250 section 3.1.

There is no MinLSArrival: a failure soon after another must not wait, and a flapping link is damped
where it is, by the wait to restore.
"""

from collections.abc import Callable, Iterable

from tailguard.protocols.ospf.lsdb import Instance, Lsdb
from tailguard.protocols.ospf.neighbor import KNOWN_TYPES, Neighbor, State
from tailguard.protocols.runtime import SECOND, Runtime, Signal
from tailguard.wire import ospf
from tailguard.wire.ospf import MAX_AGE, MAX_SEQUENCE, Lsa, LsaKey, OspfError

_BETWEEN_RETURNS = SECOND


class Flooding:
    def __init__(
        self, runtime: Runtime, area: Lsdb, is_own: Callable[[ospf.LsaHeader], bool]
    ) -> None:
        self.neighbors: list[Neighbor] = []
        self.own_lsa_changed: Signal[[LsaKey]] = Signal()
        """One of ours has come from before a restart (section 13.4), or has left the database."""
        self._runtime = runtime
        self._area = area
        self._is_own = is_own
        area.expired.connect(self.flush)

    def add(self, neighbor: Neighbor) -> None:
        self.neighbors.append(neighbor)
        neighbor.link_lsdb.expired.connect(lambda instance: self.flush(instance, neighbor))

    def receive(self, sender: Neighbor, update: ospf.LinkStateUpdate) -> None:
        """Raises `OspfError` for an LSA that was discarded, when it has taken the others."""
        fault = None
        for lsa in update.lsas:
            if sender.state < State.EXCHANGE:
                break
            if (its_fault := _fault_of(lsa)) is None:
                self._take(sender, lsa)
            fault = fault or its_fault
        self.follow_up()
        if fault is not None:
            raise OspfError(fault)

    def _take(self, sender: Neighbor, lsa: Lsa) -> None:
        """Steps 4 to 8."""
        header, now, updates = lsa.header, self._runtime.now, sender.updates
        held = sender.lsdb_for(header.type).instances.get(header.key)
        if held is None and header.age == MAX_AGE and not self._is_synchronising():
            updates.acknowledge(header)
        elif held is None or (newer := held.compare(header, now)) > 0:
            self._install(lsa, sender, sender)
            updates.acknowledge(header)
            if self._is_own(header):
                self.own_lsa_changed(header.key)
        elif header.key in sender.requests:
            sender.start_over("it sent an older LSA than it had described")
        elif newer == 0:
            # What has yet to leave is no longer sent, and so cannot be its acknowledgment.
            updates.withdraw(header.key)
            updates.acknowledge(header)
        elif not (held.is_flushed and held.lsa.header.sequence == MAX_SEQUENCE) and (
            held.returned_at is None or now >= held.returned_at + _BETWEEN_RETURNS
        ):
            held.returned_at = now
            updates.send(held)

    def originate(self, lsa: Lsa, link: Neighbor | None = None) -> None:
        """`link` is for an LSA that goes no further than that neighbour."""
        self._install(lsa, link, None)
        self._runtime.soon(self.follow_up)

    def flush(self, instance: Instance, link: Neighbor | None = None) -> None:
        """Sections 14 and 14.1."""
        self.originate(instance.lsa.aged(MAX_AGE), link)

    def _install(self, lsa: Lsa, link: Neighbor | None, sender: Neighbor | None) -> None:
        """Step 5, and section 13.3."""
        header, now = lsa.header, self._runtime.now
        lsdb = link.lsdb_for(header.type) if link else self._area
        instance = lsdb.install(lsa)
        for neighbor in self._scope(lsdb):
            neighbor.updates.withdraw(header.key)
            if neighbor.state < State.EXCHANGE:
                continue
            if described := neighbor.requests.get(header.key):
                if (newer := instance.compare(described, now)) <= 0:
                    del neighbor.requests[header.key]
                if newer >= 0:
                    continue
            if neighbor is not sender and (neighbor.takes_opaque_lsas or not header.is_opaque):
                neighbor.updates.flood(instance)

    def follow_up(self) -> None:
        """Whatever may follow from a shorter request list or retransmission list."""
        for neighbor in self.neighbors:
            neighbor.go_on_loading()
        for lsdb in (self._area, *(neighbor.link_lsdb for neighbor in self.neighbors)):
            if lsdb.flushed and not self._is_synchronising():
                self._remove_flushed(lsdb)

    def _remove_flushed(self, lsdb: Lsdb) -> None:
        """Section 14."""
        for key in list(lsdb.flushed):
            if not any(key in each.updates.unacknowledged for each in self._scope(lsdb)):
                header = lsdb.instances[key].lsa.header
                lsdb.remove(key)
                if self._is_own(header):
                    self.own_lsa_changed(key)

    def _scope(self, lsdb: Lsdb) -> Iterable[Neighbor]:
        if lsdb is self._area:
            return self.neighbors
        return (neighbor for neighbor in self.neighbors if neighbor.link_lsdb is lsdb)

    def _is_synchronising(self) -> bool:
        return any(neighbor.is_synchronising for neighbor in self.neighbors)


def _fault_of(lsa: Lsa) -> str | None:
    """Steps 1 and 2. An opaque LSA is passed on whatever it holds."""
    header, body = lsa.header, lsa.body
    if not lsa.has_good_checksum:
        fault = "has a wrong checksum"
    elif header.type not in KNOWN_TYPES:
        fault = f"is of the unknown type {header.type}"
    elif header.sequence < ospf.INITIAL_SEQUENCE:
        fault = "has the reserved sequence number"
    elif header.type == ospf.LsType.ROUTER and header.id != header.advertising_router:
        fault = f"describes another router, {header.id}"
    elif isinstance(body, ospf.UnreadBody) and not header.is_opaque:
        fault = f"is malformed: {body.fault}"
    else:
        return None
    return f"an LSA of {header.advertising_router} {fault}"
