"""Multipoint LDP (RFC 6388, RFC 7060), with node protection (RFC 7715) plugged in."""

from collections.abc import Iterator

from tailguard.config.services import Site, Tree
from tailguard.protocols.base import Base
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.mldp.display import lsp_row, service_row
from tailguard.protocols.mldp.node_protection import add_node_protection
from tailguard.protocols.mldp.signalling import Signalling
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.rsvp import Bypasses
from tailguard.protocols.runtime import Json

__all__ = ["Mldp"]


class Mldp:
    """A router's trees. Every member in the network file is on its tree to begin with."""

    def __init__(
        self, base: Base, speaker: Ldp, bypasses: Bypasses, reachability: Reachability
    ) -> None:
        self._here = base.config.router_id
        self._trees = {tree.name: tree for tree in base.config.trees}
        self._signalling = signalling = Signalling(base, speaker, bypasses, reachability)
        add_node_protection(base, speaker, signalling)

        for tree in self._trees.values():
            for site in (tree.sender, *tree.members):
                if site and site.router == self._here:
                    signalling.open(signalling.fec_of(tree)).lsp.sites[site.customer] = site
        base.runtime.offer("mldp", lambda: map(lsp_row, signalling.lsps.values()))
        base.runtime.offer("services", self._describe)

    def join(self, tree: str, customer: str) -> bool:
        """Puts a member back on its tree. Returns False if it was on it already."""
        return self._set_membership(*self._find(tree, customer), is_member=True)

    def leave(self, tree: str, customer: str) -> bool:
        """Takes a member off its tree. Returns False if it was off it already."""
        return self._set_membership(*self._find(tree, customer), is_member=False)

    def _find(self, name: str, customer: str) -> tuple[Tree, Site]:
        if name not in self._trees:
            hint = f"It has {', '.join(self._trees) or 'none'}."
            raise LookupError(f"{self._here} has no tree named {name!r}. {hint}")
        tree = self._trees[name]
        for site in tree.members:
            if (site.customer, site.router) == (customer, self._here):
                return tree, site
        key = "to" if tree.sender else "members"
        raise LookupError(f"{customer}@{self._here} is not in the '{key}' of {name}. Add it there.")

    def _set_membership(self, tree: Tree, site: Site, is_member: bool) -> bool:
        lsp = self._signalling.open(self._signalling.fec_of(tree)).lsp
        if (site.customer in lsp.sites) == is_member:
            return False
        if is_member:
            lsp.sites[site.customer] = site
        else:
            del lsp.sites[site.customer]
        lsp.log(f"{site.customer} {'joins' if is_member else 'leaves'}")
        return True

    def _describe(self) -> Iterator[Json]:
        for tree in self._trees.values():
            yield service_row(tree, self._signalling.lsps.get(self._signalling.fec_of(tree)))
