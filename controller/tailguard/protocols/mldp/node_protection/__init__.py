"""Node protection for multipoint LSPs (RFC 7715). A router may have all three roles in one LSP."""

from tailguard.protocols.ldp import Ldp
from tailguard.protocols.mldp.links import Links
from tailguard.protocols.mldp.lsp import Lsp, Role
from tailguard.protocols.mldp.next_hops import NextHops
from tailguard.protocols.mldp.node_protection.merge_point import MergePoint
from tailguard.protocols.mldp.node_protection.plr import Plr
from tailguard.protocols.mldp.node_protection.protected_node import ProtectedNode
from tailguard.protocols.mldp.node_protection.sessions import BackupLabelCount, TargetedSessions
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Runtime
from tailguard.wire import ldp


class NodeProtection:
    # Section 5.4. Which peer is upstream differs from LSP to LSP, so every peer gets both bits.
    CAPABILITY = ldp.MpNodeProtectionCapability(plr=True, mpt=True)

    def __init__(self, runtime: Runtime, igp: Igp, links: Links, speaker: Ldp) -> None:
        self._runtime = runtime
        self._igp = igp
        self._links = links
        self._speaker = speaker
        self._targeted = TargetedSessions(runtime, speaker)
        self._count = BackupLabelCount(runtime)

    def configure(self, session_hold_us: int, backup_threshold: int) -> None:
        self._targeted.hold_us, self._count.threshold = session_hold_us, backup_threshold

    def roles(self, lsp: Lsp, next_hops: NextHops) -> list[Role]:
        runtime, igp, links, count = self._runtime, self._igp, self._links, self._count
        return [
            ProtectedNode(lsp, links),
            MergePoint(lsp, runtime, igp, links, next_hops, self._speaker, self._targeted, count),
            Plr(lsp, runtime, igp, links, next_hops, count),
        ]
