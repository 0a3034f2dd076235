"""The protocols of a router, each given those that it stands on."""

from tailguard.config import RouterConfig
from tailguard.config.te import tunnel_ids
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.bgp import Bgp
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.endpoint_protection import (
    EndpointProtection,
    PointOfLocalRepair,
    ProtectorBypasses,
)
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.ldp_tunnels import LdpTunnels
from tailguard.protocols.mldp import Mldp
from tailguard.protocols.placement import Placement
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import Rsvp
from tailguard.protocols.runtime import Runtime
from tailguard.protocols.te_services import TeServices


class Stack:
    def __init__(self, runtime: Runtime, interfaces: Interfaces, bfd: Bfd) -> None:
        self.runtime = runtime
        self.interfaces = interfaces
        self.igp = igp = Igp(runtime, interfaces, bfd)
        self.labels = labels = LabelSpaces(runtime)
        self.circuits = circuits = Circuits(runtime, interfaces, bfd)

        self.rsvp = Rsvp(runtime, interfaces, bfd, igp, labels)
        self.reachability = Reachability(runtime, interfaces, bfd, igp, self.rsvp.bypasses)

        self.ldp = ldp = Ldp(runtime, interfaces, bfd, igp)
        self.protector_bypasses = bypasses = ProtectorBypasses(
            runtime, igp, labels, self.rsvp.bypasses
        )
        self.tunnels = tunnels = LdpTunnels(runtime, interfaces, bfd, igp, labels, ldp, bypasses)
        self.plr = PointOfLocalRepair(runtime, interfaces, igp, labels, bypasses, tunnels)
        self.pseudowires = pseudowires = Pseudowires(
            runtime, interfaces, bfd, igp, labels, circuits, ldp, tunnels
        )
        self.endpoint_protection = EndpointProtection(
            runtime, interfaces, igp, labels, ldp, tunnels, bypasses, pseudowires
        )

        self.mldp = Mldp(
            runtime,
            interfaces,
            bfd,
            igp,
            labels,
            circuits,
            self.ldp,
            self.rsvp.bypasses,
            self.reachability,
        )

        self.bgp = Bgp(runtime, igp)

        self.placement = Placement(runtime, igp, labels, ldp, tunnels, self.bgp, pseudowires)

        self.te_services = TeServices(
            runtime,
            interfaces,
            bfd,
            igp,
            labels,
            circuits,
            self.rsvp,
            self.bgp.vpn_ipv4,
            self.reachability,
        )

    def configure(self, config: RouterConfig) -> None:
        """Each protocol is given its own part, after those that it stands on."""
        here, ip_bypass = config.router_id, config.tunnels.bypass == "ip"
        self.igp.configure(here, config.ospf, config.password, ip_bypass)
        self.labels.configure(config.labels)
        self.circuits.configure([site.port for site in vpn.sites] for vpn in config.vpns)

        # RSVP-TE
        self.rsvp.configure(config.fast_reroute, tunnel_ids(config.lsps, config.vpns))
        self.reachability.configure(config.multihop_bfd)

        # LDP and its tunnels
        self.ldp.configure(config.router_id)
        self.protector_bypasses.configure(config.tunnels)
        self.tunnels.configure(config.tunnels)

        # Pseudowires
        self.pseudowires.configure(config.pseudowires, config.placement.aii, config.context_hold_us)
        self.endpoint_protection.configure(config.endpoint_protection, config.context_hold_us)
        self.placement.configure(config.placement, config.pseudowires, config.reversion)
        self.pseudowires.signalling.review_retained()

        # mLDP
        self.mldp.configure(config.mldp)

        # LSPs and VPNs
        self.te_services.configure(config.lsps, config.vpns)
