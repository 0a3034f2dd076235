"""A loaded network as plain data: what was assigned, and who protects whom."""

from collections.abc import Iterator, Mapping

from tailguard.network.file.values import format_mac
from tailguard.network.flows import flows
from tailguard.network.model import EgressProtection, Link, Network, Site

Row = dict[str, object]


def summarize(network: Network) -> dict[str, list[Row]]:
    return {
        "routers": [
            {"name": router.name, "address": str(router.address), "aii": str(router.aii)}
            for router in network.routers.values()
        ],
        "customers": [
            {
                "name": customer.name,
                "address": str(customer.address),
                "mac": format_mac(customer.mac),
            }
            for customer in network.customers.values()
        ],
        "links": [_link(link) for link in network.links],
        "services": list(_services(network)),
        "protection": list(_protection(network)),
        "flows": [
            {"service": flow.service, "from": flow.sender, "to": flow.receiver}
            for flow in flows(network)
        ],
    }


def _link(link: Link) -> Row:
    return {
        "ends": [end.node for end in link.ends],
        "ports": [end.number for end in link.ends],
        "addresses": [str(end.address) for end in link.ends],
        "macs": [format_mac(end.mac) for end in link.ends],
        "metric": link.metric,
        "srlg": sorted(link.srlgs),
        "bandwidth": link.bandwidth,
        "bfd": {"interval_ms": link.bfd.interval_us / 1000, "multiplier": link.bfd.multiplier},
    }


def _service(name: str, kind: str, number: int, *sites: Site | None, **details: object) -> Row:
    written = [f"{site.customer}@{site.router}" for site in sites if site]
    return {"name": name, "kind": kind, "id": number, "sites": written, **details}


def _services(network: Network) -> Iterator[Row]:
    for name, pw in network.pseudowires.items():
        aiis = [str(aii) for aii in pw.aiis] if pw.fec == 129 else None
        yield _service(name, "pseudowire", pw.pw_id, *pw.ends, vlan=pw.vlan, aiis=aiis)
    for name, lsp in network.lsps.items():
        group = lsp.group and str(lsp.group)
        yield _service(name, "lsp", lsp.tunnel_id, lsp.sender, *lsp.receivers, group=group)
    for name, vpn in network.vpns.items():
        yield _service(name, "vpn", vpn.vpn_id, *vpn.sites)
    for name, tree in network.trees.items():
        yield _service(name, "tree", tree.lsp_id, tree.sender, *tree.members, group=str(tree.group))


def _protection(network: Network) -> Iterator[Row]:
    for name, pseudowire in network.pseudowires.items():
        for router, protection in pseudowire.protect.items():
            yield {
                "service": name,
                "router": router,
                "backup": protection.backup,
                "backup_router": protection.backup_router,
                "protector": protection.protector,
                "context": str(protection.context),
            }
    for services in (network.lsps, network.vpns):
        for name, service in services.items():
            yield from _egress_protection(name, service.protect)
    for name, tree in network.trees.items():
        for router in sorted(tree.protect):
            yield {"service": name, "router": router}


def _egress_protection(service: str, protect: Mapping[str, EgressProtection]) -> Iterator[Row]:
    for router, protection in protect.items():
        row: Row = {"service": service, "router": router, "backup_router": protection.backup.router}
        row["named_at"] = protection.named_at
        if protection.named_at == "shared-address":
            row["shared_address"] = str(protection.shared_address)
        yield row
