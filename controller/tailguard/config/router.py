"""A router's configuration."""

from dataclasses import dataclass, field
from typing import Literal

from tailguard.config.endpoint_protection import EndpointProtectionConfig
from tailguard.config.identity import RouterId
from tailguard.config.interfaces import BfdTimers, CircuitInterface, CoreInterface, Reversion
from tailguard.config.labels import LabelConfig
from tailguard.config.ospf import OspfConfig
from tailguard.config.placement import PlacementConfig
from tailguard.config.pseudowires import PseudowireConfig
from tailguard.config.te import Lsp, Vpn
from tailguard.config.trees import MldpConfig
from tailguard.forwarding.ports import FIRST_MULTIHOP_SESSION


@dataclass(frozen=True)
class MultihopBfd:
    """The routers whose life, and not only whose link, matters here (RFC 5883)."""

    peers: tuple[RouterId, ...] = ()
    timers: BfdTimers = field(default_factory=BfdTimers)

    def sessions(self) -> dict[RouterId, int]:
        return {peer: FIRST_MULTIHOP_SESSION + n for n, peer in enumerate(self.peers)}


@dataclass(frozen=True)
class TunnelConfig:
    """LDP's transport tunnels."""

    fast_reroute: bool = False
    """Whether transit links and nodes get bypasses. Primary PEs always do."""
    bypass: Literal["mpls", "ip"] = "mpls"
    """The kind of tunnel by which it reaches a protector (RFC 8104 section 4.6)."""


@dataclass(frozen=True, kw_only=True)
class RouterConfig:
    router_id: RouterId
    links: tuple[CoreInterface, ...] = ()
    circuits: tuple[CircuitInterface, ...] = ()
    password: str | None = None
    """For MD5 on OSPF, LDP and BGP."""
    reversion: Reversion = field(default_factory=Reversion)
    multihop_bfd: MultihopBfd = field(default_factory=MultihopBfd)
    ospf: OspfConfig = field(default_factory=OspfConfig)
    labels: LabelConfig = field(default_factory=LabelConfig)
    tunnels: TunnelConfig = field(default_factory=TunnelConfig)
    fast_reroute: bool = True
    """RFC 4090 protection of the transit links and nodes of LSPs."""
    context_hold_us: int = 3_600_000_000
    mldp: MldpConfig = field(default_factory=MldpConfig)
    placement: PlacementConfig
    pseudowires: PseudowireConfig = field(default_factory=PseudowireConfig)
    endpoint_protection: EndpointProtectionConfig = field(default_factory=EndpointProtectionConfig)
    lsps: tuple[Lsp, ...] = ()
    vpns: tuple[Vpn, ...] = ()

    @property
    def name(self) -> str:
        return self.router_id.name

    @property
    def interfaces(self) -> tuple[CoreInterface | CircuitInterface, ...]:
        return tuple(sorted((*self.links, *self.circuits), key=lambda each: each.port))

    def bfd_sessions(self) -> dict[int, int]:
        """Each session that needs ticks, with its interval in microseconds."""
        multihop = self.multihop_bfd
        intervals = {each.port: each.bfd.interval_us for each in self.interfaces}
        return intervals | dict.fromkeys(multihop.sessions().values(), multihop.timers.interval_us)
