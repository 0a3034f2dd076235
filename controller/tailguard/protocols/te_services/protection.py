"""Which of a service's sites have a backup egress.

A point of local repair protects a tunnel, and knows nothing of customers. So where a protected
egress has sites that its backup does not reach, those get a tunnel of their own, and no router
claims to protect traffic that the backup egress would drop.
"""

from tailguard.config.services import EgressProtection, Lsp, Site, Vpn

Service = Lsp | Vpn

LEFT_OUT_P2MP_ID = 0xFFFF_FFFF
"""Tells an LSP's tree to such sites from its others, which have the same tunnel ID."""


def backup_sites(protection: EgressProtection) -> tuple[Site, ...]:
    return protection.backup, *protection.further_backups


def is_protected(service: Service, site: Site) -> bool:
    protection = service.protect.get(site.router)
    return (
        any(site.customer == s.customer for s in backup_sites(protection)) if protection else False
    )


def is_left_out(service: Service, site: Site) -> bool:
    return site.router in service.protect and not is_protected(service, site)


def tunnel_name(service: Service, left_out: bool) -> str:
    """The one in SESSION_ATTRIBUTE, which is only for people to read."""
    return f"{service.name} (no backup egress)" if left_out else service.name
