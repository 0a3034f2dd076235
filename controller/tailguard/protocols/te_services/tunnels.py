"""A service's tunnel, and what its ingress asks of the routers on it (RFC 8400 section 5.1)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address

from tailguard.config.identity import LinkId, RouterId
from tailguard.config.te import Method, ProtectedEgress
from tailguard.forwarding.entries import Leg
from tailguard.forwarding.gaps import Gap
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import cspf, seros
from tailguard.protocols.rsvp.messages import Key, Path, tspec_for
from tailguard.protocols.rsvp.routes import Route, routers_on, strict_hops
from tailguard.protocols.rsvp.tunnel import HeadEnd, Tunnel
from tailguard.protocols.runtime import Json, Runtime
from tailguard.wire import rsvp
from tailguard.wire.rsvp import AlarmSpec, FastRerouteFlag, Object, SessionFlag

_FLAGS = (
    SessionFlag.LOCAL_PROTECTION_DESIRED
    | SessionFlag.LABEL_RECORDING_DESIRED
    | SessionFlag.SE_STYLE_DESIRED
    | SessionFlag.NODE_PROTECTION_DESIRED
)


@dataclass(frozen=True)
class TunnelSpec:
    name: str
    egresses: tuple[RouterId, ...]
    method: Method
    tunnel_id: int | None = None
    p2mp_id: int | None = None
    bandwidth: int | None = None
    protect: Mapping[RouterId, ProtectedEgress] = field(default_factory=dict)
    """The egresses that are to be repaired locally."""
    avoid: RouterId | None = None
    stands_in: bool = False
    """Its egress is told that it is the backup for the router that is avoided."""


class ServiceTunnel(Tunnel):
    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        igp: Igp,
        head: HeadEnd,
        spec: TunnelSpec,
        changed: Callable[[], None],
    ) -> None:
        super().__init__(
            runtime, igp, head, f"{spec.name} to {' and '.join(map(str, spec.egresses))}", changed
        )
        self.spec = spec
        self._interfaces = interfaces
        self._purpose = self.name, spec.avoid
        self._tunnel_id = spec.tunnel_id or head.take_tunnel_id(self._purpose)
        self.review()

    def close(self) -> None:
        super().close()
        if self.spec.tunnel_id is None:
            self._head.release_tunnel_id(self._tunnel_id)

    def find_routes(self, full_links: frozenset[LinkId]) -> Mapping[RouterId, Route]:
        """All come from one shortest-path tree, so branches that have parted never meet again."""
        best: dict[RouterId, Route] = {}
        for through_others in (False, True):
            constraints = self._constraints(through_others)
            found = {
                egress: route
                for egress in self.spec.egresses
                if (route := cspf.find_route(self._igp, egress, constraints, full_links))
            }
            best = max(best, found, key=len)
            if len(best) == len(self.spec.egresses):
                break
        return best

    def make_path(self, egress: RouterId, route: Route, lsp_id: int) -> Path:
        spec, here = self.spec, self._igp.router_id.address
        destination = self._destination(egress)
        if spec.p2mp_id is None:
            session = rsvp.LspTunnelSession(destination, self._tunnel_id, here)
            key = Key(session, rsvp.LspTunnelSenderTemplate(here, lsp_id))
        else:
            sender = rsvp.P2mpSenderTemplate(here, lsp_id, here, spec.egresses.index(egress) + 1)
            key = Key(rsvp.P2mpSession(spec.p2mp_id, self._tunnel_id, here), sender, destination)
        method = FastRerouteFlag.FACILITY_BACKUP_DESIRED
        if spec.method == "one-to-one":
            method = FastRerouteFlag.ONE_TO_ONE_BACKUP_DESIRED
        return Path(
            key,
            rsvp.SessionAttribute(spec.name, _FLAGS),
            tspec_for(spec.bandwidth),
            strict_hops(self._igp.router_id, route),
            extensions=(rsvp.FastReroute(flags=method), *self._seros(egress, route)),
        )

    @property
    def first_leg(self) -> Leg | None:
        """The way into a tunnel with one egress, without this router's own local repair."""
        return self.lsp.branches()[0].leg if self.lsp else None

    def leads_nowhere(self, egress: RouterId) -> bool:
        """The egress says that its circuit is down, and has no backup."""
        sub = self.sub_to(egress)
        return bool(sub and sub.resv and AlarmSpec(egress.address) in sub.resv.extensions)

    def describe(self, egress: RouterId) -> Json:
        sub = self.sub_to(egress)
        if sub is None or self.is_cut(egress):
            return {"state": "down", "peer": egress, "reason": self._why_down(egress)}
        if self.leads_nowhere(egress):
            return {"state": "down", "peer": egress, "reason": f"{egress}'s circuit is down"}
        return {"state": "repaired" if self.is_repaired(egress) else "up", "peer": egress}

    def _why_down(self, egress: RouterId) -> Gap | str:
        if (sub := self.sub_to(egress)) and sub.port is not None:
            neighbor = self._interfaces.all[sub.port].description
            return f"the link to {neighbor} has failed, and it has no backup"
        if self.has_route(egress):
            return self.progress
        return cspf.explain(self._igp, egress, self._constraints(through_others=True))

    def _constraints(self, through_others: bool) -> cspf.Constraints:
        avoided = (self.spec.avoid,) if self.spec.avoid else ()
        return cspf.Constraints(None, avoided, self.spec.bandwidth or 0, None, through_others)

    def _destination(self, egress: RouterId) -> IPv4Address:
        protection = self.spec.protect.get(egress)
        if protection and protection.shared_address:
            return protection.shared_address
        return egress.address

    def _seros(self, egress: RouterId, route: Route) -> tuple[Object, ...]:
        spec, here = self.spec, self._igp.router_id
        if spec.stands_in and spec.avoid:
            addresses = spec.avoid.address, egress.address
            return seros.for_backup_lsp(here.address, *addresses)
        protection = spec.protect.get(egress)
        if protection is None or (protection.backup is None and spec.method != "s2l"):
            return ()
        backup = protection.backup.address if protection.backup else None
        # Section 4.1: the branch node is the last before the egress that is known to be able.
        upstream = routers_on(here, route)[:-1]
        branch = [here, *filter(self._igp.topology.protects, upstream)][-1]
        return (seros.make(branch.address, backup, seros.flags_for(spec.method == "s2l")),)


NewTunnel = Callable[[TunnelSpec, Callable[[], None]], ServiceTunnel]
"""Starts a tunnel, which calls back whenever it has changed."""
