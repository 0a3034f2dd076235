"""How a copy gets to another LSR: by a link and its bypass, or by a tunnel."""

from tailguard.config.identity import RouterId
from tailguard.config.interfaces import CoreInterface
from tailguard.forwarding.entries import OPEN, Cover, Gate, Leg, Replica, When
from tailguard.protocols.mldp.lsp import Lsp
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.rsvp import Bypasses, BypassGoal


class Ways:
    """One LSP's. It keeps up the tunnels that have been asked for since the last `tidy`."""

    def __init__(self, lsp: Lsp, bypasses: Bypasses, reachability: Reachability) -> None:
        self._lsp = lsp
        self._config = lsp.base.config
        self._bypasses = bypasses
        self._reachability = reachability
        self._held: dict[BypassGoal, None] = {}
        self._used: set[BypassGoal] = set()

    def link_to(self, neighbor: RouterId) -> CoreInterface | None:
        """RFC 6388 section 2.4.1.2. Of parallel links, both ends choose the same."""
        igp, interfaces = self._lsp.base.igp, self._lsp.base.interfaces
        links = [interfaces.core[port] for port in igp.ports_facing(neighbor)]
        return min(links, key=lambda i: (not igp.is_up(i.link), i.metric, i.link), default=None)

    def to_peer(self, peer: RouterId, label: int) -> list[Replica]:
        """With the link protection of RFC 4090, which gives way to the link when it is back."""
        here, ends = self._config.name, self.link_to(peer)
        if ends is None:
            # RFC 7060 section 5: a targeted peer gets its own copy, through a tunnel.
            return self._through(self._goal(peer), label, OPEN)
        port, bypass = ends.port, []
        if not self._config.fast_reroute:
            gap: str | None = f"{here} has no bypass to {peer}: turn `fast_reroute` on"
        elif not self._lsp.base.bfd.watches(port):
            gap = f"{peer} does not run BFD with {here}"
        else:
            goal = BypassGoal(peer.address, peer, ends)
            bypass = self._through(goal, label, Gate(When.WHILE_DOWN, port))
            gap = self._bypasses.gap(goal)
        cover = Cover(gap, f"{here} has no backup label beyond {peer}: see the tree's `protect`")
        gate = Gate(When.WHILE_UP, port) if bypass else OPEN
        return [Replica(Leg(port, label), gate, cover), *bypass]

    def around(self, node: RouterId, peer: RouterId, label: int, gate: Gate) -> list[Replica]:
        """Through a bypass that avoids `node`; nothing while there is none."""
        return self._through(self._goal(peer, node), label, gate)

    def gap_around(self, node: RouterId, peer: RouterId) -> str | None:
        return self._bypasses.gap(self._goal(peer, node))

    def has_path_around(self, node: RouterId, peer: RouterId) -> bool:
        return self._bypasses.has_path(self._goal(peer, node))

    def link_gate(self, when: When, neighbor: RouterId) -> Gate:
        """Judges a neighbour by the link alone."""
        ends = self.link_to(neighbor)
        assert ends is not None
        return Gate(when, ends.port)

    def node_gate(self, when: When, neighbor: RouterId) -> Gate:
        """Takes a neighbour to be up while it is heard on the link, or around it."""
        link_session = self.link_gate(when, neighbor).link_session
        return Gate(when, link_session, self._reachability.session_with(neighbor))

    def tidy(self) -> None:
        for goal in [goal for goal in self._held if goal not in self._used]:
            del self._held[goal]
            self._bypasses.release(goal, self._lsp.touch)
        self._used.clear()

    def _goal(self, tail: RouterId, avoiding: RouterId | None = None) -> BypassGoal:
        return BypassGoal(tail.address, tail, None, avoiding)

    def _through(self, goal: BypassGoal, label: int, gate: Gate) -> list[Replica]:
        self._used.add(goal)
        if goal not in self._held:
            self._held[goal] = None
            self._bypasses.acquire(goal, self._lsp.touch)
        leg = self._bypasses.leg(goal, label)
        return [Replica(leg, gate)] if leg else []
