"""The ingress of a configured P2P or P2MP LSP."""

from collections.abc import Iterator

from tailguard.config.identity import RouterId
from tailguard.config.te import Lsp, ProtectedEgress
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
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Json, Runtime
from tailguard.protocols.te_services.egress import Egress
from tailguard.protocols.te_services.ingress_repair import IngressRepair
from tailguard.protocols.te_services.protection import LEFT_OUT_P2MP_ID, tunnel_name
from tailguard.protocols.te_services.tunnels import NewTunnel, ServiceTunnel, TunnelSpec
from tailguard.protocols.te_services.vrfs import Vrfs
from tailguard.wire.circuit_status import Health


class LspIngress:
    """Beside its own tunnel it may have standbys, each to the backup of one egress.

    With `repair: ingress` they are always there, and BFD chooses (RFC 8400 figure 2). Otherwise one
    is made only for an egress that is gone and that no router has repaired.
    """

    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        circuits: Circuits,
        vrfs: Vrfs,
        repair: IngressRepair,
        new_tunnel: NewTunnel,
        lsp: Lsp,
        local: list[Egress],
    ) -> None:
        assert lsp.ingress is not None
        self._runtime = runtime
        self._igp = igp
        self._circuits = circuits
        self._vrfs = vrfs
        self._repair = repair
        self._new_tunnel = new_tunnel
        self._lsp = lsp
        self._local = local
        self._config = config = lsp.ingress
        self._protect = {each.egress: each for each in config.protect}
        self._standbys: dict[RouterId, ServiceTunnel] = {}
        self._health = Health.DOWN
        self._is_closed = False
        address = config.group or config.destination
        assert address is not None
        self._prefix = Prefix(address, 32, circuits.route_from(config.port, lsp.name))

        self._trees = [new_tunnel(spec, self.review) for spec in self._specs()]
        own = [tree for tree in self._trees if tree.spec.name == lsp.name]
        self._tunnels = {router: tree for tree in own for router in tree.spec.egresses}
        for egress in local:
            egress.changed.connect(self.review)
        circuits.report(config.port, None, lsp.name, self._health)

    def close(self) -> None:
        self._is_closed = True
        for tunnel in (*self._trees, *self._standbys.values()):
            tunnel.close()
        self._vrfs.set(self._prefix, self._lsp.name, None)
        self._circuits.stop_routing(self._config.port, self._lsp.name)
        self._circuits.forget(self._config.port, None, self._lsp.name)

    def _specs(self) -> Iterator[TunnelSpec]:
        """An ingress that is to switch one leaf over needs a tree for that leaf alone."""
        lsp, config = self._lsp, self._config
        groups = [config.egresses]
        if config.repair == "ingress":
            groups = [tuple(e for e in config.egresses if e not in self._protect)]
            groups += [(egress,) for egress in self._protect]
        protect = self._protect if config.repair == "local" else {}
        for number, group in enumerate(filter(None, groups), start=1):
            p2mp_id = number if lsp.p2mp else None
            yield TunnelSpec(
                lsp.name, group, config.method, lsp.tunnel_id, p2mp_id, config.bandwidth, protect
            )

        if left_out := config.unprotected_tree_to:
            name, p2mp_id = tunnel_name(lsp, left_out=True), LEFT_OUT_P2MP_ID
            yield TunnelSpec(
                name, left_out, config.method, lsp.tunnel_id, p2mp_id, config.bandwidth
            )

    def review(self) -> None:
        self._runtime.soon(self._update)

    def _update(self) -> None:
        if self._is_closed:
            return
        for protection in self._protect.values():
            self._review_standby(protection)
        self._vrfs.set(self._prefix, self._lsp.name, self._action())
        health = self._assess()
        if health is not self._health:
            self._health = health
            self._runtime.log("service", f"{self._lsp.name} is {health.name.lower()}")
            self._circuits.report(self._config.port, None, self._lsp.name, health)

    def _review_standby(self, protection: ProtectedEgress) -> None:
        egress, backup = protection.egress, self._backup_of(protection)
        lsp, config, tunnel = self._lsp, self._config, self._tunnels[egress]
        is_lost = not tunnel.sub_to(egress) and (
            egress in self._standbys
            or (not tunnel.has_route(egress) and backup is not None and self._igp.reaches(backup))
        )
        wanted = config.repair == "ingress" or is_lost
        if wanted and backup and egress not in self._standbys:
            spec = TunnelSpec(
                lsp.name,
                (backup,),
                config.method,
                lsp.tunnel_id,
                bandwidth=config.bandwidth,
                avoid=egress,
                stands_in=True,
            )
            self._standbys[egress] = self._new_tunnel(spec, self.review)
        elif not wanted and egress in self._standbys:
            self._standbys.pop(egress).close()

    def _backup_of(self, protection: ProtectedEgress) -> RouterId | None:
        """OSPF says who else has a shared address."""
        address = protection.shared_address
        shared = self._igp.protected(address) if address else None
        if shared is None:
            return protection.backup
        return shared.primary if shared.protector == protection.egress else shared.protector

    def _action(self) -> Action | None:
        if not self._lsp.p2mp:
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
        is_switched = self._config.repair == "ingress" and self._tunnels[egress] is tunnel
        standby = self._standbys.get(egress) if is_switched else None
        if standby is None or tunnel.first_leg is None or standby.first_leg is None:
            return None
        return self._repair.next_hop(egress, tunnel.first_leg, standby.first_leg)

    def _assess(self) -> Health:
        if any(tunnel.leads_nowhere(egress) for egress, tunnel in self._tunnels.items()):
            return Health.DOWN
        whole = (t.sub_to(e) and t.has_route(e) for t in self._trees for e in t.spec.egresses)
        if all(whole):
            return Health.UP
        carries = any(tunnel.lsp for tunnel in (*self._trees, *self._standbys.values()))
        return Health.REPAIRED if carries else Health.DOWN

    def describe(self) -> Iterator[Json]:
        fault = self._runtime.fib.fault(self._prefix)
        for role, tunnels in (("ingress", self._trees), ("standby", self._standbys.values())):
            for tunnel in tunnels:
                for egress in tunnel.spec.egresses:
                    row = {"service": self._lsp.name, "role": role, **tunnel.describe(egress)}
                    yield row | {"state": "down", "reason": fault} if fault else row
