"""A router's own part in the services that RSVP-TE carries: LSPs and VPNs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Literal

from tailguard.config.identity import RouterId

Method = Literal["facility", "one-to-one", "s2l"]
Repair = Literal["local", "ingress"]


@dataclass(frozen=True, kw_only=True)
class Site:
    """A customer on one of this router's circuits."""

    customer: str
    address: IPv4Address
    """The customer's."""
    port: int


@dataclass(frozen=True, kw_only=True)
class VpnSite(Site):
    preference: int = 200
    """The LOCAL_PREF of its route."""


@dataclass(frozen=True, kw_only=True)
class ProtectedEgress:
    """At an ingress: how it asks for an egress to be protected (RFC 8400 sections 5.1 and 5.4)."""

    egress: RouterId
    backup: RouterId | None = None
    shared_address: IPv4Address | None = None
    """In place of `backup`: the tunnel's destination, which both egresses own."""


@dataclass(frozen=True, kw_only=True)
class Backup:
    """At a primary egress: the router to which it gives its labels (section 5.2)."""

    router: RouterId
    customers: tuple[str, ...]
    """Those of its own that the backup egress reaches too."""
    signal: bool = False
    """Whether its Resv names the backup egress to the point of local repair."""
    s2l: bool = False
    """Whether that Resv asks for an S2L sub-LSP as the backup."""
    shared_address: IPv4Address | None = None
    """The next hop of a VPN's routes to those customers."""


@dataclass(frozen=True, kw_only=True)
class PrimaryEgress:
    """At a backup egress: a router that it stands in for (section 5.3)."""

    router: RouterId
    sites: tuple[Site, ...]
    """Where that router's customers are reached from here."""


@dataclass(frozen=True, kw_only=True)
class Ingress:
    """Of an LSP, at its head."""

    port: int
    """The sender's circuit."""
    destination: IPv4Address | None = None
    """Of the packets that a P2P LSP carries."""
    group: IPv4Address | None = None
    """Of those that a P2MP LSP carries."""
    egresses: tuple[RouterId, ...]
    method: Method = "facility"
    bandwidth: int | None = None
    repair: Repair = "local"
    protect: tuple[ProtectedEgress, ...] = ()
    unprotected_tree_to: tuple[RouterId, ...] = ()
    """The egresses that get a second tree, for the customers that their backups do not reach."""


@dataclass(frozen=True, kw_only=True)
class Lsp:
    """Its head and tunnel ID identify it. The router heads it, ends it or backs an egress up."""

    name: str
    head: RouterId
    tunnel_id: int
    p2mp: bool = False
    ingress: Ingress | None = None
    sites: tuple[Site, ...] = ()
    """The receivers here."""
    backup: Backup | None = None
    backs_up: tuple[PrimaryEgress, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Vpn:
    """Its other PEs are learnt from BGP's next hops."""

    name: str
    vpn_id: int
    """The number in its route distinguisher and route targets."""
    tunnel_id: int
    unprotected_tunnel_id: int
    """For the sites of a protected PE that its backup does not reach."""
    sites: tuple[VpnSite, ...]
    bgp_peers: tuple[RouterId, ...] = ()
    method: Method = "facility"
    repair: Repair = "local"
    label_delivery: Literal["bgp", "rsvp"] = "bgp"
    protect: tuple[ProtectedEgress, ...] = ()
    backup: Backup | None = None
    backs_up: tuple[PrimaryEgress, ...] = ()


def tunnel_ids(lsps: Iterable[Lsp], vpns: Iterable[Vpn]) -> Iterator[int]:
    """Those of the tunnels that start at this router."""
    yield from (lsp.tunnel_id for lsp in lsps if lsp.ingress)
    for vpn in vpns:
        yield from (vpn.tunnel_id, vpn.unprotected_tunnel_id)
