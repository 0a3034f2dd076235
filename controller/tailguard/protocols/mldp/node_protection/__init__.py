"""Node protection for multipoint LSPs (RFC 7715). A router may have all three roles in one LSP."""

from collections.abc import Iterable

from tailguard.protocols.base import Base
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.mldp.lsp import Lsp, Role
from tailguard.protocols.mldp.node_protection.merge_point import MergePoint
from tailguard.protocols.mldp.node_protection.plr import Plr
from tailguard.protocols.mldp.node_protection.protected_node import ProtectedNode
from tailguard.protocols.mldp.node_protection.sessions import Census, TargetedSessions
from tailguard.protocols.mldp.signalling import Signalling
from tailguard.protocols.mldp.ways import Ways
from tailguard.wire import ldp


def add_node_protection(base: Base, speaker: Ldp, signalling: Signalling) -> None:
    targeted, census = TargetedSessions(base, speaker), Census(base)

    def roles(lsp: Lsp, ways: Ways) -> Iterable[Role]:
        merge_point = MergePoint(lsp, ways, speaker, targeted, census)
        return ProtectedNode(lsp, ways), merge_point, Plr(lsp, ways, census)

    # Section 5.4. Which peer is upstream differs from LSP to LSP, so every peer gets both bits.
    signalling.extend(ldp.MpNodeProtectionCapability(plr=True, mpt=True), roles)
