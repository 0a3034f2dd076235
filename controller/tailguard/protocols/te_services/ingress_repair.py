"""The older way (RFC 8400 figure 2): the ingress watches the egress, and switches by itself."""

from tailguard.config.identity import RouterId
from tailguard.forwarding.entries import Cover, Leg, NextHop
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.routing import Igp


class IngressRepair:
    def __init__(self, igp: Igp, reachability: Reachability) -> None:
        self._igp = igp
        self._reachability = reachability

    def next_hop(self, egress: RouterId, primary: Leg, standby: Leg) -> NextHop:
        """The standby takes the place of a bypass, so the first hop has no local repair."""
        if self._igp.facing(primary.port) == egress:
            return NextHop(primary, standby, primary.port, cover=Cover(None, None))
        here, session = self._igp.router_id, self._reachability.session_with(egress)
        gap = Gap(Cause.INGRESS_REPAIR, here, egress)
        return NextHop(primary, standby, session, cover=Cover(gap, gap))
