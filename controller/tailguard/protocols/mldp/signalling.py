"""mLDP as an extension of LDP: a router's LSPs, and which of them each event concerns."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from tailguard.config.identity import RouterId
from tailguard.config.trees import Tree
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.ldp import Extension, Session
from tailguard.protocols.mldp import bindings, downstream
from tailguard.protocols.mldp.links import Links
from tailguard.protocols.mldp.lsp import Fec, Lsp
from tailguard.protocols.mldp.replication import Replication
from tailguard.protocols.mldp.upstream import MBB_TIMEOUT, UpstreamPath
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import SECOND, Runtime, Timer
from tailguard.wire import ldp
from tailguard.wire.ldp import Message
from tailguard.wire.octets import U16, family_of

STALE_HOLD = MBB_TIMEOUT + 2 * SECOND
"""How long a peer that a failure has cut off gets its copies, so that it can move without loss."""


class Procedures:
    """Everything that acts on one LSP."""

    def __init__(
        self, lsp: Lsp, runtime: Runtime, upstream: UpstreamPath, replication: Replication
    ) -> None:
        self.lsp = lsp
        self.upstream = upstream
        self.replication = replication
        self._runtime = runtime

    @property
    def is_idle(self) -> bool:
        lsp = self.lsp
        return not (lsp.members or lsp.branches or lsp.active) and all(r.is_idle for r in lsp.roles)

    def receive(self, session: Session, message: Message) -> None:
        self.lsp.touch()
        if not any(role.receive(session, message) for role in self.lsp.roles):
            self.upstream.receive(session, message)
            downstream.receive(self.lsp, session, message)

    def forget(self, session: Session) -> None:
        self.lsp.touch()
        downstream.forget(self.lsp, session)
        for role in self.lsp.roles:
            role.forget(session)

    def update(self) -> None:
        self.upstream.update()
        for role in self.lsp.roles:
            role.signal()
        # A new branch gets no copies until recovery ends, and must not be told to rely on them.
        is_recovering = self._runtime.is_recovering
        downstream.answer(self.lsp, self.upstream.is_settled and not is_recovering)
        self.replication.update()


class Signalling(Extension):
    FEC_TYPES = (ldp.P2mpFec, ldp.Mp2mpDownstreamFec, ldp.Mp2mpUpstreamFec)

    def __init__(
        self,
        runtime: Runtime,
        bfd: Bfd,
        igp: Igp,
        links: Links,
        extensions: Iterable[ldp.CapabilityParameter],
        new_lsp: Callable[[Fec, Callable[[Fec], None]], Procedures],
    ) -> None:
        self.lsps: dict[Fec, Procedures] = {}
        self._runtime = runtime
        self._igp = igp
        self._links = links
        self._new_lsp = new_lsp
        self._trees: dict[Fec, Tree] = {}
        self._announced = [ldp.P2mpCapability(), ldp.Mp2mpCapability(), ldp.MbbCapability()]
        self._announced += extensions
        self._restarting: dict[RouterId, Timer] = {}

        igp.converged.connect(lambda _: self.touch_all())
        igp.neighbor_changed.connect(lambda _: self.touch_all())
        bfd.changed.connect(lambda _: self.touch_all())
        runtime.recovered.connect(self.touch_all)
        runtime.wait_for(self._pending)

    def set_tree(self, fec: Fec, tree: Tree | None) -> None:
        """What the configuration says of an LSP, whether or not the router is on it yet."""
        if tree is None:
            del self._trees[fec]
        else:
            self._trees[fec] = tree
        if fec in self.lsps:
            self.open(fec).lsp.tree = tree

    def open(self, fec: Fec) -> Procedures:
        """The LSP, made if need be. It is forgotten as soon as nothing holds it."""
        if fec not in self.lsps:
            self.lsps[fec] = self._new_lsp(fec, self._update)
            self.lsps[fec].lsp.tree = self._trees.get(fec)
        self.lsps[fec].lsp.touch()
        return self.lsps[fec]

    # LDP's events.

    def capabilities(self, peer: RouterId) -> Iterable[ldp.CapabilityParameter]:
        return self._announced

    def session_up(self, session: Session) -> None:
        self.touch_all()
        if (stale := self._restarting.pop(session.peer, None)) and stale.running:
            stale.start(session.recovery_us)

    def capability_changed(self, session: Session, capability: ldp.CapabilityParameter) -> None:
        self.touch_all()

    def session_down(self, session: Session) -> None:
        self.touch_all()
        stale = self._runtime.timer(partial(self._forget, session))
        if self._may_be_restarting(session.peer):
            self._restarting[session.peer] = stale
            stale.start(session.reconnect_us)
        else:
            stale.start(STALE_HOLD)

    def _may_be_restarting(self, peer: RouterId) -> bool:
        """No failure that routing knows of explains why the session has ended (RFC 3478)."""
        return self._links.is_adjacent(peer) if self._links.to(peer) else self._igp.reaches(peer)

    def receive(self, session: Session, message: Message) -> None:
        for procedures in self._concerned(message):
            procedures.receive(session, message)

    def _concerned(self, message: Message) -> list[Procedures]:
        named = message.fecs[0]
        if not isinstance(named, ldp.MultipointFec):
            return [each for fec, each in self.lsps.items() if _is_covered(fec, named)]
        kind = ldp.P2mpFec if isinstance(named, ldp.P2mpFec) else ldp.Mp2mpDownstreamFec
        fec: Fec = kind(named.root, named.opaque)
        if bindings.is_mapping(message, upstream_path=False):
            return [self.open(fec)]
        return [self.lsps[fec]] if fec in self.lsps else []

    def _forget(self, session: Session) -> None:
        for procedures in self.lsps.values():
            procedures.forget(session)

    def touch_all(self) -> None:
        for procedures in self.lsps.values():
            procedures.lsp.touch()

    def _update(self, fec: Fec) -> None:
        if procedures := self.lsps.get(fec):
            procedures.update()
            if procedures.is_idle:
                del self.lsps[fec]

    def _pending(self) -> Iterator[str]:
        for each in self.lsps.values():
            if each.upstream.is_waiting and each.lsp.upstreams:
                yield f"the tree {each.lsp.name} by {each.lsp.upstreams[-1].peer}"


def _is_covered(fec: Fec, wildcard: ldp.FecElement) -> bool:
    """RFC 6388 section 9."""
    if not isinstance(wildcard, ldp.TypedWildcardFec):
        return True
    is_same_kind = (wildcard.fec_type == ldp.P2mpFec.TYPE) == isinstance(fec, ldp.P2mpFec)
    return is_same_kind and wildcard.info == U16.pack(family_of(fec.root))
