"""The services that RSVP-TE carries: P2P and P2MP LSPs, and L3VPNs."""

from tailguard.protocols.base import Base
from tailguard.protocols.bgp import Bgp
from tailguard.protocols.reachability import Reachability
from tailguard.protocols.rsvp import Rsvp


class TeServices:
    def __init__(self, base: Base, rsvp: Rsvp, bgp: Bgp, reachability: Reachability) -> None:
        pass
