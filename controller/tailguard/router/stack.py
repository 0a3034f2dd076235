"""The protocols of a router, each given those that it stands on."""

from tailguard.network.node_config import RouterConfig
from tailguard.protocols.base import Base
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.bgp import Bgp
from tailguard.protocols.endpoint_protection import EndpointProtection
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.mldp import Mldp
from tailguard.protocols.placement import Placement
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.rsvp import Rsvp
from tailguard.protocols.runtime import Runtime
from tailguard.protocols.te_services import TeServices
from tailguard.protocols.transport import ProtectorBypasses, Tunnels


class Stack:
    def __init__(self, runtime: Runtime, config: RouterConfig, bfd: Bfd) -> None:
        self.base = base = Base(runtime, config, bfd)
        self.rsvp = Rsvp(base)
        self.reachability = Reachability(base, self.rsvp.bypasses)
        self.ldp = Ldp(base)
        self.protector_bypasses = ProtectorBypasses(base, self.rsvp.bypasses)
        self.tunnels = Tunnels(base, self.ldp, self.protector_bypasses)
        self.pseudowires = Pseudowires(base, self.ldp, self.tunnels)
        self.endpoint_protection = EndpointProtection(
            base, self.ldp, self.tunnels, self.protector_bypasses, self.pseudowires
        )
        self.mldp = Mldp(base, self.ldp, self.rsvp.bypasses, self.reachability)
        self.bgp = Bgp(base)
        self.placement = Placement(base, self.ldp, self.tunnels, self.bgp, self.pseudowires)
        self.te_services = TeServices(base, self.rsvp, self.bgp, self.reachability)
