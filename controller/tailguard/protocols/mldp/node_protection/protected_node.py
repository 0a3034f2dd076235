"""The protected node tells its downstream LSRs who can repair around it (RFC 7715 section 2)."""

from tailguard.config.identity import RouterId
from tailguard.protocols.mldp import bindings
from tailguard.protocols.mldp.links import Links
from tailguard.protocols.mldp.lsp import Binding, Branch, Lsp, Role
from tailguard.wire import ldp

_MOST_ENTRIES = 30  # So that a Notification fits the smallest PDU that can be negotiated


class ProtectedNode(Role):
    def __init__(self, lsp: Lsp, links: Links) -> None:
        self._lsp = lsp
        self._links = links
        self._told: dict[Branch, list[RouterId]] = {}

    @property
    def _is_protected(self) -> bool:
        return self._lsp.tree is not None and self._lsp.tree.protected_node

    def signal(self) -> None:
        lsp = self._lsp
        if not (self._is_protected or self._told):
            return
        plrs = [binding.peer for binding in self._candidates() if self._can_repair(binding)]
        told, self._told = self._told, {}
        for branch in lsp.branches.values():
            if self._roles_of(branch).mpt:
                is_downstream = branch in lsp.installed_branches()
                self._told[branch] = [plr for plr in plrs if is_downstream and plr != branch.peer]
                self._tell(branch, told.get(branch, []), self._told[branch])

    def _candidates(self) -> list[Binding]:
        """The upstream LSR of a transit node (section 2.1), or the members next to a root (2.2)."""
        lsp = self._lsp
        if not self._is_protected:
            return []
        if lsp.is_root:
            return list(lsp.installed_branches()) if lsp.is_mp2mp else []
        return [lsp.active] if lsp.active and not lsp.active.is_withdrawn else []

    def _can_repair(self, binding: Binding) -> bool:
        """Section 4.1.2: a PLR goes with its link. It stays while only its controller restarts."""
        return self._links.is_adjacent(binding.peer) and self._roles_of(binding).plr

    def _roles_of(self, binding: Binding) -> ldp.MpNodeProtectionCapability:
        """Section 5.3. Only a directly connected peer can take part (section 2)."""
        announced = None
        if binding.session and self._links.to(binding.peer):
            announced = binding.session.capability(ldp.MpNodeProtectionCapability)
        return announced or ldp.MpNodeProtectionCapability(plr=False, mpt=False)

    def _tell(self, branch: Branch, old: list[RouterId], new: list[RouterId]) -> None:
        """Section 2.3. A PLR Status with no entries withdraws every PLR."""
        entries = [ldp.PlrEntry(plr.address, add=False) for plr in old if plr not in new]
        entries += [ldp.PlrEntry(plr.address) for plr in new if plr not in old]
        if entries and not new:
            bindings.notify(self._lsp, branch, ldp.PlrStatus(()))
            return
        for start in range(0, len(entries), _MOST_ENTRIES):
            status = ldp.PlrStatus(tuple(entries[start : start + _MOST_ENTRIES]))
            bindings.notify(self._lsp, branch, status)
