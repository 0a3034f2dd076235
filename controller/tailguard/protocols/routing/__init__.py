"""Routes and paths, made from OSPF's database, and taken up in an order that makes no loop."""

from tailguard.protocols.ospf import LdpSync
from tailguard.protocols.routing.igp import Igp
from tailguard.protocols.routing.spf import Link, ShortestPaths
from tailguard.protocols.routing.topology import NO_LINKS, Topology

__all__ = ["NO_LINKS", "Igp", "LdpSync", "Link", "ShortestPaths", "Topology"]
