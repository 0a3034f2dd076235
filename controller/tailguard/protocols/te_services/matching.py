"""Which service a tunnel that ends here carries: told by its head and tunnel ID, never its name."""

from collections import defaultdict
from collections.abc import Iterable

from tailguard.config.identity import Address, RouterId
from tailguard.config.services import Lsp
from tailguard.protocols.base import Base
from tailguard.protocols.rsvp.lsps import Lsps
from tailguard.protocols.rsvp.messages import Key
from tailguard.protocols.rsvp.state import Exit, SubLsp
from tailguard.protocols.te_services.egress import Egress
from tailguard.protocols.te_services.protection import LEFT_OUT_P2MP_ID
from tailguard.wire.rsvp import P2mpSession


class Matching:
    def __init__(self, base: Base, lsps: Lsps) -> None:
        self._igp = base.igp
        self._lsps = lsps
        self._egresses: dict[RouterId, dict[int, list[Egress]]] = defaultdict(dict)
        """By head and tunnel ID. A tree may have two: one for the sites that are left out."""
        lsps.exits.append(self._exit)

    def add(self, egress: Egress) -> None:
        service = egress.service
        heads: Iterable[RouterId]
        if isinstance(service, Lsp):
            heads, tunnel_id = [service.sender.router], service.tunnel_id
        else:
            heads = {site.router for site in service.sites}
            tunnel_id = service.tunnel_ids[egress.is_left_out]
        for head in heads:
            self._egresses[head].setdefault(tunnel_id, []).append(egress)

    def why_unmatched(self, lsp: Lsp) -> str:
        head = lsp.sender.router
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

    def _exit(self, sub: SubLsp) -> Exit | None:
        egress = self._find(sub)
        return egress.exit_for(sub) if egress else None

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
