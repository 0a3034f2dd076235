"""A configured tree: the customers here that are on it, for as long as it is configured."""

from tailguard.config.trees import Tree, TreeCircuit
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.mldp.lsp import Fec, Member
from tailguard.protocols.mldp.signalling import Signalling
from tailguard.wire import ldp


def fec_of(tree: Tree) -> Fec:
    kind = ldp.P2mpFec if tree.type == "p2mp" else ldp.Mp2mpDownstreamFec
    return kind(tree.root, ldp.generic_lsp_identifier(tree.lsp_id))


class ConfiguredTree:
    """Each of its circuits is on the tree to begin with."""

    def __init__(self, config: Tree, signalling: Signalling, circuits: Circuits) -> None:
        self.config = config
        self.fec = fec_of(config)
        self._signalling = signalling
        self._circuits = circuits
        self._joined: set[TreeCircuit] = set()
        signalling.set_tree(self.fec, config)
        for circuit in config.circuits:
            self.join(circuit)

    def close(self) -> None:
        """The router stays on the LSP as a transit LSR, while others need it to."""
        for circuit in self.config.circuits:
            self.leave(circuit)
        self._signalling.set_tree(self.fec, None)

    def join(self, circuit: TreeCircuit) -> bool:
        if circuit in self._joined:
            return False
        self._joined.add(circuit)
        vrf = self._circuits.route_from(circuit.port, self) if circuit.sends else None
        leg = self._circuits.leg(circuit.port) if circuit.receives else None
        self._signalling.open(self.fec).lsp.members[circuit.customer] = Member(vrf, leg)
        return True

    def leave(self, circuit: TreeCircuit) -> bool:
        if circuit not in self._joined:
            return False
        self._joined.remove(circuit)
        if circuit.sends:
            self._circuits.stop_routing(circuit.port, self)
        del self._signalling.open(self.fec).lsp.members[circuit.customer]
        return True
