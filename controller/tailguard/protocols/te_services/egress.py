"""A service's egress: its customers' circuits, and its part as a primary egress (section 5.2).

RFC 8400 does not cover the failure of a circuit. But the backup egress can already read this
router's labels, so this router sends there too, as the primary PE does in RFC 8104.
"""

from collections.abc import Callable, Iterator

from tailguard.config.te import Lsp, Site
from tailguard.forwarding.entries import (
    IMPLICIT_NULL,
    Cover,
    Forward,
    Gate,
    InLabel,
    Leg,
    NextHop,
    Replica,
    When,
)
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import Bypasses, BypassGoal, seros
from tailguard.protocols.rsvp.lsps import Lsps
from tailguard.protocols.rsvp.state import Exit, SubLsp
from tailguard.protocols.runtime import Json, Runtime, Signal
from tailguard.protocols.te_services.protection import Service, is_protected
from tailguard.protocols.te_services.ua_labels import (
    UaLabel,
    UaLabels,
    as_opaque_data,
    travels_in_rsvp,
)
from tailguard.wire.rsvp import AlarmSpec, Object, OpaqueData


class Egress:
    """The sites at this router that one tunnel of a service reaches. All are protected, or none."""

    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        igp: Igp,
        labels: LabelSpaces,
        lsps: Lsps,
        bypasses: Bypasses,
        ua_labels: UaLabels,
        service: Service,
        sites: list[Site],
        why_no_lsp: Callable[[Lsp], str],
    ) -> None:
        self.changed: Signal[[]] = Signal()
        """A circuit's backup has come up or gone down."""
        self.service = service
        self.sites = sites
        self.protection = service.backup if is_protected(service, sites[0]) else None
        self.is_left_out = service.backup is not None and self.protection is None
        self.is_tree = isinstance(service, Lsp) and service.p2mp
        self.labels: dict[Site, int] = {}
        """Each leads to one site. For a VPN, these are its VPN labels."""
        self._is_p2p = isinstance(service, Lsp) and not service.p2mp
        self._runtime = runtime
        self._interfaces = interfaces
        self._bfd = bfd
        self._igp = igp
        self._label_spaces = labels
        self._lsps = lsps
        self._bypasses = bypasses
        self._ua_labels = ua_labels
        self._why_no_lsp = why_no_lsp
        self._goals: dict[Site, BypassGoal] = {}
        self._subs: dict[SubLsp, None] = {}

        self._protected_sites = sites if self.protection else []
        for site in self._protected_sites if self.is_tree else sites:
            purpose = "site", service.name, site.customer
            self.labels[site] = labels.take(purpose, _pinned_label(labels, service, site))
        for site in self._protected_sites:
            self._protect_circuit(site)
        self._install()

    def close(self) -> None:
        for sub in list(self._subs):
            self._lsps.reconsider_exit(sub)
        for site, goal in self._goals.items():
            self._bypasses.release(goal, self._install)
            self._ua_labels.withdraw(self._ua_label(site))
        for label in self.labels.values():
            self._label_spaces.release(label)

    def next_hop(self, site: Site) -> NextHop:
        circuit = Leg(site.port)
        backup, gap = self._backup(site)
        return NextHop(circuit, backup, cover=Cover(gap, gap))

    def replicas(self) -> tuple[Replica, ...]:
        replicas = []
        for hop in map(self.next_hop, self.sites):
            if hop.backup is None:
                replicas.append(Replica(hop.primary, cover=hop.cover))
            else:
                circuit = hop.primary.port
                replicas.append(Replica(hop.primary, Gate(When.WHILE_UP, circuit), hop.cover))
                replicas.append(Replica(hop.backup, Gate(When.WHILE_DOWN, circuit)))
        return tuple(replicas)

    def exit_for(self, sub: SubLsp) -> Exit:
        self._subs[sub] = None
        if sub.lsp.is_multipoint:
            return _TreeExit(self, sub, None)
        # A VPN's own labels say where its packets go, so its tunnel's is popped a hop early.
        is_lsp = isinstance(self.service, Lsp) and self.sites[0] in self.labels
        return _ServiceExit(self, sub, self.labels[self.sites[0]] if is_lsp else IMPLICIT_NULL)

    def forget(self, sub: SubLsp) -> None:
        del self._subs[sub]

    def share_label(self, label: int, wanted: bool) -> None:
        """Section 5.4.2: a facility backup keeps the LSP's label, so the backup must know it."""
        for site in self._protected_sites:
            shared = UaLabel(label, site.address)
            if wanted:
                self._ua_labels.advertise(self.service, shared)
            else:
                self._ua_labels.withdraw(shared)

    def seros_for_resv(self, sub: SubLsp) -> tuple[Object, ...]:
        """They name the backup egress, or carry opaque data, or both."""
        protection = self.protection
        if protection is None:
            return ()
        asked = seros.requests(sub.path.extensions)
        before = [hop.hop.address for hop in sub.previous_hops if hop.key == sub.path.key]
        branch = asked[0].branch_node if asked else next(iter(before), None)
        if branch is not None and (router := self._igp.router_at(branch)):
            branch = router.address
        opaque = self._opaque_data() if asked else []
        if branch is None or not (opaque or protection.signal):
            return ()
        backup = protection.router.address if protection.signal else None
        flags = seros.flags_for(protection.s2l)
        pieces = [seros.make(branch, backup, flags, OpaqueData(data)) for data in opaque]
        return tuple(pieces) or (seros.make(branch, backup, flags),)

    def circuit_changed(self, port: int) -> None:
        if self._is_p2p and port == self.sites[0].port:
            for sub in self._subs:
                self._lsps.touch(sub.lsp)

    def alarms(self) -> tuple[Object, ...]:
        """Tells the ingress that the LSP leads nowhere, so that its customer can choose another."""
        site = self.sites[0]
        if not self._is_p2p or self._bfd.presumed_up(site.port) or self.next_hop(site).backup:
            return ()
        return (AlarmSpec(self._igp.router_id.address),)

    def _protect_circuit(self, site: Site) -> None:
        assert self.protection is not None
        bypasses = self._bypasses
        here, backup = self._igp.router_id.address, self.protection.router
        circuit = self._interfaces.all[site.port]
        goal = self._goals[site] = BypassGoal(
            backup.address,
            backup,
            circuit if circuit.srlgs else None,
            name=f"backup from {self._igp.router_id} to {backup} for its circuits",
            extensions=seros.for_backup_lsp(here, here, backup.address),
        )
        bypasses.acquire(goal, self._install)
        if opaque := self._opaque_data():
            sero = seros.for_backup_lsp(here, here, backup.address, opaque)
            bypasses.carry(goal, self._install, sero)
        else:
            self._ua_labels.advertise(self.service, self._ua_label(site))

    def _ua_label(self, site: Site) -> UaLabel:
        return UaLabel(self.labels[site], site.address)

    def _opaque_data(self) -> list[bytes]:
        if not travels_in_rsvp(self.service):
            return []
        return as_opaque_data(self.service, map(self._ua_label, self._protected_sites))

    def _backup(self, site: Site) -> tuple[Leg | None, Gap | None]:
        goal, bypasses = self._goals.get(site), self._bypasses
        if goal is None:
            here, service = self._igp.router_id, self.service.name
            return None, Gap(Cause.NO_BACKUP_EGRESS, here, site.customer, service)
        return bypasses.leg(goal, self.labels[site]), bypasses.gap(goal)

    def _install(self) -> None:
        for site, label in self.labels.items():
            self._runtime.fib.set(InLabel(label), Forward(self.next_hop(site)))
        for sub in self._subs:
            self._lsps.touch(sub.lsp)
        self.changed()

    def describe(self) -> Iterator[Json]:
        for site in self.sites:
            state, reason = self._state_of(site)
            row = {"service": self.service.name, "role": "egress", "state": state}
            yield row | {"peer": site.customer} | ({"reason": reason} if reason else {})

    def _state_of(self, site: Site) -> tuple[str, str | None]:
        labels = {self.labels.get(site), *(sub.lsp.label for sub in self._subs)}
        for label in filter(None, labels):
            if fault := self._runtime.fib.fault(InLabel(label)):
                return "down", fault
        hop = self.next_hop(site)
        if not self._bfd.presumed_up(hop.primary.port):
            if hop.backup:
                return "repaired", None
            return "down", f"the circuit to {site.customer} is down"
        service = self.service
        if isinstance(service, Lsp) and not service.ingress and not self._subs:
            return "down", self._why_no_lsp(service)
        return "up", None


