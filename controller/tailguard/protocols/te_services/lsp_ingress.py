"""The ingress of a configured P2P or P2MP LSP."""

from collections.abc import Iterator

from tailguard.config.identity import RouterId
from tailguard.config.services import Lsp
from tailguard.forwarding.entries import (
    Action,
    Forward,
    Gate,
    NextHop,
    Prefix,
    Replica,
    Replicate,
    When,
)
from tailguard.protocols.rsvp.tunnel import HeadEnd
from tailguard.protocols.runtime import Json
from tailguard.protocols.te_services.egress import Egress
from tailguard.protocols.te_services.ingress_repair import IngressRepair
from tailguard.protocols.te_services.protection import LEFT_OUT_P2MP_ID, is_left_out, tunnel_name
from tailguard.protocols.te_services.tunnels import ServiceTunnel, TunnelSpec
from tailguard.protocols.te_services.vrfs import Vrfs
from tailguard.wire.circuit_status import Health


class LspIngress:
    """Beside its own tunnel it may have standbys, each to the backup of one egress.

    With `repair: ingress` they are always there, and BFD chooses (RFC 8400 figure 2). Otherwise one
    is made only for an egress that is gone and that no router has repaired.
    """

    def __init__(
        self, head: HeadEnd, vrfs: Vrfs, repair: IngressRepair, lsp: Lsp, local: list[Egress]
    ) -> None:
        self._head = head
        self._base = base = head.base
        self._vrfs = vrfs
        self._repair = repair
        self._lsp = lsp
        self._local = local
        self._standbys: dict[RouterId, ServiceTunnel] = {}
        self._health = Health.DOWN
        address = lsp.group or lsp.receivers[0].address
        self._prefix = Prefix(address, 32, base.circuits.route_from(lsp.sender.port))

        self._trees = [ServiceTunnel(head, spec, self._changed) for spec in self._specs()]
        own = [tree for tree in self._trees if tree.spec.name == lsp.name]
        self._tunnels = {router: tree for tree in own for router in tree.spec.egresses}
        for egress in local:
            egress.changed.connect(self._changed)
        base.circuits.report(lsp.sender.port, None, lsp.name, self._health)
        base.runtime.offer("services", self._describe)

    def _specs(self) -> Iterator[TunnelSpec]:
        """An ingress that is to switch one leaf over needs a tree for that leaf alone."""
        lsp = self._lsp
        egresses = dict.fromkeys(s.router for s in lsp.receivers if s.router != lsp.sender.router)
        groups = [tuple(egresses)]
        if lsp.repair == "ingress":
            groups = [tuple(e for e in egresses if e not in lsp.protect)]
            groups += [(egress,) for egress in lsp.protect]
        protect = lsp.protect if lsp.repair == "local" else {}
        for number, group in enumerate(filter(None, groups), start=1):
            p2mp_id = None if lsp.group is None else number
            yield TunnelSpec(
                lsp.name, group, lsp.method, lsp.tunnel_id, p2mp_id, lsp.bandwidth, protect
            )

        if left_out := tuple(dict.fromkeys(s.router for s in lsp.receivers if is_left_out(lsp, s))):
            name, p2mp_id = tunnel_name(lsp, left_out=True), LEFT_OUT_P2MP_ID
            yield TunnelSpec(name, left_out, lsp.method, lsp.tunnel_id, p2mp_id, lsp.bandwidth)

    def _changed(self) -> None:
        self._base.runtime.soon(self._update)

    def _update(self) -> None:
        for egress in self._lsp.protect:
            self._review_standby(egress)
        self._vrfs.set(self._prefix, self._lsp.name, self._action())
        health = self._assess()
        if health is not self._health:
            self._health = health
            self._base.runtime.log("service", f"{self._lsp.name} is {health.name.lower()}")
            self._base.circuits.report(self._lsp.sender.port, None, self._lsp.name, health)

    def _review_standby(self, egress: RouterId) -> None:
        lsp, tunnel = self._lsp, self._tunnels[egress]
        protection = lsp.protect[egress]
        is_lost = not tunnel.sub_to(egress) and (
            egress in self._standbys
            or (not tunnel.has_route(egress) and self._base.igp.reaches(protection.backup.router))
        )
        # A backup egress that is named only at the primary egress is not this router's to know.
        wanted = lsp.repair == "ingress" or (is_lost and protection.named_at != "egress")
        if wanted and egress not in self._standbys:
            backup = (protection.backup.router,)
            spec = TunnelSpec(
                lsp.name,
                backup,
                lsp.method,
                lsp.tunnel_id,
                bandwidth=lsp.bandwidth,
                avoid=egress,
                stands_in=True,
            )
            self._standbys[egress] = ServiceTunnel(self._head, spec, self._changed)
        elif not wanted and egress in self._standbys:
            self._standbys.pop(egress).close()

    def _action(self) -> Action | None:
        if self._lsp.group is None:
            next_hop = self._next_hop(self._trees[0])
            return Forward(next_hop) if next_hop else None
        replicas = [replica for tree in self._trees for replica in self._replicas(tree)]
        for egress, standby in self._standbys.items():
            if standby.lsp and not self._tunnels[egress].sub_to(egress):
                replicas += standby.lsp.replicas()
        replicas += [replica for egress in self._local for replica in egress.replicas()]
        return Replicate(tuple(replicas)) if replicas else None

    def _next_hop(self, tunnel: ServiceTunnel) -> NextHop | None:
        if switched := self._switched_here(tunnel):
            return switched
        carrier = next(filter(None, (t.lsp for t in (tunnel, *self._standbys.values()))), None)
        return carrier.next_hop() if carrier else None

    def _replicas(self, tree: ServiceTunnel) -> tuple[Replica, ...]:
        hop = self._switched_here(tree)
        if hop is None or hop.backup is None or hop.session is None:
            return tree.lsp.replicas() if tree.lsp else ()
        return (
            Replica(hop.primary, Gate(When.WHILE_UP, hop.session), hop.cover),
            Replica(hop.backup, Gate(When.WHILE_DOWN, hop.session)),
        )

    def _switched_here(self, tunnel: ServiceTunnel) -> NextHop | None:
        egress = tunnel.spec.egresses[0]
        is_switched = self._lsp.repair == "ingress" and self._tunnels[egress] is tunnel
        standby = self._standbys.get(egress) if is_switched else None
        if standby is None or tunnel.first_leg is None or standby.first_leg is None:
            return None
        return self._repair.next_hop(egress, tunnel.first_leg, standby.first_leg)

    def _assess(self) -> Health:
        whole = (t.sub_to(e) and t.has_route(e) for t in self._trees for e in t.spec.egresses)
        if all(whole):
            return Health.UP
        carries = any(tunnel.lsp for tunnel in (*self._trees, *self._standbys.values()))
        return Health.REPAIRED if carries else Health.DOWN

    def _describe(self) -> Iterator[Json]:
        fault = self._base.runtime.fib.fault(self._prefix)
        for role, tunnels in (("ingress", self._trees), ("standby", self._standbys.values())):
            for tunnel in tunnels:
                for egress in tunnel.spec.egresses:
                    row = {"service": self._lsp.name, "role": role, **tunnel.describe(egress)}
                    yield row | {"state": "down", "reason": fault} if fault else row
