"""mLDP as an extension of LDP: a router's LSPs, and which of them each event concerns."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from tailguard.config.identity import RouterId
from tailguard.config.services import Tree
from tailguard.protocols.base import Base
from tailguard.protocols.ldp import Extension, Ldp, Session
from tailguard.protocols.mldp import bindings, downstream
from tailguard.protocols.mldp.changeover import Changeover
from tailguard.protocols.mldp.lsp import Fec, Lsp, Role
from tailguard.protocols.mldp.replication import Replication
from tailguard.protocols.mldp.upstream import MBB_TIMEOUT, UpstreamPath
from tailguard.protocols.mldp.ways import Ways
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.rsvp import Bypasses
from tailguard.protocols.runtime import SECOND, Timer
from tailguard.wire import ldp
from tailguard.wire.ldp import Message
from tailguard.wire.octets import U16, family_of

STALE_HOLD = MBB_TIMEOUT + 2 * SECOND
"""How long a peer that a failure has cut off gets its copies, so that it can move without loss."""


class Procedures:
    """Everything that acts on one LSP."""

    def __init__(self, lsp: Lsp, speaker: Ldp, ways: Ways, changeover: Changeover) -> None:
        self.lsp = lsp
        self.upstream = UpstreamPath(lsp, speaker, changeover)
        self.replication = Replication(lsp, ways, changeover)

    @property
    def is_idle(self) -> bool:
        lsp = self.lsp
        return not (lsp.sites or lsp.branches or lsp.active) and all(r.is_idle for r in lsp.roles)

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
        is_recovering = self.lsp.base.runtime.is_recovering
        downstream.answer(self.lsp, self.upstream.is_settled and not is_recovering)
        self.replication.update()


class Signalling(Extension):
    FEC_TYPES = (ldp.P2mpFec, ldp.Mp2mpDownstreamFec, ldp.Mp2mpUpstreamFec)

    def __init__(
        self, base: Base, speaker: Ldp, bypasses: Bypasses, reachability: Reachability
    ) -> None:
        self.lsps: dict[Fec, Procedures] = {}
        self._base = base
        self._speaker = speaker
        self._changeover = Changeover(base)
        self._ways_for = partial(Ways, bypasses=bypasses, reachability=reachability)
        self._trees = {self.fec_of(tree): tree for tree in base.config.trees}
        self._announced = [ldp.P2mpCapability(), ldp.Mp2mpCapability(), ldp.MbbCapability()]
        self._role_makers: list[Callable[[Lsp, Ways], Iterable[Role]]] = []
        self._restarting: dict[RouterId, Timer] = {}

        speaker.register(self)
        base.igp.converged.connect(lambda _: self._touch_all())
        base.bfd.changed.connect(lambda _: self._touch_all())
        base.runtime.recovered.connect(self._touch_all)
        base.runtime.wait_for(self._pending)

    def extend(
        self, capability: ldp.CapabilityParameter, roles: Callable[[Lsp, Ways], Iterable[Role]]
    ) -> None:
        """Plugs an extension in. Call it before there is any LSP."""
        self._announced.append(capability)
        self._role_makers.append(roles)

    def fec_of(self, tree: Tree) -> Fec:
        root = tree.root.address
        kind = ldp.P2mpFec if tree.sender else ldp.Mp2mpDownstreamFec
        return kind(root, ldp.generic_lsp_identifier(tree.lsp_id))

    def open(self, fec: Fec) -> Procedures:
        """The LSP, made if need be. It is forgotten as soon as nothing holds it."""
        if fec not in self.lsps:
            lsp = Lsp(self._base, fec, self._trees.get(fec), self._update)
            ways = self._ways_for(lsp)
            lsp.roles = [role for make in self._role_makers for role in make(lsp, ways)]
            self.lsps[fec] = Procedures(lsp, self._speaker, ways, self._changeover)
        self.lsps[fec].lsp.touch()
        return self.lsps[fec]

    # LDP's events.

    def capabilities(self, peer: RouterId) -> Iterable[ldp.CapabilityParameter]:
        return self._announced

    def session_up(self, session: Session) -> None:
        self._touch_all()
        if (stale := self._restarting.pop(session.peer, None)) and stale.running:
            stale.start(session.recovery_us)

    def capability_changed(self, session: Session, capability: ldp.CapabilityParameter) -> None:
        self._touch_all()

    def session_down(self, session: Session) -> None:
        self._touch_all()
        stale = self._base.runtime.timer(partial(self._forget, session))
        if self._may_be_restarting(session.peer):
            self._restarting[session.peer] = stale
            stale.start(session.reconnect_us)
        else:
            stale.start(STALE_HOLD)

    def _may_be_restarting(self, peer: RouterId) -> bool:
        """No failure that routing knows of explains why the session has ended (RFC 3478)."""
        igp, interfaces = self._base.igp, self._base.interfaces.core
        links = [interfaces[port].link for port in igp.ports_facing(peer)]
        return any(map(igp.is_up, links)) if links else igp.reaches(peer)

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

    def _touch_all(self) -> None:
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
