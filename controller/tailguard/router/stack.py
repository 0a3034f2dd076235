"""The protocols of a router, each given those that it stands on."""

from tailguard.config import RouterConfig
from tailguard.config.te import tunnel_ids
from tailguard.protocols.base import Base
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.bgp import Bgp
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.endpoint_protection import EndpointProtection
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.mldp import Mldp
from tailguard.protocols.placement import Placement
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import Rsvp
from tailguard.protocols.runtime import Runtime
from tailguard.protocols.te_services import TeServices
from tailguard.protocols.transport import ProtectorBypasses, Tunnels


class Stack:
    def __init__(
        self, runtime: Runtime, config: RouterConfig, interfaces: Interfaces, bfd: Bfd
    ) -> None:
        self.runtime = runtime
        self.interfaces = interfaces
        self.igp = igp = Igp(runtime, interfaces, bfd)
        self.labels = labels = LabelSpaces(runtime)
        self.circuits = circuits = Circuits(runtime, interfaces, bfd)
        self._configure_routing(config)
        base = Base(runtime, config, interfaces, bfd, igp, labels, circuits)

        self.rsvp = Rsvp(runtime, interfaces, bfd, igp, labels)
        self.reachability = Reachability(runtime, interfaces, bfd, igp, self.rsvp.bypasses)

        self.ldp = Ldp(base)
        self.protector_bypasses = ProtectorBypasses(base, self.rsvp.bypasses)
        self.tunnels = Tunnels(base, self.ldp, self.protector_bypasses)
        self.pseudowires = Pseudowires(base, self.ldp, self.tunnels)
        self.endpoint_protection = EndpointProtection(
            base, self.ldp, self.tunnels, self.protector_bypasses, self.pseudowires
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

        self.placement = Placement(base, self.ldp, self.tunnels, self.bgp, self.pseudowires)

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
        self._configure_routing(config)

        # RSVP-TE
        self.rsvp.configure(config.fast_reroute, tunnel_ids(config.lsps, config.vpns))
        self.reachability.configure(config.multihop_bfd)

        # LDP and its tunnels

        # Pseudowires

        # mLDP
        self.mldp.configure(config.mldp)

        # LSPs and VPNs
        self.te_services.configure(config.lsps, config.vpns)

    def _configure_routing(self, config: RouterConfig) -> None:
        here, ip_bypass = config.router_id, config.tunnels.bypass == "ip"
        self.igp.configure(here, config.ospf, config.password, ip_bypass)
        self.labels.configure(config.labels)
        self.circuits.configure([site.port for site in vpn.sites] for vpn in config.vpns)