def _pinned_label(labels: LabelSpaces, service: Service, site: Site) -> int | None:
    """A pin is for the first site here. A tree's is for its own label."""
    is_first = site is service.sites[0] and not (isinstance(service, Lsp) and service.p2mp)
    return labels.pins.services.get(service.name) if is_first else None


class _ServiceExit(Exit):
    def __init__(self, egress: Egress, sub: SubLsp, label: int | None) -> None:
        super().__init__(label)
        self._egress = egress
        self._sub = sub

    def resv_extensions(self) -> tuple[Object, ...]:
        return (*self._egress.seros_for_resv(self._sub), *self._egress.alarms())

    def close(self) -> None:
        self._egress.forget(self._sub)


class _TreeExit(_ServiceExit):
    """A leaf may be a bud, so it has a label for each LSP, not one for each site."""

    _shared: int | None = None

    def replicas(self) -> tuple[Replica, ...]:
        return self._egress.replicas()

    def update(self) -> None:
        self._share(self._sub.lsp.label)

    def close(self) -> None:
        super().close()
        self._share(None)

    def _share(self, label: int | None) -> None:
        if label != self._shared:
            if self._shared is not None:
                self._egress.share_label(self._shared, wanted=False)
            if label is not None:
                self._egress.share_label(label, wanted=True)
            self._shared = label


class StandInExit(Exit):
    """At the backup egress: an LSP that carries one service, for one primary egress's customers."""

    def __init__(self, legs: list[Leg]) -> None:
        super().__init__()
        self._legs = legs

    def next_hop(self) -> NextHop | None:
        return NextHop(self._legs[0]) if len(self._legs) == 1 else None

    def replicas(self) -> tuple[Replica, ...]:
        return tuple(map(Replica, self._legs))
