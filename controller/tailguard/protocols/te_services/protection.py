"""Which of a service's sites have a backup egress.

A point of local repair protects a tunnel, and knows nothing of customers. So where a protected
egress has sites that its backup does not reach, those get a tunnel of their own, and no router
claims to protect traffic that the backup egress would drop.
"""

from tailguard.config.te import Lsp, Site, Vpn

Service = Lsp | Vpn

LEFT_OUT_P2MP_ID = 0xFFFF_FFFF
"""Tells an LSP's tree to such sites from its others, which have the same tunnel ID."""


def is_protected(service: Service, site: Site) -> bool:
    return service.backup is not None and site.customer in service.backup.customers


def site_groups(service: Service) -> list[list[Site]]:
    """This router's sites, by the tunnel that reaches them."""
    groups: dict[bool, list[Site]] = {}
    for site in service.sites:
        groups.setdefault(is_protected(service, site), []).append(site)
    return list(groups.values())


def tunnel_name(service: Service, left_out: bool) -> str:
    """The one in SESSION_ATTRIBUTE, which is only for people to read."""
    return f"{service.name} (no backup egress)" if left_out else service.name


def vpn_tunnel_id(vpn: Vpn, left_out: bool) -> int:
    return vpn.unprotected_tunnel_id if left_out else vpn.tunnel_id
