"""RSVP-TE (RFC 2205, RFC 3209), with P2MP LSPs, fast reroute and egress protection."""

from tailguard.protocols.base import Base
from tailguard.protocols.rsvp.backup_egress import BackupEgress
from tailguard.protocols.rsvp.branch_node import BranchNode
from tailguard.protocols.rsvp.bypasses import Bypasses, BypassGoal
from tailguard.protocols.rsvp.display import describe
from tailguard.protocols.rsvp.fast_reroute import FastReroute
from tailguard.protocols.rsvp.lsps import Lsps
from tailguard.protocols.rsvp.neighbors import Neighbors
from tailguard.protocols.rsvp.signalling import Signalling
from tailguard.protocols.rsvp.tunnel import HeadEnd

__all__ = ["BypassGoal", "Bypasses", "Rsvp"]


class Rsvp:
    def __init__(self, base: Base) -> None:
        neighbors = Neighbors(base)
        self.lsps = Lsps(base, neighbors)
        self.signalling = Signalling(base, neighbors, self.lsps)
        self.head_end = HeadEnd(base, self.lsps)
        self.bypasses = Bypasses(self.head_end)
        self.backup_egress = BackupEgress(base, self.lsps)
        branch_node = BranchNode(self.head_end, self.bypasses, self.backup_egress)
        FastReroute(self.head_end, self.signalling, self.bypasses, branch_node)
        base.runtime.offer("rsvp", lambda: describe(base, self.lsps))
