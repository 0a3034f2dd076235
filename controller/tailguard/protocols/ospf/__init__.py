"""OSPFv2 (RFC 2328): one area of point-to-point links, with traffic engineering.

It keeps the link-state database. `routing` makes routes and paths of that.
"""

from tailguard.protocols.ospf.instance import Ospf
from tailguard.protocols.ospf.interface import LdpSync

__all__ = ["LdpSync", "Ospf"]
