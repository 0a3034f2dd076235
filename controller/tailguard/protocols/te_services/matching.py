"""Which service a tunnel that ends here carries: told by its head and tunnel ID, never its name."""

from collections.abc import Iterable

from tailguard.config.identity import Address, RouterId
from tailguard.config.te import Lsp, PrimaryEgress, Vpn
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp.lsps import Lsps
from tailguard.protocols.rsvp.messages import Key
from tailguard.protocols.rsvp.state import Exit, Extension, SubLsp
from tailguard.protocols.te_services.egress import Egress, StandInExit
from tailguard.protocols.te_services.protection import LEFT_OUT_P2MP_ID, vpn_tunnel_id
from tailguard.wire.rsvp import P2mpSession

_Tunnel = tuple[RouterId, int]
"""A head and a tunnel ID."""


class Matching(Extension):
    def __init__(self, igp: Igp, circuits: Circuits, lsps: Lsps) -> None:
        self._igp = igp
        self._circuits = circuits
        self._lsps = lsps
        self._egresses: dict[RouterId, dict[int, list[Egress]]] = {}
        """By head and tunnel ID. A tree may have two: one for the sites that are left out."""
        self._backed_up: dict[_Tunnel, tuple[PrimaryEgress, ...]] = {}

    def configure(self, lsps: Iterable[Lsp], vpns: Iterable[Vpn], egresses: list[Egress]) -> None:
        """A Path that came before its service was configured is matched now."""
        ending = [sub for sub in self._lsps.subs.values() if sub.exit is not None]
        before = list(map(self._matched, ending))
        self._backed_up = {(lsp.head, lsp.tunnel_id): lsp.backs_up for lsp in lsps if lsp.backs_up}
        self._egresses = {}
        peers = {vpn.name: vpn.bgp_peers for vpn in vpns}
        for egress in egresses:
            service = egress.service
            heads: Iterable[RouterId]
            if isinstance(service, Lsp):
                heads, tunnel_id = [service.head], service.tunnel_id
            else:
                heads, tunnel_id = peers[service.name], vpn_tunnel_id(service, egress.is_left_out)
            for head in heads:
                self._egresses.setdefault(head, {}).setdefault(tunnel_id, []).append(egress)
        for sub, old in zip(ending, before, strict=True):
            if self._matched(sub) != old:
                self._lsps.reconsider_exit(sub)

    def why_unmatched(self, lsp: Lsp) -> str:
        head = lsp.head
        others = [
            sub.path.key
            for sub in self._lsps.subs.values()
            if sub.port is None and self._head_of(sub.path.key) == head and not self._find(sub)
        ]
        reason = f"no Path has come from {head} with tunnel ID {lsp.tunnel_id}"
        if not all(map(self._is_numbered, others)):
            return f"{reason}, and its unnumbered tunnel could be for more than one service"
        if numbers := sorted({key.session.tunnel_id for key in others}):
            return f"{reason}, only with {', '.join(map(str, numbers))}"
        return reason

    def exit_for(self, sub: SubLsp) -> Exit | None:
        egress = self._find(sub)
        return egress.exit_for(sub) if egress else None

    def stand_in_for(self, sub: SubLsp, primary: RouterId) -> Exit | None:
        for each in self._primaries(sub):
            if each.router == primary:
                return StandInExit([self._circuits.leg(site.port) for site in each.sites])
        return None

    def _matched(self, sub: SubLsp) -> object:
        return self._find(sub), self._primaries(sub)

    def _primaries(self, sub: SubLsp) -> tuple[PrimaryEgress, ...]:
        """A backup LSP for one service has that service's tunnel ID and Extended Tunnel ID."""
        session = sub.path.key.session
        head = self._igp.identify(session.extended_tunnel_id)
        return self._backed_up.get((head, session.tunnel_id), ())

    def _find(self, sub: SubLsp) -> Egress | None:
        key, session = sub.path.key, sub.path.key.session
        by_id = self._egresses.get(self._head_of(key), {})
        found = by_id.get(session.tunnel_id, [])
        if not found and not self._is_numbered(key):
            found = [egress for egresses in by_id.values() for egress in egresses]
        found = [egress for egress in found if egress.is_tree == sub.lsp.is_multipoint]
        if isinstance(session, P2mpSession) and len(found) > 1:
            found = [e for e in found if e.is_left_out == (session.p2mp_id == LEFT_OUT_P2MP_ID)]
        return found[0] if len(found) == 1 else None

    def _head_of(self, key: Key) -> RouterId:
        """A detour has another sender, but keeps its LSP's session (RFC 4090 section 6.1.1)."""
        return self._router_at(key.session.extended_tunnel_id) or self._igp.identify(
            key.sender.sender
        )

    def _router_at(self, address: Address) -> RouterId | None:
        """A head's Path may come before its LSAs do."""
        router = self._igp.identify(address)
        return router if router in self._egresses or router in self._igp.topology.routers else None

    def _is_numbered(self, key: Key) -> bool:
        """Its tunnel ID is from the head's own series (RFC 3209 section 4.6.1.1).

        Some makes fill the session with random numbers instead, which nobody can configure here.
        The sender then decides alone, if it has only one service that ends here.
        """
        return self._router_at(key.session.extended_tunnel_id) is not None
