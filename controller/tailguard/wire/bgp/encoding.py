"""What the two OPENs of a session settle about the octets of its UPDATEs."""

from typing import NamedTuple

from tailguard.wire.bgp.families import Family


class Encoding(NamedTuple):
    four_octet_as: bool = False
    """RFC 6793."""
    add_path: frozenset[Family] = frozenset()
    """The families whose NLRI have Path Identifiers in this direction (RFC 7911)."""
