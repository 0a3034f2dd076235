"""RSVP-TE (RFC 2205, RFC 3209), with P2MP LSPs, fast reroute and egress protection."""

from collections.abc import Iterable

from tailguard.protocols.bfd import Bfd
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp.backup_egress import BackupEgress
from tailguard.protocols.rsvp.branch_node import BranchNode
from tailguard.protocols.rsvp.bypasses import Bypasses, BypassGoal
from tailguard.protocols.rsvp.display import describe
from tailguard.protocols.rsvp.fast_reroute import FastReroute
from tailguard.protocols.rsvp.lsps import Lsps
from tailguard.protocols.rsvp.neighbors import Neighbors
from tailguard.protocols.rsvp.signalling import Signalling
from tailguard.protocols.rsvp.tunnel import HeadEnd
from tailguard.protocols.runtime import Runtime

__all__ = ["BypassGoal", "Bypasses", "Rsvp"]


class Rsvp:
    def __init__(
        self, runtime: Runtime, interfaces: Interfaces, bfd: Bfd, igp: Igp, labels: LabelSpaces
    ) -> None:
        self._neighbors = neighbors = Neighbors(runtime, interfaces, bfd, igp)
        self.lsps = lsps = Lsps(runtime, interfaces, igp, labels, neighbors)
        self.signalling = Signalling(runtime, interfaces, bfd, igp, neighbors, lsps)
        self.head_end = head = HeadEnd(runtime, interfaces, igp, lsps)
        self.bypasses = bypasses = Bypasses(runtime, igp, labels, head)
        self.backup_egress = egress = BackupEgress(igp, labels)
        branch_node = BranchNode(runtime, interfaces, igp, labels, head, bypasses, egress)
        self._fast_reroute = FastReroute(
            runtime, interfaces, bfd, igp, lsps, head, bypasses, branch_node
        )
        for extension in (bypasses, egress, self._fast_reroute):
            lsps.register(extension)
        runtime.offer("rsvp", lambda: describe(runtime.fib, igp, lsps))

    def configure(self, fast_reroute: bool, tunnel_ids: Iterable[int]) -> None:
        """`tunnel_ids` are those that services were given, and that no bypass may take."""
        self._neighbors.configure()
        self.lsps.configure()
        self.head_end.reserve_tunnel_ids(tunnel_ids)
        self._fast_reroute.configure(fast_reroute)
