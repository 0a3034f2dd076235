"""Refuses an LSP or a VPN whose parts do not fit together."""

from collections.abc import Iterator, Sequence

from tailguard.config import RouterConfig, RouterId
from tailguard.config.te import Ingress, Lsp, Vpn
from tailguard.network.errors import MistakeError
from tailguard.network.pools import Claims

_Mistakes = Iterator[tuple[str, str]]
"""Each a cause, and what to do."""


def check_te(config: RouterConfig) -> None:
    """Raises `MistakeError`."""
    here, claims = config.router_id, Claims()
    sections: dict[str, Sequence[Lsp | Vpn]] = {"lsps": config.lsps, "vpns": config.vpns}
    for key, services in sections.items():
        for index, service in enumerate(services):
            own = _of_lsp(service, here) if isinstance(service, Lsp) else _of_vpn(service)
            for cause, suggestion in (*own, *_of_egress(service, here)):
                raise MistakeError((key, index), f"{service.name} {cause}", suggestion)
            for identifier in _identifiers(service, here):
                claims.claim(identifier, identifier, service.name, (key, index))


def _identifiers(service: Lsp | Vpn, here: RouterId) -> Iterator[str]:
    if isinstance(service, Lsp):
        yield f"tunnel ID {service.tunnel_id} of {service.head.address}"
        return
    yield f"VPN ID {service.vpn_id}"
    for number in (service.tunnel_id, service.unprotected_tunnel_id):
        yield f"tunnel ID {number} of {here.address}"


def _of_lsp(lsp: Lsp, here: RouterId) -> _Mistakes:
    if (lsp.head == here) != (lsp.ingress is not None):
        yield "must have an 'ingress' at its head, and nowhere else", "Correct that, or 'head'."
    if not lsp.p2mp and len(lsp.sites) > 1:
        yield "is point-to-point, and has several sites", "Keep one, or set 'p2mp'."
    if lsp.ingress:
        yield from _of_ingress(lsp.ingress, lsp.p2mp)


def _of_ingress(ingress: Ingress, p2mp: bool) -> _Mistakes:
    if (ingress.group is not None, ingress.destination is None) != (p2mp, p2mp):
        yield "needs a 'group' if it is P2MP, or else a 'destination'", "Give just that one."
    if not p2mp and (len(ingress.egresses) != 1 or ingress.unprotected_tree_to):
        yield "is point-to-point, so it has just one egress", "List one, or set 'p2mp'."
    for each in ingress.protect:
        if each.egress not in ingress.egresses:
            yield f"protects {each.egress}, which is not its egress", "Add it to 'egresses'."
        if (each.backup is None) == (each.shared_address is None):
            yield f"needs a 'backup' or a 'shared_address' for {each.egress}", "Give just one."


def _of_vpn(vpn: Vpn) -> _Mistakes:
    if not vpn.sites:
        yield "has no site here", "Add one under 'sites', or remove the VPN."
    if vpn.tunnel_id == vpn.unprotected_tunnel_id:
        yield "has one tunnel ID for both of its tunnels", "Change one, on all of its PEs."
    for each in vpn.protect:
        if each.backup is None or each.shared_address:
            yield f"needs just a 'backup' for {each.egress}", "BGP brings a shared address."


def _of_egress(service: Lsp | Vpn, here: RouterId) -> _Mistakes:
    backup, customers = service.backup, [site.customer for site in service.sites]
    if here in (backup and backup.router, *(primary.router for primary in service.backs_up)):
        yield "has this router as its own backup egress", "Name the other router."
    for customer in backup.customers if backup else ():
        if customer not in customers:
            yield f"has a backup for {customer}, which is not here", "Add it under 'sites'."
