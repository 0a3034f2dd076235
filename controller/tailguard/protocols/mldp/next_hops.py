"""How a copy gets to another LSR: by a link and its bypass, or by a tunnel."""

from collections.abc import Callable
from dataclasses import replace

from tailguard.config.identity import RouterId
from tailguard.forwarding.entries import OPEN, Cover, Gate, Leg, Replica, When
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.mldp.links import Links
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import Bypasses, BypassGoal


class NextHops:
    """One LSP's. It keeps up the tunnels that have been asked for since `release_unused`."""

    def __init__(
        self, igp: Igp, links: Links, bypasses: Bypasses, changed: Callable[[], None]
    ) -> None:
        self._igp = igp
        self._links = links
        self._bypasses = bypasses
        self._changed = changed
        self._held: dict[BypassGoal, None] = {}
        self._used: set[BypassGoal] = set()

    def to_peer(self, peer: RouterId, label: int) -> list[Replica]:
        """With the link protection of RFC 4090, which gives way to the link when it is back."""
        here, link = self._igp.router_id, self._links.to(peer)
        if link is None:
            # RFC 7060 section 5: a targeted peer gets its own copy, through a tunnel.
            return self._through(self._goal(peer), label, OPEN)
        port, bypass = link.port, []
        if (gap := self._links.gap(peer, port)) is None:
            goal = BypassGoal(peer.address, peer, link)
            bypass = self._through(goal, label, Gate(When.WHILE_DOWN, port))
            gap = self._bypasses.gap(goal)
        cover = Cover(gap, Gap(Cause.TREE_NODE_NOT_PROTECTED, here, peer))
        gate = Gate(When.WHILE_UP, port) if bypass else OPEN
        return [Replica(Leg(port, label), gate, cover), *bypass]

    def to_live_peer(self, peer: RouterId, label: int) -> list[Replica]:
        """Likewise, but nothing goes while BFD takes the peer itself for dead, rightly or not."""
        direct, *bypass = self.to_peer(peer, label)
        around_link = self._links.node_gate(When.WHILE_ONLY_LINK_DOWN, peer)
        return [
            replace(direct, gate=self._links.link_gate(When.WHILE_UP, peer)),
            *(replace(replica, gate=around_link) for replica in bypass),
        ]

    def around(self, node: RouterId, peer: RouterId, label: int, gate: Gate) -> list[Replica]:
        """Through a bypass that avoids `node`; nothing while there is none."""
        return self._through(self._goal(peer, node), label, gate)

    def gap_around(self, node: RouterId, peer: RouterId) -> Gap | None:
        return self._bypasses.gap(self._goal(peer, node))

    def has_path_around(self, node: RouterId, peer: RouterId) -> bool:
        return self._bypasses.has_path(self._goal(peer, node))

    def release_unused(self) -> None:
        for goal in [goal for goal in self._held if goal not in self._used]:
            del self._held[goal]
            self._bypasses.release(goal, self._changed)
        self._used.clear()

    def _goal(self, tail: RouterId, avoiding: RouterId | None = None) -> BypassGoal:
        return BypassGoal(tail.address, tail, None, avoiding)

    def _through(self, goal: BypassGoal, label: int, gate: Gate) -> list[Replica]:
        self._used.add(goal)
        if goal not in self._held:
            self._held[goal] = None
            self._bypasses.acquire(goal, self._changed)
        leg = self._bypasses.leg(goal, label)
        return [Replica(leg, gate)] if leg else []
