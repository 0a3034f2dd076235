"""The merge point: a backup label for each PLR, used in place of the protected node's.

RFC 7715 sections 3, 4 and 4.1. The protected node, N, is this router's upstream LSR. Gates make
the choice between N and the PLRs for each packet, so it is never both, and needs no controller.
"""

from collections.abc import Hashable

from tailguard.config.identity import Address, RouterId
from tailguard.forwarding.entries import OPEN, Gate, InLabel, When
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.ldp import Ldp, Session
from tailguard.protocols.mldp import bindings
from tailguard.protocols.mldp.links import Links
from tailguard.protocols.mldp.lsp import Lsp, Role, Side, Upstream
from tailguard.protocols.mldp.next_hops import NextHops
from tailguard.protocols.mldp.node_protection.sessions import BackupLabelCount, TargetedSessions
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import MILLISECOND, Json, Runtime
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType
from tailguard.wire.octets import AddressFamily

_REJOIN_GRACE = 200 * MILLISECOND
"""For the last member that joins a returning root to get its upstream label and use it."""

_Plrs = dict[Address, Session | None]
"""Each with the session on which it was learnt, until that has been gone for a while.

They go by the address that was given, since routing may not have said yet whose it is.
"""


class MergePoint(Role):
    def __init__(
        self,
        lsp: Lsp,
        runtime: Runtime,
        igp: Igp,
        links: Links,
        next_hops: NextHops,
        speaker: Ldp,
        targeted: TargetedSessions,
        count: BackupLabelCount,
    ) -> None:
        self._lsp = lsp
        self._igp = igp
        self._links = links
        self._next_hops = next_hops
        self._speaker = speaker
        self._targeted = targeted
        self._count = count
        self._plrs: dict[Upstream, _Plrs] = {}
        """As each upstream LSR has named them. They outlast its session, which dies with it."""
        self._secondaries: dict[RouterId, Upstream] = {}
        """By PLR."""
        self._protected: Upstream | None = None
        """The element that the secondaries stand in for."""
        self._fellows: dict[RouterId, Session] = {}
        """The other members next to an MP2MP root, as their own backup labels show."""
        self._rejoined: Upstream | None = None
        self._grace = runtime.timer(lsp.touch)

    @property
    def is_idle(self) -> bool:
        return not self._secondaries

    # Signalling.

    def receive(self, session: Session, message: Message) -> bool:
        primaries = [each for each in self._lsp.upstreams if each.session is session]
        if message.type == MessageType.NOTIFICATION:
            for upstream in primaries:
                if not upstream.is_withdrawn and bindings.names_label(message, upstream.label):
                    for status in bindings.statuses(message, ldp.PlrStatus):
                        self._learn(self._plrs.setdefault(upstream, {}), status, session)
        if self._lsp.is_mp2mp and bindings.is_mapping(message, upstream_path=False):
            for protected in bindings.statuses(message, ldp.ProtectedNodeStatus):
                if protected.address == self._lsp.fec.root:
                    self._fellows[session.peer] = session
        elif message.type == MessageType.LABEL_WITHDRAW:
            self._fellows.pop(session.peer, None)
        secondary = self._secondaries.get(session.peer)
        if secondary:
            bindings.note_upstream_withdraw(session, message, secondary)
        # A PLR may be the next primary upstream LSR too, so it says which label it is giving.
        is_backup = not primaries or bindings.statuses(message, ldp.ProtectedNodeStatus)
        if not (is_backup and bindings.is_mapping(message, upstream_path=True)):
            return False
        if secondary:
            secondary.upstream_label = bindings.label_of(message)
        return True

    def _learn(self, plrs: _Plrs, status: ldp.PlrStatus, session: Session) -> None:
        """Section 2.3."""
        if session.peer != self._lsp.root:
            # A transit node that has restarted may have another upstream LSR, and cannot withdraw
            # the old one. Both would send, should it fail.
            for address in [each for each, learnt_on in plrs.items() if learnt_on is not session]:
                del plrs[address]
        if not status.entries and status.family is AddressFamily.IPV4:
            plrs.clear()
        for entry in status.entries:
            if entry.add:
                plrs[entry.address] = session
                continue
            router = self._igp.identify(entry.address)
            for address in [each for each in plrs if self._igp.identify(each) == router]:
                del plrs[address]

    def _named_by(self, upstream: Upstream) -> list[RouterId]:
        routers = map(self._igp.router_at, self._plrs.get(upstream, ()))
        return [plr for plr in routers if plr is not None and plr != self._igp.router_id]

    def forget(self, session: Session) -> None:
        for plrs in self._plrs.values():
            plrs |= {plr: None for plr, learnt_on in plrs.items() if learnt_on is session}

    def _rejoin_fellows(self) -> None:
        """A member that restarts while the root is gone cannot hear of its PLRs from the root.
        But they are the members whose PLR it is (section 2.2)."""
        lsp, root = self._lsp, self._lsp.root
        self._fellows = {
            peer: on for peer, on in self._fellows.items() if on is self._speaker.sessions.get(peer)
        }
        if not self._fellows or self._igp.reaches(root):
            return
        is_needed = lsp.members or any(peer != root for peer in lsp.branches)
        if lsp.active is None and is_needed and self._links.to(root):
            lsp.active = Upstream(root, lsp.take_label("downstream", root))
            bindings.withdraw(lsp, lsp.active)
        if lsp.active and lsp.active.peer == root and lsp.active.is_withdrawn:
            self._plrs.setdefault(lsp.active, {}).update(
                {peer.address: on for peer, on in self._fellows.items()}
            )

    def signal(self) -> None:
        self._rejoin_fellows()
        lsp, active = self._lsp, self._lsp.active
        self._plrs = {each: self._still_named(each) for each in lsp.upstreams}
        wanted = self._named_by(active) if active else []
        for plr in list(self._secondaries):
            if plr not in wanted or active is not self._protected:
                self._withdraw_from(plr)
        self._protected = active
        if active is None:
            return
        for plr in wanted:
            if plr != active.peer:
                self._advertise_to(plr, active.peer)
        if self._secondaries and not active.is_withdrawn and not self._igp.reaches(active.peer):
            # Section 4.1.1, for good: should N come back, it will not be on the tree at first.
            lsp.log(
                f"has lost {active.peer}, and stays with {', '.join(map(str, self._secondaries))}"
            )
            bindings.withdraw(lsp, active)

    def _still_named(self, upstream: Upstream) -> _Plrs:
        """N has to name its PLRs again on a new session, if it ever has one."""
        plrs = self._plrs.get(upstream, {})
        return {plr: on for plr, on in plrs.items() if on or not upstream.is_signalled}

    def _advertise_to(self, plr: RouterId, node: RouterId) -> None:
        """Section 3."""
        if plr not in self._secondaries:
            self._secondaries[plr] = Upstream(plr, self._lsp.take_label("backup", plr))
            self._targeted.acquire(plr)
            self._count.add(plr)
        secondary = self._secondaries[plr]
        session = bindings.capable_session(self._speaker, self._lsp, plr)
        if session and not secondary.is_signalled:
            self._lsp.log(f"gives {plr} label {secondary.label}, for when {node} fails")
            protected = ldp.ProtectedNodeStatus(node.address)
            bindings.advertise(self._lsp, secondary, session, protected)

    def _withdraw_from(self, plr: RouterId) -> None:
        """Sections 4.1.2 and 4.1.3."""
        self._lsp.log(f"withdraws its backup label from {plr}")
        bindings.withdraw(self._lsp, self._secondaries.pop(plr))
        self._targeted.release(plr)
        self._count.remove(plr)

    # An MP2MP root that comes back. Nothing is heard through it from a member that has not joined
    # it yet. So each sends both ways as soon as it can, and listens to the root once all have.

    def _is_returning_root(self, upstream: Upstream) -> bool:
        active = self._lsp.active
        return active is not None and upstream.peer == active.peer == self._lsp.root

    def may_activate(self, upstream: Upstream) -> bool:
        if not self._is_returning_root(upstream):
            return True
        if not self._secondaries.keys() <= set(self._named_by(upstream)):
            return False
        if self._rejoined is not upstream:
            self._rejoined = upstream
            self._grace.start(_REJOIN_GRACE)
        return not self._grace.running

    # Forwarding.

    def shape(self, sides: dict[Hashable, Side]) -> None:
        lsp, active, new = self._lsp, self._lsp.active, self._lsp.inactive
        if active is None or not self._secondaries:
            return
        if not (active.is_withdrawn or self._links.is_watched(active.peer)):
            return
        node, side, without_node = active.peer, sides[active.peer], OPEN
        if not active.is_withdrawn:
            side.inlets[InLabel(active.label)] = self._links.node_gate(When.WHILE_UP, node)
            without_node = self._links.node_gate(When.WHILE_DOWN, node)
        side.inlets |= {InLabel(each.label): without_node for each in self._secondaries.values()}
        if new and new.upstream_label is not None and self._is_returning_root(new):
            side.replicas += self._next_hops.to_peer(node, new.upstream_label)
        # Next to a root, this router reaches the others as their PLR (section 2.2).
        if lsp.is_mp2mp and node != lsp.root:
            self._send_upstream_around(active, side, without_node)

    def _send_upstream_around(self, active: Upstream, side: Side, gate: Gate) -> None:
        """Section 3: the PLR's upstream label is used only once N is unreachable."""
        # A transit node has one PLR (section 2.1). A second would get every packet too.
        *_, newest = self._secondaries.values()
        node, plr, label = active.peer, newest.peer, newest.upstream_label
        if label is None:
            side.claim_node(Gap(Cause.NO_UPSTREAM_LABEL, self._igp.router_id, plr))
            return
        around = self._next_hops.around(node, plr, label, gate)
        if around and active.upstream_label is not None:
            # Never both ways: a PLR whose routing has lost N takes what comes by either.
            side.replicas = self._next_hops.to_live_peer(node, active.upstream_label)
        side.replicas += around
        # The PLR passes the packets on to N's other neighbours, if it can get to them.
        cut_off = tuple(
            (router.name, Gap(Cause.NO_PATH_AROUND_NODE, plr, router, node))
            for router in self._igp.topology.neighbors(node)
            if router != self._igp.router_id and not self._next_hops.has_path_around(node, router)
        )
        side.claim_node(self._next_hops.gap_around(node, plr), cut_off)

    def describe(self) -> Json:
        return {"plrs": {plr: each.label for plr, each in self._secondaries.items()}}
