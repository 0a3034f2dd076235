"""The link to each neighbouring LSR, and how the pipeline learns that it or the LSR has failed."""

from tailguard.config.identity import RouterId
from tailguard.config.interfaces import CoreInterface
from tailguard.forwarding.entries import Gate, When
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.routing import Igp


class Links:
    def __init__(
        self, interfaces: Interfaces, bfd: Bfd, igp: Igp, reachability: Reachability
    ) -> None:
        self._interfaces = interfaces
        self._bfd = bfd
        self._igp = igp
        self._reachability = reachability
        self._are_protected = False

    def configure(self, link_protection: bool) -> None:
        self._are_protected = link_protection

    def to(self, neighbor: RouterId) -> CoreInterface | None:
        """RFC 6388 section 2.4.1.2. Of parallel links, both ends choose the same."""
        igp = self._igp
        links = [self._interfaces.core[port] for port in igp.ports_facing(neighbor)]
        return min(links, key=lambda i: (not igp.is_up(i.link), i.metric, i.link), default=None)

    def is_adjacent(self, neighbor: RouterId) -> bool:
        """As routing has it, which is some time behind BFD."""
        link = self.to(neighbor)
        return link is not None and self._igp.is_up(link.link)

    def is_heard(self, neighbor: RouterId) -> bool:
        return any(map(self._bfd.presumed_up, self._igp.ports_facing(neighbor)))

    def is_watched(self, neighbor: RouterId) -> bool:
        """Whether gates can judge it. They would take one that runs no BFD for dead."""
        link = self.to(neighbor)
        return link is not None and self._bfd.watches(link.port)

    def gap(self, neighbor: RouterId, port: int) -> Gap | None:
        """Why no bypass is sought for the link."""
        here = self._igp.router_id
        if not self._are_protected:
            return Gap(Cause.TREE_FAST_REROUTE_OFF, here, neighbor)
        return None if self._bfd.watches(port) else Gap(Cause.NO_BFD, here, neighbor)

    def link_gate(self, when: When, neighbor: RouterId) -> Gate:
        """Judges a neighbour by the link alone."""
        link = self.to(neighbor)
        assert link is not None
        return Gate(when, link.port)

    def node_gate(self, when: When, neighbor: RouterId) -> Gate:
        """Takes a neighbour to be up while it is heard on the link, or around it."""
        link_session = self.link_gate(when, neighbor).link_session
        return Gate(when, link_session, self._reachability.session_with(neighbor))
