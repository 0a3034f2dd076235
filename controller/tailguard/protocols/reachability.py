"""Whether a router lives, as distinct from the link to it: multihop BFD (RFC 5883).

The session with a neighbour goes through a bypass around their link. So with the link's session
down, this one up means that only the link has failed (RFC 7715 section 4, RFC 8400 section 5.4.4).
"""

from collections.abc import Iterator
from functools import partial

from tailguard.forwarding.entries import NO_SESSION, Leg
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.protocols.base import Base
from tailguard.protocols.bfd import Session
from tailguard.protocols.rsvp import Bypasses, BypassGoal
from tailguard.wire.bfd import MULTIHOP_PORT


class Reachability:
    def __init__(self, base: Base, bypasses: Bypasses) -> None:
        self._base = base
        self._bypasses = bypasses
        self._sessions: dict[str, Session] = {}
        self._goals: dict[str, BypassGoal] = {}
        config = base.config
        for peer, number in config.multihop_sessions.items():
            address = config.topology.routers[peer].address
            addresses = config.router.address, address
            self._sessions[peer] = base.bfd.add_multihop(number, peer, addresses, config.bfd)
            links = [i.link for i in config.core_interfaces.values() if i.remote.node == peer]
            if links:
                self._goals[peer] = BypassGoal(address, peer, min(links, key=lambda k: k.metric))
                bypasses.acquire(self._goals[peer], partial(self._set_path, peer))
            self._set_path(peer)
        base.runtime.wait_for(self._pending)

    def session_with(self, router: str) -> int:
        """The session's number, for a gate or a next hop. One that has no path is never up."""
        return self._base.config.multihop_sessions.get(router, NO_SESSION)

    def gap(self, router: str) -> str | None:
        """Why the router's life cannot be told from its link's; None when it can."""
        if router not in self._sessions:
            return f"{self._base.config.name} has no multihop BFD session with {router}"
        return self._bypasses.gap(self._goals[router]) if router in self._goals else None

    def _set_path(self, peer: str) -> None:
        config, goal = self._base.config, self._goals.get(peer)
        leg = self._bypasses.leg(goal) if goal else Leg(LOOPBACK_PORT)
        if leg is None:
            self._sessions[peer].clear_path()
        else:
            addresses = config.router.address, config.topology.routers[peer].address
            self._sessions[peer].set_path(leg, *addresses, MULTIHOP_PORT)

    def _pending(self) -> Iterator[str]:
        for peer, session in self._sessions.items():
            if not session.is_up and self._base.igp.reaches(peer) and self.gap(peer) is None:
                yield f"multihop BFD with {peer}"
