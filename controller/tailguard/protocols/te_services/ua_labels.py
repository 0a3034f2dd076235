"""A primary egress's labels, as upstream-assigned labels at its backup (RFC 8400 sections 5.2-6.3).

The RFC leaves open how they get there. Here each is a VPN-IPv4 route: the label, the address of
the customer to whom it leads, and a route target that names the service. A VPN may instead send
them in RSVP's Opaque Data, as the RFC's draft did.
"""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import partial
from ipaddress import IPv4Address, IPv4Network
from struct import Struct
from typing import NamedTuple

from tailguard.config.identity import RouterId
from tailguard.config.te import Site, Vpn
from tailguard.forwarding.entries import Action, Forward, InLabel, NextHop, Replica, Replicate
from tailguard.forwarding.numbers import FIRST_LABEL, LAST_LABEL
from tailguard.protocols.bgp import AS_NUMBER, VpnIpv4
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp.backup_egress import BackupEgress
from tailguard.protocols.runtime import SECOND, Json, Runtime
from tailguard.protocols.te_services.protection import Service
from tailguard.wire.bgp import ExtendedCommunity, RouteDistinguisher, VpnIpv4Nlri

_OPAQUE_ENTRY = Struct("!III")  # The route target's number, the customer's address, the label
_ENTRIES_IN_AN_SERO = 19
_TIME_TO_RELEARN = 60 * SECOND
"""Longer than a refresh, for which a point of local repair may wait before it reverts."""


class Target(IntEnum):
    """The high half of a route target's number. The low half is the service's ID."""

    VPN_ROUTE = 0
    PROTECTED_VPN_ROUTE = 1
    VPN_UA_LABEL = 2
    LSP_UA_LABEL = 3
    LEFT_OUT_VPN_ROUTE = 4

    def number(self, service: Service) -> int:
        return self << 16 | (service.vpn_id if isinstance(service, Vpn) else service.tunnel_id)

    def of(self, service: Service) -> ExtendedCommunity:
        return ExtendedCommunity.route_target(AS_NUMBER, self.number(service))


class UaLabel(NamedTuple):
    label: int
    customer: IPv4Address


class _BackedUp(NamedTuple):
    service: Service
    sites: tuple[Site, ...]


def travels_in_rsvp(service: Service) -> bool:
    return isinstance(service, Vpn) and service.label_delivery == "rsvp"


def as_opaque_data(service: Service, labels: Iterable[UaLabel]) -> list[bytes]:
    number = _target(service).number(service)
    entries = [_OPAQUE_ENTRY.pack(number, int(each.customer), each.label) for each in labels]
    starts = range(0, len(entries), _ENTRIES_IN_AN_SERO)
    return [b"".join(entries[start : start + _ENTRIES_IN_AN_SERO]) for start in starts]


def _target(service: Service) -> Target:
    return Target.VPN_UA_LABEL if isinstance(service, Vpn) else Target.LSP_UA_LABEL


class UaLabels:
    """Both ends: what this router tells its backups, and the tables that it keeps for others."""

    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        labels: LabelSpaces,
        circuits: Circuits,
        routes: VpnIpv4,
        backup_egress: BackupEgress,
    ) -> None:
        self._runtime = runtime
        self._igp = igp
        self._routes = routes
        self._new_table = partial(_Table, runtime, igp, labels, circuits, routes, backup_egress)
        self._tables: dict[RouterId, _Table] = {}
        routes.changed.connect(lambda _: self._refresh_soon())
        backup_egress.opaque_data_changed.connect(lambda _: self._refresh_soon())
        igp.converged.connect(lambda _: self._refresh_soon())
        runtime.wait_for(self._pending)

    def configure(self, services: Iterable[Service]) -> None:
        wanted: dict[RouterId, dict[str, _BackedUp]] = {}
        for service in services:
            for primary in service.backs_up:
                backed_up = _BackedUp(service, primary.sites)
                wanted.setdefault(primary.router, {})[service.name] = backed_up
        for router in self._tables.keys() - wanted.keys():
            self._tables.pop(router).close()
        self._tables = {each: self._tables.get(each) or self._new_table(each) for each in wanted}
        for router, table in self._tables.items():
            table.configure(wanted[router])
        if self._igp.topology.routers:
            self._refresh_soon()

    def describe(self) -> Iterator[Json]:
        return (row for table in self._tables.values() for row in table.describe())

    def advertise(self, service: Service, label: UaLabel) -> None:
        self._routes.advertise(self._nlri(label), [_target(service).of(service)])

    def withdraw(self, label: UaLabel) -> None:
        self._routes.withdraw(self._nlri(label))

    def _refresh_soon(self) -> None:
        if self._tables:
            self._runtime.soon(self._refresh)

    def _refresh(self) -> None:
        for table in self._tables.values():
            table.refresh()

    def _pending(self) -> Iterator[str]:
        return (what for table in self._tables.values() for what in table.pending())

    def _nlri(self, label: UaLabel) -> VpnIpv4Nlri:
        number = self._igp.router_id << 20 | label.label
        rd = RouteDistinguisher.of(AS_NUMBER, number & 0xFFFF_FFFF)
        return VpnIpv4Nlri(rd, IPv4Network(label.customer), label.label)


