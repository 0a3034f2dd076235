"""Builds the LSPs and VPNs, with the protection of their egresses (RFC 8400)."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address

from tailguard.network.addressing import AddressPlan
from tailguard.network.errors import MistakeError, Where
from tailguard.network.model import EgressProtection, Lsp, Site, Vpn
from tailguard.network.pools import PairAddresses, Pool
from tailguard.network.schema import EgressProtectionSpec, NetworkSpec
from tailguard.network.services.multipoint import (
    assign_ids,
    check_crosses_network,
    check_each_customer_once,
    find_sites,
)
from tailguard.network.wiring import Wiring

# In octets. A site's includes its share of the SEROs that a long list is spread over.
_ROOM_IN_A_PATH = 1100
_ROOM_FOR_A_VPN = 40
_ROOM_FOR_A_SITE = 15


@dataclass(frozen=True)
class _Egresses:
    """Where a service leaves the network, and where else it could."""

    sites: Sequence[Site]
    spare: Mapping[str, Mapping[str, Site]]
    """By customer, then by router."""
    listed_under: str
    """The key under which the user adds a spare site."""


def claim_shared_addresses(spec: NetworkSpec, shared: PairAddresses[IPv4Address]) -> None:
    """Comes before any service is built, since a pair has one address in all of them."""
    for section, services in (("lsps", spec.lsps), ("vpns", spec.vpns)):
        for name, service in services.items():
            for protected, options in service.protect.items():
                if options.shared_address:
                    where = (section, name, "protect", protected, "shared_address")
                    if options.backup is None:
                        cause = f"nothing says which router shares {options.shared_address}"
                        raise MistakeError(where, cause, "Name it as 'backup'.")
                    shared.set_by_hand((protected, options.backup), options.shared_address, where)


def build_lsps(spec: NetworkSpec, wiring: Wiring, plan: AddressPlan) -> dict[str, Lsp]:
    ids = assign_ids("lsps", spec.lsps)
    lsps = {}
    for name, options in spec.lsps.items():
        where = ("lsps", name)
        sender = wiring.site(options.sender, (*where, "from"))
        if isinstance(options.to, list):
            receivers = find_sites(options.to, wiring, (*where, "to"))
            group = options.group or plan.groups.take(where)
        else:
            receivers, group = (wiring.site(options.to, (*where, "to")),), None
            if options.method == "s2l" or options.group:
                key, what = ("group", "a 'group'") if options.group else ("method", "method s2l")
                cause = f"{what} is for P2MP LSPs, and {name} is point-to-point"
                raise MistakeError((*where, key), cause, "Remove it, or make 'to' a list.")
        check_each_customer_once((sender, *receivers), (*where, "to"))
        check_crosses_network((sender, *receivers), (*where, "to"))
        egresses = _Egresses(receivers, wiring.sites, "links")
        protect = _protections(options.protect, egresses, wiring, plan.shared, where)
        for protected, protection in protect.items():
            if sender.router in (protected, protection.backup.router):
                cause = f"{sender.router} is the ingress of {name}, so no backup LSP can end there"
                suggestion = "Both the protected egress and its backup must be other routers."
                raise MistakeError((*where, "protect", protected), cause, suggestion)
        lsps[name] = Lsp(
            name=name,
            sender=sender,
            receivers=receivers,
            group=group,
            method=options.method,
            tunnel_id=ids[name],
            bandwidth=options.bandwidth,
            repair=options.repair,
            protect=protect,
        )
    return lsps


def build_vpns(spec: NetworkSpec, wiring: Wiring, plan: AddressPlan) -> dict[str, Vpn]:
    ids = assign_ids("vpns", spec.vpns)
    tunnel_ids = _spare_tunnel_ids(spec)
    vpns = {}
    for name, options in spec.vpns.items():
        where = ("vpns", name)
        sites = find_sites(options.sites, wiring, (*where, "sites"))
        check_crosses_network(sites, (*where, "sites"))
        if options.method == "s2l":
            cause = "method s2l is for P2MP LSPs, and a VPN's are point-to-point"
            raise MistakeError((*where, "method"), cause, "Use facility or one-to-one.")
        egresses = _Egresses(sites, _by_customer(sites, (*where, "sites")), "sites")
        vpns[name] = Vpn(
            name=name,
            sites=sites,
            method=options.method,
            vpn_id=ids[name],
            label_delivery=options.label_delivery,
            repair=options.repair,
            protect=_protections(options.protect, egresses, wiring, plan.shared, where),
            tunnel_ids=(tunnel_ids.take(where), tunnel_ids.take(where)),
        )
    _check_labels_fit_in_rsvp(vpns.values())
    return vpns


def _spare_tunnel_ids(spec: NetworkSpec) -> Pool[int]:
    """Those of no LSP. They count down, so that one more LSP renumbers no VPN's tunnels."""
    taken = set(assign_ids("lsps", spec.lsps).values())
    return Pool("tunnel IDs", range(2**16 - 1, 0, -1), taken)


