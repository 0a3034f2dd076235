"""Joining towards the root, and moving by make-before-break (RFC 6388 sections 2.4.1.1 and 8)."""

import zlib

from tailguard.config.identity import RouterId
from tailguard.protocols.ldp import Ldp, Session
from tailguard.protocols.mldp import bindings
from tailguard.protocols.mldp.changeover import Changeover
from tailguard.protocols.mldp.links import Links
from tailguard.protocols.mldp.lsp import Lsp, Upstream
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import SECOND, Runtime
from tailguard.wire import ldp
from tailguard.wire.ldp import MbbCode, Message, MessageType

MBB_TIMEOUT = 5 * SECOND  # Section 8.4.3


class UpstreamPath:
    """Keeps an LSP's accepting elements on the best path to its root."""

    def __init__(
        self,
        lsp: Lsp,
        runtime: Runtime,
        igp: Igp,
        links: Links,
        speaker: Ldp,
        changeover: Changeover,
    ) -> None:
        self._lsp = lsp
        self._igp = igp
        self._links = links
        self._speaker = speaker
        self._changeover = changeover
        self._timeout = runtime.timer(lsp.touch)

    @property
    def is_moving(self) -> bool:
        return self._lsp.inactive is not None or self._changeover.includes(self._lsp)

    @property
    def is_waiting(self) -> bool:
        return self._timeout.running or self.is_moving

    @property
    def is_settled(self) -> bool:
        """State 3 of section 8.1, on a path that is not about to change."""
        lsp, active = self._lsp, self._lsp.active
        if lsp.is_root or active is None:
            return lsp.is_root
        is_whole = active.is_acknowledged and not active.is_withdrawn and not self.is_moving
        return is_whole and active.peer == self.best() and self._links.is_heard(active.peer)

    def best(self) -> RouterId | None:
        """Section 2.4.1.1. Its hash spreads LSPs over equal paths."""
        igp = self._igp
        candidates = sorted(set(map(igp.facing, igp.first_hops(self._lsp.root))))
        return (
            candidates[zlib.crc32(self._lsp.fec.opaque) % len(candidates)] if candidates else None
        )

    def fault(self) -> str | None:
        """Why the LSP is not known to reach its root."""
        lsp, best, here = self._lsp, self.best(), self._igp.router_id
        if lsp.is_root:
            return None
        if best is None:
            return f"{here} has no route to the root, {lsp.root}"
        if lsp.active and lsp.active.is_acknowledged:
            return None
        if best not in self._speaker.sessions:
            return f"{here} has no LDP session with {best}"
        if bindings.capable_session(self._speaker, lsp, best) is None:
            return f"{best} has not announced the {'MP2MP' if lsp.is_mp2mp else 'P2MP'} capability"
        return f"{best} has not reached the root yet"

    def receive(self, session: Session, message: Message) -> None:
        for upstream in self._lsp.upstreams:
            bindings.note_upstream_withdraw(session, message, upstream)
            if upstream.session is not session or upstream.is_withdrawn:
                continue
            if bindings.is_mapping(message, upstream_path=True):
                upstream.upstream_label = bindings.label_of(message)
            elif _is_ack(message) and bindings.names_label(message, upstream.label):
                upstream.is_acknowledged = True

    def update(self) -> None:
        lsp, best = self._lsp, self.best()
        if lsp.active and not self._is_needed_from(lsp.active.peer):
            lsp.log(f"leaves the tree at {lsp.active.peer}")
            for upstream in lsp.upstreams:
                bindings.withdraw(lsp, upstream)
            lsp.active = lsp.inactive = None
        if lsp.inactive and not (lsp.inactive.peer == best and lsp.inactive.is_signalled):
            bindings.withdraw(lsp, lsp.inactive)
            lsp.inactive = None
        # With nowhere better to go, it stays as it is: part of the tree may still work.
        if session := bindings.capable_session(self._speaker, lsp, best):
            self._follow(session)

        if lsp.inactive and self._is_ready(lsp.inactive) and self._changeover.admits(lsp):
            self._activate(lsp.inactive)
        is_joining = lsp.active and lsp.active.is_signalled and not lsp.active.is_acknowledged
        if not (lsp.inactive or is_joining):
            self._timeout.stop()

    def _is_needed_from(self, upstream: RouterId) -> bool:
        lsp = self._lsp
        has_branches = any(peer != upstream for peer in lsp.branches)
        return bool(lsp.members) or has_branches or any(role.needs_traffic for role in lsp.roles)

    def _follow(self, session: Session) -> None:
        lsp, active, peer = self._lsp, self._lsp.active, session.peer
        if active is None:
            if self._is_needed_from(peer):
                lsp.log(f"joins the tree at {peer}")
                lsp.active = self._request(self._new_element(peer), session)
        elif active.peer != peer or active.is_withdrawn:
            if lsp.inactive is None:
                lsp.inactive = self._request(self._new_element(peer), session)
        elif not active.is_signalled:
            # The same label on the new session, for a peer that kept forwarding (RFC 3478).
            self._request(active, session)

    def _new_element(self, peer: RouterId) -> Upstream:
        return Upstream(peer, self._lsp.take_label("downstream", peer))

    def _request(self, upstream: Upstream, session: Session) -> Upstream:
        """Section 8.3: a peer that lacks the capability is neither asked nor waited for."""
        upstream.is_acknowledged = session.capability(ldp.MbbCapability) is None
        request = () if upstream.is_acknowledged else (ldp.MbbStatus(MbbCode.REQUEST),)
        bindings.advertise(self._lsp, upstream, session, *request)
        self._timeout.start(MBB_TIMEOUT)
        return upstream

    def _is_ready(self, upstream: Upstream) -> bool:
        lsp = self._lsp
        return not self._timeout.running or (
            upstream.is_acknowledged
            and (upstream.upstream_label is not None or not lsp.is_mp2mp)
            and all(role.may_activate(upstream) for role in lsp.roles)
        )

    def _activate(self, upstream: Upstream) -> None:
        """Section 8.4.5."""
        lsp, old = self._lsp, self._lsp.active
        assert old is not None
        how = "" if upstream.is_acknowledged else ", which has not answered in time"
        lsp.log(f"moves from {old.peer} to {upstream.peer}{how}")
        bindings.withdraw(lsp, old)
        upstream.is_acknowledged = True
        lsp.active, lsp.inactive = upstream, None
        lsp.touch()  # Its only branch may have been the new upstream LSR.


def _is_ack(message: Message) -> bool:
    is_notification = message.type == MessageType.NOTIFICATION
    return is_notification and ldp.MbbStatus(MbbCode.ACK) in bindings.statuses(
        message, ldp.MbbStatus
    )
