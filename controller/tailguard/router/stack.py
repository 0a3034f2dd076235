"""The protocols of a router, each given those that it stands on."""

from tailguard.network.node_config import RouterConfig
from tailguard.protocols.base import Base
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.bgp import Bgp
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.rsvp import Rsvp
from tailguard.protocols.runtime import Runtime
from tailguard.protocols.te_services import TeServices


class Stack:
    def __init__(self, runtime: Runtime, config: RouterConfig, bfd: Bfd) -> None:
        self.base = base = Base(runtime, config, bfd)
        self.rsvp = Rsvp(base)
        self.reachability = Reachability(base, self.rsvp.bypasses)
        self.bgp = Bgp(base)
        self.te_services = TeServices(base, self.rsvp, self.bgp, self.reachability)
