"""Whether a router lives, as distinct from the link to it: multihop BFD (RFC 5883).

The session with a neighbour goes through a bypass around their link. So with the link's session
down, this one up means that only the link has failed (RFC 7715 section 4, RFC 8400 section 5.4.4).
"""

from collections.abc import Iterator

from tailguard.config.identity import RouterId
from tailguard.config.router import MultihopBfd
from tailguard.forwarding.entries import NO_SESSION, Leg
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import Bypasses, BypassGoal
from tailguard.protocols.runtime import Runtime, Signal
from tailguard.wire.bfd import MULTIHOP_PORT


class Reachability:
    def __init__(
        self, runtime: Runtime, interfaces: Interfaces, bfd: Bfd, igp: Igp, bypasses: Bypasses
    ) -> None:
        self.changed: Signal[[]] = Signal()
        """Sessions have been added, removed or given other numbers."""
        self._interfaces = interfaces
        self._bfd = bfd
        self._igp = igp
        self._bypasses = bypasses
        self._sessions: dict[RouterId, Session] = {}
        self._goals: dict[RouterId, BypassGoal] = {}
        self._paths: dict[RouterId, Leg | None] = {}
        igp.converged.connect(lambda _: self._set_paths())
        igp.neighbor_changed.connect(lambda _: self._set_paths())
        runtime.wait_for(self._pending)

    def configure(self, config: MultihopBfd) -> None:
        old, new = {peer: each.number for peer, each in self._sessions.items()}, config.sessions()
        for peer, number in old.items():
            if new.get(peer) != number:
                self._remove(peer)
        for peer, number in new.items():
            if session := self._sessions.get(peer):
                session.retime(config.timers, session.restore.policy)
            else:
                addresses = self._igp.router_id.address, peer.address
                session = self._bfd.add_multihop(number, peer.name, addresses, config.timers)
                self._sessions[peer] = session
        if new != old:
            self._set_paths()
            self.changed()

    def _remove(self, peer: RouterId) -> None:
        self._bfd.remove_multihop((self._igp.router_id.address, peer.address))
        del self._sessions[peer]
        self._paths.pop(peer, None)
        if goal := self._goals.pop(peer, None):
            self._bypasses.release(goal, self._set_paths)

    def session_with(self, router: RouterId) -> int:
        """The session's number, for a gate or a next hop. One that has no path is never up."""
        return self._sessions[router].number if router in self._sessions else NO_SESSION

    def gap(self, router: RouterId) -> Gap | None:
        """Why the router's life cannot be told from its link's; None when it can."""
        if router not in self._sessions:
            return Gap(Cause.NO_MULTIHOP_BFD, self._igp.router_id, router)
        return self._bypasses.gap(self._goals[router]) if router in self._goals else None

    def _set_paths(self) -> None:
        for peer in self._sessions:
            self._avoid_best_link(peer)
            if peer in self._goals:
                self._set_path(peer, self._bypasses.leg(self._goals[peer]))
            elif self._igp.reaches(peer):
                self._set_path(peer, Leg(LOOPBACK_PORT))

    def _avoid_best_link(self, peer: RouterId) -> None:
        """Of parallel links, the one that traffic takes may be the last on which it is heard."""
        if (link := self._igp.best_link_to(peer)) is None:
            return
        goal = BypassGoal(peer.address, peer, link)
        if goal != (old := self._goals.get(peer)):
            self._goals[peer] = goal
            self._bypasses.acquire(goal, self._set_paths)
            if old is not None:
                self._bypasses.release(old, self._set_paths)

    def _set_path(self, peer: RouterId, leg: Leg | None) -> None:
        if leg != self._paths.get(peer):
            self._paths[peer], session = leg, self._sessions[peer]
            if leg is None:
                session.clear_path()
            else:
                addresses = self._igp.router_id.address, peer.address
                session.set_path(leg, *addresses, MULTIHOP_PORT)

    def _pending(self) -> Iterator[str]:
        # A peer may be beyond a link that was never up, and have no bypass by which to answer.
        knows_neighbors = all(map(self._igp.neighbor, self._interfaces.core))
        for peer, session in self._sessions.items():
            is_expected = self._igp.reaches(peer) and (knows_neighbors or peer in self._goals)
            if not session.is_up and is_expected and self.gap(peer) is None:
                yield f"multihop BFD with {peer}"
