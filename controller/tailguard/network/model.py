"""A network after loading: checked, and with every address, port and identifier assigned."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network, IPv6Network
from typing import Literal

from tailguard.config.identity import Address
from tailguard.config.interfaces import BfdTimers, Reversion
from tailguard.config.ospf import OspfTimers
from tailguard.config.te import Method
from tailguard.wire.aii import Aii, AiiPrefix

Position = tuple[float, float]
"""x grows to the right and y upwards, as longitude and latitude do."""


@dataclass(frozen=True)
class Port:
    """One end of a link."""

    node: str
    number: int
    address: IPv4Address
    mac: int


@dataclass(frozen=True)
class Link:
    index: int
    ends: tuple[Port, Port]
    metric: int
    srlgs: frozenset[int]
    bandwidth: int | None
    """Bits a second in each direction; None is unlimited."""
    bfd: BfdTimers
    is_circuit: bool
    """An attachment circuit: one end is a customer."""

    def end_at(self, node: str) -> Port:
        return self.ends[0] if self.ends[0].node == node else self.ends[1]

    def end_facing(self, node: str) -> Port:
        return self.ends[1] if self.ends[0].node == node else self.ends[0]


@dataclass(frozen=True)
class LabelPins:
    """Incoming labels that a router was told to use, in place of ones of its own choice."""

    services: Mapping[str, int] = field(default_factory=dict)
    """By service name. At an S-PE, the label for traffic from the pseudowire's first end."""
    tunnels: Mapping[Address, int] = field(default_factory=dict)
    """LDP transport labels, by a router's address or a context identifier."""
    bypasses: Mapping[str, int] = field(default_factory=dict)
    """For the bypass to a protector, by the name of the router at which it starts."""
    contexts: Mapping[str, int] = field(default_factory=dict)
    """Context labels, by the name of the protected router."""
    first: int | None = None
    """Where the labels of its own choice start. By default, in a block that no other router has."""


@dataclass(frozen=True)
class PwRoute:
    """A static route in a PE's AII table (RFC 7267 section 4.1.2)."""

    prefix: AiiPrefix
    next_hops: tuple[str, ...]


@dataclass(frozen=True)
class Router:
    name: str
    address: IPv4Address
    """Its loopback address and router ID."""
    aii: Aii
    """Its Global ID and prefix, with AC ID 0: the S-PE address (RFC 7267 section 3.2)."""
    labels: LabelPins
    reversion: Reversion
    bypass: Literal["mpls", "ip"]
    """The kind of tunnel by which it reaches a protector (RFC 8104 section 4.6)."""
    pw_routes: tuple[PwRoute, ...]
    external: bool
    """Another implementation runs here."""
    position: Position | None
    make: Literal["frr"] | None = None
    """The one that the lab starts. With none, it makes the namespace and links, and no more."""


@dataclass(frozen=True)
class Customer:
    name: str
    address: IPv4Address
    mac: int
    redundancy: Literal["active-standby", "active-active"]
    position: Position | None


@dataclass(frozen=True)
class Site:
    """CUSTOMER@ROUTER, and the attachment circuit between them."""

    customer: str
    router: str
    link: Link


@dataclass(frozen=True)
class RouteHop:
    """One hop of a pseudowire's explicit route (RFC 7392): a router or an abstract node."""

    node: str | IPv4Network | IPv6Network | AiiPrefix
    loose: bool


@dataclass(frozen=True)
class PwProtection:
    backup: str
    """The backup pseudowire's name."""
    backup_router: str
    """The router of the backup pseudowire that stands in for the protected one."""
    protector: str
    """The same as `backup_router` when the protector is co-located."""
    context: Address
    """One for each pair of protected router and protector (RFC 8104 section 4.3)."""


@dataclass(frozen=True)
class Pseudowire:
    name: str
    ends: tuple[Site, Site]
    via: tuple[str, ...]
    dynamic: bool
    route: tuple[RouteHop, ...]
    bandwidth: int | None
    vlan: int | None
    fec: Literal[128, 129]
    pw_id: int
    aiis: tuple[Aii, Aii]
    """Of each end, for FEC 129."""
    control_word: bool
    flow_label: bool
    mtu: int
    protect: Mapping[str, PwProtection]


@dataclass(frozen=True)
class PwRouting:
    switching: tuple[str, ...] = ()
    peers: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class EgressProtection:
    """How one egress of an LSP or VPN is protected (RFC 8400)."""

    backup: Site
    named_at: Literal["ingress", "egress", "shared-address"]
    """Where the backup egress is configured (RFC 8400 sections 5.1, 5.2 and 5.4)."""
    shared_address: IPv4Address
    """Owned by both egresses when `named_at` is `shared-address`."""
    further_backups: tuple[Site, ...] = ()
    """The sites at the same backup egress of the protected egress's other customers."""


@dataclass(frozen=True)
class Lsp:
    name: str
    sender: Site
    receivers: tuple[Site, ...]
    group: IPv4Address | None
    """The multicast group that a P2MP LSP carries; None for a P2P LSP."""
    method: Method
    tunnel_id: int
    bandwidth: int | None
    repair: Literal["local", "ingress"]
    """`ingress` is the slower way of RFC 8400 figure 2."""
    protect: Mapping[str, EgressProtection]


@dataclass(frozen=True)
class Vpn:
    name: str
    sites: tuple[Site, ...]
    method: Method
    vpn_id: int
    """The number in its route distinguisher and route target."""
    label_delivery: Literal["bgp", "rsvp"]
    repair: Literal["local", "ingress"]
    protect: Mapping[str, EgressProtection]
    tunnel_ids: tuple[int, int]
    """Of its tunnels, and of those to the sites that a protected PE's backup does not reach."""


@dataclass(frozen=True)
class Tree:
    """An mLDP LSP. P2MP has a sender at the root; in MP2MP every member sends and receives."""

    name: str
    root: str
    sender: Site | None
    members: tuple[Site, ...]
    group: IPv4Address
    lsp_id: int
    protect: frozenset[str]


@dataclass(frozen=True)
class Network:
    """Mappings keep the order of the file, which decides what a customer sends on."""

    name: str
    routers: Mapping[str, Router]
    customers: Mapping[str, Customer]
    links: tuple[Link, ...]
    pseudowires: Mapping[str, Pseudowire]
    pw_routing: PwRouting
    lsps: Mapping[str, Lsp]
    vpns: Mapping[str, Vpn]
    trees: Mapping[str, Tree]
    bfd: BfdTimers
    ospf: OspfTimers
    convergence_us: int
    """How long routers wait before they route around a change."""
    fast_reroute: bool
    """RFC 4090 protection of transit links and nodes."""
    context_hold_us: int
    """How long a dead PE's pseudowire labels stay in use, at its protector and at the ingress."""
    mldp_session_hold_us: int
    mldp_backup_threshold: int
    password: str | None
    """For MD5 on OSPF, LDP and BGP."""
