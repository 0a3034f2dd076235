"""Graceful restart (RFC 3623), by which a router's links stay advertised while it learns again."""

from collections.abc import Callable
from ipaddress import IPv4Address

from tailguard.protocols.ospf.neighbor import Neighbor, State
from tailguard.protocols.runtime import SECOND, Runtime
from tailguard.wire import ospf
from tailguard.wire.elements import first

GRACE_PERIOD_S = 155
"""With the dead interval, as long as LDP takes to give up on a neighbour's controller."""


def grace_lsa(router_id: IPv4Address, now: int) -> ospf.Lsa:
    """Section 5: after an unplanned outage, it goes before the first Hello.

    It is numbered by the clock, so as to be newer than one that a neighbour holds from last time.
    """
    sequence = ospf.INITIAL_SEQUENCE + now // SECOND % ospf.MAX_SEQUENCE
    tlvs = ospf.GracePeriod(GRACE_PERIOD_S), ospf.RestartReason(ospf.UNKNOWN_REASON)
    body = ospf.OpaqueLsa(ospf.OpaqueType.GRACE, tlvs).encode()
    options = ospf.Options.EXTERNAL_ROUTING | ospf.Options.OPAQUE
    return ospf.make_lsa(grace_key(router_id), body, sequence, options)


def grace_key(router_id: IPv4Address) -> ospf.LsaKey:
    return ospf.key_of(ospf.LsType.OPAQUE_LINK, ospf.opaque_id(ospf.OpaqueType.GRACE), router_id)


class Helper:
    """Section 3, for one neighbour.

    A change elsewhere in the network does not end the help, an option that section 3.2 allows: the
    neighbour's switch goes on repairing, and its link is as good as before.
    """

    def __init__(self, runtime: Runtime, neighbor: Neighbor, ended: Callable[[], None]) -> None:
        self._runtime = runtime
        self._neighbor = neighbor
        self._ended = ended
        self._asked = runtime.timer(ended)
        self._presumed = runtime.timer(ended)
        self._request: bytes | None = None
        neighbor.link_lsdb.changed.connect(self._read_request)

    @property
    def is_helping(self) -> bool:
        return self._asked.running or self._presumed.running

    def presume_restart(self, seconds: int = GRACE_PERIOD_S) -> None:
        """BFD shows that the neighbour forwards without its controller (RFC 5882 section 4.3.2)."""
        self._presumed.start(seconds * SECOND)

    def adjacency_is_back(self) -> None:
        self._presumed.stop()

    def stop(self) -> None:
        self._asked.stop()
        self._presumed.stop()

    def _read_request(self) -> None:
        neighbor = self._neighbor
        if neighbor.router_id is None:
            return
        key = grace_key(neighbor.router_id)
        before, self._request = self._request, neighbor.link_lsdb.contents.get(key)
        if self._request is None and self._asked.running:  # Section 3.2
            self._asked.stop()
            self._ended()
        elif self._request not in (None, before):  # Section 3.1
            instance = neighbor.link_lsdb.instances[key]
            body = instance.lsa.body
            period = first(body.tlvs if isinstance(body, ospf.OpaqueLsa) else (), ospf.GracePeriod)
            left = period.value - instance.age(self._runtime.now) if period else 0
            if left > 0 and (neighbor.state is State.FULL or self.is_helping):
                self._asked.start(left * SECOND)
