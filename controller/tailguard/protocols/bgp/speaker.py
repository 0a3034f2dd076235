"""The speaker: the peers that its address families have asked for, and their connections."""

from collections.abc import Iterator
from ipaddress import IPv4Address

from tailguard.config.identity import RouterId
from tailguard.protocols.bgp.connection import Connection, State
from tailguard.protocols.bgp.peer import Peer
from tailguard.protocols.bgp.vpn_ipv4 import VpnIpv4
from tailguard.protocols.routing import Igp, Topology
from tailguard.protocols.runtime import Runtime
from tailguard.wire.bgp import PORT, Family


class Bgp:
    def __init__(self, runtime: Runtime, igp: Igp) -> None:
        self._runtime = runtime
        self._igp = igp
        self._peers: dict[IPv4Address, Peer] = {}
        self.vpn_ipv4 = VpnIpv4(runtime, igp, self)
        runtime.listeners[PORT] = self._accept
        igp.converged.connect(self._follow_igp)
        runtime.offer("bgp", lambda: [peer.describe() for peer in self._peers.values()])
        runtime.wait_for(self._pending)

    def peer(self, router: RouterId) -> Peer:
        """It is a neighbour from now on."""
        if router.address not in self._peers:
            self._peers[router.address] = Peer(self._runtime, self._igp, router)
        return self._peers[router.address]

    def leave(self, peer: Peer, family: Family) -> None:
        """It stops being a neighbour with its last family."""
        peer.remove_family(family)
        if not peer.families:
            del self._peers[peer.router.address]

    def _accept(self, stream: int, address: IPv4Address) -> Connection | None:
        peer = self._peers.get(address)
        return peer.accept(stream) if peer else None

    def _follow_igp(self, _: Topology) -> None:
        for peer in self._peers.values():
            peer.follow_igp()

    def _pending(self) -> Iterator[str]:
        for peer in self._peers.values():
            expected = self._igp.reaches(peer.router) and self._igp.topology.protects(peer.router)
            if expected and peer.state is not State.ESTABLISHED:
                yield f"BGP session with {peer.router}"
            elif expected and peer.awaited:
                yield f"BGP routes from {peer.router}"
