"""Multipoint LDP (RFC 6388, RFC 7060), with node protection (RFC 7715) plugged in."""

from collections.abc import Callable, Iterator

from tailguard.config.trees import MldpConfig, TreeCircuit
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.mldp.changeover import Changeover
from tailguard.protocols.mldp.display import lsp_row, service_row
from tailguard.protocols.mldp.links import Links
from tailguard.protocols.mldp.lsp import Fec, Lsp
from tailguard.protocols.mldp.next_hops import NextHops
from tailguard.protocols.mldp.node_protection import NodeProtection
from tailguard.protocols.mldp.replication import Replication
from tailguard.protocols.mldp.signalling import Procedures, Signalling
from tailguard.protocols.mldp.trees import ConfiguredTree
from tailguard.protocols.mldp.upstream import UpstreamPath
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import Bypasses
from tailguard.protocols.runtime import Json, Runtime

__all__ = ["Mldp"]


class Mldp:
    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        igp: Igp,
        labels: LabelSpaces,
        circuits: Circuits,
        speaker: Ldp,
        bypasses: Bypasses,
        reachability: Reachability,
    ) -> None:
        self._igp = igp
        self._circuits = circuits
        self._trees: dict[str, ConfiguredTree] = {}
        self._links = links = Links(interfaces, bfd, igp, reachability)
        self._protection = protection = NodeProtection(runtime, igp, links, speaker)
        changeover = Changeover(runtime, bfd)

        def new_lsp(fec: Fec, update: Callable[[Fec], None]) -> Procedures:
            lsp = Lsp(runtime, igp, labels, fec, update)
            next_hops = NextHops(igp, links, bypasses, lsp.touch)
            lsp.roles = protection.roles(lsp, next_hops)
            upstream = UpstreamPath(lsp, runtime, igp, links, speaker, changeover)
            replication = Replication(lsp, runtime.fib, igp, next_hops, changeover)
            return Procedures(lsp, runtime, upstream, replication)

        self._signalling = Signalling(runtime, bfd, igp, links, [protection.CAPABILITY], new_lsp)
        speaker.register(self._signalling)
        runtime.offer("mldp", lambda: map(lsp_row, self._signalling.lsps.values()))
        runtime.offer("services", self._describe)

    def configure(self, config: MldpConfig) -> None:
        """A tree that differs is closed and opened again, which its peers do not notice."""
        self._links.configure(config.link_protection)
        self._protection.configure(config.session_hold_us, config.backup_threshold)
        wanted = {tree.name: tree for tree in config.trees}
        for name, tree in list(self._trees.items()):
            if tree.config != wanted.get(name):
                self._trees.pop(name).close()
        self._trees = {
            name: self._trees.get(name) or ConfiguredTree(tree, self._signalling, self._circuits)
            for name, tree in wanted.items()
        }
        self._signalling.touch_all()

    def join(self, name: str, customer: str) -> bool:
        """Puts a member back on its tree. Returns False if it was on it already."""
        tree, circuit = self._find(name, customer)
        if has_joined := tree.join(circuit):
            self._signalling.open(tree.fec).lsp.log(f"{customer} joins")
        return has_joined

    def leave(self, name: str, customer: str) -> bool:
        """Takes a member off its tree. Returns False if it was off it already."""
        tree, circuit = self._find(name, customer)
        if has_left := tree.leave(circuit):
            self._signalling.open(tree.fec).lsp.log(f"{customer} leaves")
        return has_left

    def _find(self, name: str, customer: str) -> tuple[ConfiguredTree, TreeCircuit]:
        here = self._igp.router_id
        if name not in self._trees:
            hint = f"It has {', '.join(self._trees) or 'none'}."
            raise LookupError(f"{here} has no tree named {name!r}. {hint}")
        tree = self._trees[name]
        for circuit in tree.config.circuits:
            if circuit.customer == customer and circuit.receives:
                return tree, circuit
        key = "to" if tree.config.type == "p2mp" else "members"
        raise LookupError(f"{customer}@{here} is not in the '{key}' of {name}. Add it there.")

    def _describe(self) -> Iterator[Json]:
        for tree in self._trees.values():
            yield service_row(tree.config, self._signalling.lsps.get(tree.fec))
