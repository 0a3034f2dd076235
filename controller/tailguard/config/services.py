"""The services in which a router has a part."""

from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Network
from typing import Literal

from tailguard.config.identity import Address, RouterId
from tailguard.wire.aii import Aii, AiiPrefix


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
