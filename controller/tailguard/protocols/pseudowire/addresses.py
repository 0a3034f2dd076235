"""A PE's two addresses, by either of which a route or a record may name it."""

from typing import NamedTuple

from tailguard.config.identity import RouterId
from tailguard.wire.aii import Aii


class PeAddress(NamedTuple):
    router: RouterId
    aii: Aii
    """Its Global ID and prefix, with AC ID 0 (RFC 7267 section 3.2)."""
