"""The older way (RFC 8400 figure 2): the ingress watches the egress, and switches by itself."""

from tailguard.forwarding.entries import Cover, Leg, NextHop
from tailguard.network.node_config import RouterConfig
from tailguard.protocols.reachability import Reachability


class IngressRepair:
    def __init__(self, config: RouterConfig, reachability: Reachability) -> None:
        self._config = config
        self._reachability = reachability

    def next_hop(self, egress: str, primary: Leg, standby: Leg) -> NextHop:
        """The standby takes the place of a bypass, so the first hop has no local repair."""
        if self._config.interfaces[primary.port].remote.node == egress:
            return NextHop(primary, standby, primary.port, cover=Cover(None, None))
        here, session = self._config.name, self._reachability.session_with(egress)
        gap = f"with `repair: ingress`, {here} switches only when its BFD with {egress} fails"
        return NextHop(primary, standby, session, cover=Cover(gap, gap))
