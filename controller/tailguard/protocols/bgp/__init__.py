"""A BGP-4 speaker for one AS (RFC 4271, 4724, 4760 and 7606), with pluggable address families."""

from tailguard.protocols.bgp.decision import Cost, Route
from tailguard.protocols.bgp.peer import AS_NUMBER, Peer
from tailguard.protocols.bgp.rib import Offer, Rib
from tailguard.protocols.bgp.speaker import Bgp
from tailguard.protocols.bgp.vpn_ipv4 import VpnIpv4, VpnRoute

__all__ = ["AS_NUMBER", "Bgp", "Cost", "Offer", "Peer", "Rib", "Route", "VpnIpv4", "VpnRoute"]