def _check_labels_fit_in_rsvp(vpns: Iterable[Vpn]) -> None:
    """One Path carries all that an egress tells its backup, and RSVP is never fragmented."""
    sizes: Counter[tuple[str, str]] = Counter()
    for vpn in (vpn for vpn in vpns if vpn.label_delivery == "rsvp"):
        for protected, protection in vpn.protect.items():
            pair = protected, protection.backup.router
            sizes[pair] += _ROOM_FOR_A_VPN + _ROOM_FOR_A_SITE * (
                1 + len(protection.further_backups)
            )
            if sizes[pair] > _ROOM_IN_A_PATH:
                cause = f"{protected} has more labels for {pair[1]} than fit in one RSVP message"
                raise MistakeError(("vpns", vpn.name, "label_delivery"), cause, "Use bgp.")


def _by_customer(sites: Iterable[Site], where: Where) -> dict[str, dict[str, Site]]:
    by_customer: dict[str, dict[str, Site]] = {}
    for index, site in enumerate(sites):
        if by_customer.setdefault(site.customer, {}).get(site.router):
            cause = f"{site.customer}@{site.router} is listed twice"
            raise MistakeError((*where, index), cause, "Remove one.")
        by_customer[site.customer][site.router] = site
    return by_customer


def _protections(
    protect: Mapping[str, EgressProtectionSpec],
    egresses: _Egresses,
    wiring: Wiring,
    shared: PairAddresses[IPv4Address],
    service: Where,
) -> dict[str, EgressProtection]:
    protections = {}
    for protected, options in protect.items():
        where = (*service, "protect", protected)
        wiring.require_router(protected, where)
        if options.backup:
            wiring.require_router(options.backup, (*where, "backup"))
        backup, *further = _backup_sites(protected, options.backup, egresses, where)
        # With no backup egress configured, a shared address finds it (section 5.4).
        by_address = options.shared_address or not options.backup
        protections[protected] = EgressProtection(
            backup=backup,
            named_at=options.named_at or ("shared-address" if by_address else "ingress"),
            shared_address=shared.of((protected, backup.router), where),
            further_backups=tuple(further),
        )
    return protections


def _backup_sites(
    protected: str, backup: str | None, egresses: _Egresses, where: Where
) -> list[Site]:
    customers = [site.customer for site in egresses.sites if site.router == protected]
    if not customers:
        routers = ", ".join(dict.fromkeys(site.router for site in egresses.sites))
        suggestion = f"Protect one of {routers}; 'fast_reroute' covers transit."
        raise MistakeError(where, f"{protected} is not an egress of {where[1]}", suggestion)
    if backup == protected:
        cause = f"{protected} is its own backup egress"
        raise MistakeError((*where, "backup"), cause, f"Name another router of {customers[0]}.")

    spare = [
        site
        for customer in customers
        for router, site in egresses.spare[customer].items()
        if router != protected and backup in (router, None)
    ]
    if not spare:
        cause = f"the backup egress {backup} does not reach the same customer, {customers[0]}"
        if not backup:
            cause = f"only {protected} reaches {customers[0]}, so it has no backup egress"
        suggestion = f"Join {customers[0]} to {backup or 'one'} under '{egresses.listed_under}'."
        raise MistakeError((*where, "backup"), cause, suggestion)
    if len(routers_that_could := dict.fromkeys(site.router for site in spare)) > 1:
        cause = f"{' or '.join(routers_that_could)} could be the backup egress of {protected}"
        raise MistakeError(where, cause, "Name one as 'backup'.")
    return spare