class _Table:
    """The label space that is kept for one primary egress.

    Its labels are needed most when it is gone, and BGP has dropped them. So one is removed only
    after the primary egress has been in reach for a while without it.
    """

    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        labels: LabelSpaces,
        circuits: Circuits,
        routes: VpnIpv4,
        egress: BackupEgress,
        primary: RouterId,
    ) -> None:
        self._runtime = runtime
        self._igp = igp
        self._labels = labels
        self._circuits = circuits
        self._routes = routes
        self._egress = egress
        self._primary = primary
        self._services: dict[str, _BackedUp] = {}
        self._entries: dict[int, tuple[str, tuple[Site, ...]]] = {}
        """By label: the service, and where it delivers."""
        self._forget = runtime.timer(partial(self.refresh, forget=True))

    def configure(self, services: dict[str, _BackedUp]) -> None:
        self._services = services
        for label, (name, sites) in list(self._entries.items()):
            if name not in services or not set(sites) <= set(services[name].sites):
                self._remove(label)

    def close(self) -> None:
        self.configure({})
        self._forget.stop()
        self._labels.release_context(self._primary, self)

    def _remove(self, label: int) -> None:
        del self._entries[label]
        self._runtime.fib.set(InLabel(label, self._labels.space_of(self._primary, self)), None)

    def refresh(self, forget: bool = False) -> None:
        heard, fib = self._heard(), self._runtime.fib
        space = self._labels.space_of(self._primary, self)
        for label, (_, sites) in heard.items():
            fib.set(InLabel(label, space), self._delivery(sites))
        self._entries |= heard
        unheard = [label for label in self._entries if label not in heard]
        if not unheard or not self._igp.reaches(self._primary):
            self._forget.stop()
        elif forget:
            for label in unheard:
                self._remove(label)
        elif not self._forget.running:
            # Until routes converge, a dead primary egress still seems to be in reach.
            self._forget.start(self._igp.config.convergence_us + _TIME_TO_RELEARN)

    def _heard(self) -> dict[int, tuple[str, tuple[Site, ...]]]:
        heard: dict[int, tuple[str, tuple[Site, ...]]] = {}
        for service, spare in self._services.values():
            customers: dict[int, set[IPv4Address]] = {}
            for label, customer in self._labels_of(service):
                customers.setdefault(label, set()).add(customer)
            for label, addresses in customers.items():
                sites = tuple(site for site in spare if site.address in addresses)
                if sites and FIRST_LABEL <= label <= LAST_LABEL:
                    heard[label] = service.name, sites
        return heard

    def _labels_of(self, service: Service) -> Iterator[UaLabel]:
        """Only the primary egress's own word counts (section 7)."""
        target = _target(service)
        if travels_in_rsvp(service):
            for data in self._egress.opaque_data(self._primary):
                whole = data[: len(data) - len(data) % _OPAQUE_ENTRY.size]
                for number, customer, label in _OPAQUE_ENTRY.iter_unpack(whole):
                    if number == target.number(service):
                        yield UaLabel(label, IPv4Address(customer))
            return
        for route in self._routes.imported(target.of(service)):
            if route.peer == self._routes.router_of(route) == self._primary:
                yield UaLabel(route.nlri.label, IPv4Address(route.nlri.prefix.network_address))

    def _delivery(self, sites: tuple[Site, ...]) -> Action:
        """Straight to the circuits: a route could lead back to the primary egress."""
        legs = [self._circuits.leg(site.port) for site in sites]
        if len(legs) == 1:
            return Forward(NextHop(legs[0]))
        return Replicate(tuple(map(Replica, legs)))

    def _labels_by_service(self) -> dict[str, list[int]]:
        labels: dict[str, list[int]] = {name: [] for name in self._services}
        for label, (name, _) in self._entries.items():
            labels[name].append(label)
        return labels

    def describe(self) -> Iterator[Json]:
        for name, labels in self._labels_by_service().items():
            state = "ready" if labels else "waiting"
            row = {"service": name, "role": "backup egress", "state": state}
            reason = {} if labels else {"reason": f"{self._primary} has sent no label for it"}
            yield row | {"peer": self._primary, "labels": labels, **reason}

    def pending(self) -> Iterator[str]:
        primary, igp = self._primary, self._igp
        if igp.reaches(primary) and igp.topology.protects(primary):
            labels = self._labels_by_service()
            for service, _ in self._services.values():
                if not labels[service.name] and not travels_in_rsvp(service):
                    yield f"{primary}'s labels for {service.name}"
