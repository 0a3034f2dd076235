"""The services in which a router has a part."""

from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Network
from typing import Literal

from tailguard.config.identity import Address, RouterId
from tailguard.wire.aii import Aii, AiiPrefix

Method = Literal["facility", "one-to-one", "s2l"]


@dataclass(frozen=True)
class Site:
    customer: str
    address: IPv4Address
    """The customer's."""
    router: RouterId
    port: int


@dataclass(frozen=True)
class RouteHop:
    """One hop of a pseudowire's explicit route (RFC 7392)."""

    node: IPv4Network | IPv6Network | AiiPrefix
    loose: bool


@dataclass(frozen=True)
class PwProtection:
    backup: str
    backup_router: RouterId
    protector: RouterId
    context: Address


@dataclass(frozen=True)
class Pseudowire:
    name: str
    ends: tuple[Site, Site]
    via: tuple[RouterId, ...]
    dynamic: bool
    route: tuple[RouteHop, ...]
    """From the first end, which is its first hop."""
    bandwidth: int | None
    vlan: int | None
    fec: Literal[128, 129]
    pw_id: int
    aiis: tuple[Aii, Aii]
    control_word: bool
    flow_label: bool
    mtu: int
    protect: Mapping[RouterId, PwProtection]


@dataclass(frozen=True)
class EgressProtection:
    backup: Site
    named_at: Literal["ingress", "egress", "shared-address"]
    shared_address: IPv4Address
    further_backups: tuple[Site, ...] = ()


@dataclass(frozen=True)
class Lsp:
    name: str
    sender: Site
    receivers: tuple[Site, ...]
    group: IPv4Address | None
    method: Method
    tunnel_id: int
    bandwidth: int | None
    repair: Literal["local", "ingress"]
    protect: Mapping[RouterId, EgressProtection]


@dataclass(frozen=True)
class Vpn:
    name: str
    sites: tuple[Site, ...]
    method: Method
    vpn_id: int
    tunnel_ids: tuple[int, int]
    label_delivery: Literal["bgp", "rsvp"]
    repair: Literal["local", "ingress"]
    protect: Mapping[RouterId, EgressProtection]
