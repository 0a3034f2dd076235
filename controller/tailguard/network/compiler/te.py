"""Each router's own part in the LSPs and VPNs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from tailguard.config import te
from tailguard.config.identity import RouterId
from tailguard.network.model import EgressProtection, Lsp, Network, Site, Vpn

_FIRST_SITE_PREFERENCE = 200


class TeConfigs:
    def __init__(self, network: Network, ids: Mapping[str, RouterId]) -> None:
        self.lsps: dict[str, list[te.Lsp]] = defaultdict(list)
        self.vpns: dict[str, list[te.Vpn]] = defaultdict(list)
        self._network = network
        self._ids = ids
        for lsp in network.lsps.values():
            backups = (protection.backup for protection in lsp.protect.values())
            for router in _routers((lsp.sender, *lsp.receivers, *backups)):
                self.lsps[router].append(self._lsp(lsp, router))
        for vpn in network.vpns.values():
            for router in _routers(vpn.sites):
                self.vpns[router].append(self._vpn(vpn, router))

    def _lsp(self, lsp: Lsp, here: str) -> te.Lsp:
        return te.Lsp(
            name=lsp.name,
            head=self._ids[lsp.sender.router],
            tunnel_id=lsp.tunnel_id,
            p2mp=lsp.group is not None,
            ingress=self._ingress(lsp) if here == lsp.sender.router else None,
            sites=tuple(self._site(site) for site in lsp.receivers if site.router == here),
            backup=self._backup(lsp, here),
            backs_up=self._backs_up(lsp, here),
        )

    def _ingress(self, lsp: Lsp) -> te.Ingress:
        head = lsp.sender.router
        left_out = (
            site
            for site in lsp.receivers
            if site.router in lsp.protect
            and site.customer not in _customers(lsp.protect[site.router])
        )
        return te.Ingress(
            port=self._site(lsp.sender).port,
            destination=None if lsp.group else self._site(lsp.receivers[0]).address,
            group=lsp.group,
            egresses=tuple(self._ids[name] for name in _routers(lsp.receivers) if name != head),
            method=lsp.method,
            bandwidth=lsp.bandwidth,
            repair=lsp.repair,
            protect=tuple(self._protect(lsp, head)),
            unprotected_tree_to=tuple(self._ids[name] for name in _routers(left_out)),
        )

    def _vpn(self, vpn: Vpn, here: str) -> te.Vpn:
        return te.Vpn(
            name=vpn.name,
            vpn_id=vpn.vpn_id,
            tunnel_id=vpn.tunnel_ids[0],
            unprotected_tunnel_id=vpn.tunnel_ids[1],
            sites=tuple(self._vpn_site(vpn, site) for site in vpn.sites if site.router == here),
            bgp_peers=tuple(self._ids[name] for name in _routers(vpn.sites) if name != here),
            method=vpn.method,
            repair=vpn.repair,
            label_delivery=vpn.label_delivery,
            # A VPN's ingress learns a shared address as the next hop of a route.
            protect=tuple(each for each in self._protect(vpn, here) if each.backup),
            backup=self._backup(vpn, here),
            backs_up=self._backs_up(vpn, here),
        )

    def _protect(self, service: Lsp | Vpn, here: str) -> Iterator[te.ProtectedEgress]:
        """An ingress that switches by itself must know the backup egress, wherever it is named."""
        for name, each in service.protect.items():
            if name == here:
                continue
            egress = self._ids[name]
            if service.repair == "ingress" or each.named_at == "ingress":
                yield te.ProtectedEgress(egress=egress, backup=self._ids[each.backup.router])
            elif each.named_at == "shared-address":
                yield te.ProtectedEgress(egress=egress, shared_address=each.shared_address)

    def _backup(self, service: Lsp | Vpn, here: str) -> te.Backup | None:
        protection = service.protect.get(here)
        if protection is None:
            return None
        named_at = protection.named_at if service.repair == "local" else None
        is_next_hop = named_at == "shared-address" and isinstance(service, Vpn)
        return te.Backup(
            router=self._ids[protection.backup.router],
            customers=_customers(protection),
            signal=named_at == "egress",
            s2l=named_at == "egress" and service.method == "s2l",
            shared_address=protection.shared_address if is_next_hop else None,
        )

    def _backs_up(self, service: Lsp | Vpn, here: str) -> tuple[te.PrimaryEgress, ...]:
        return tuple(
            te.PrimaryEgress(router=self._ids[name], sites=tuple(map(self._site, _spare(each))))
            for name, each in service.protect.items()
            if each.backup.router == here
        )

    def _site(self, site: Site) -> te.Site:
        address = self._network.customers[site.customer].address
        port = site.link.end_at(site.router).number
        return te.Site(customer=site.customer, address=address, port=port)

    def _vpn_site(self, vpn: Vpn, site: Site) -> te.VpnSite:
        """Of a customer's sites, the first listed is preferred."""
        rank = [each for each in vpn.sites if each.customer == site.customer].index(site)
        preference = max(0, _FIRST_SITE_PREFERENCE - rank)
        return te.VpnSite(**vars(self._site(site)), preference=preference)


def _routers(sites: Iterable[Site]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(site.router for site in sites))


def _spare(protection: EgressProtection) -> tuple[Site, ...]:
    return protection.backup, *protection.further_backups


def _customers(protection: EgressProtection) -> tuple[str, ...]:
    return tuple(site.customer for site in _spare(protection))
