"""A PE's part in placing pseudowires dynamically (RFC 7267)."""

from dataclasses import dataclass

from tailguard.config.identity import RouterId
from tailguard.wire.aii import Aii, AiiPrefix


@dataclass(frozen=True)
class PwPeer:
    """A PE to which segments may be signalled."""

    router: RouterId
    aii: Aii
    """Its Global ID and prefix, with AC ID 0."""
    bgp: bool = True
    """Whether AII routes are exchanged with it."""


@dataclass(frozen=True)
class PwRoute:
    """A static route in the AII table (section 4.1.2)."""

    prefix: AiiPrefix
    next_hops: tuple[RouterId, ...]


@dataclass(frozen=True)
class PlacementConfig:
    aii: Aii
    """This PE's Global ID and prefix, with AC ID 0: its S-PE address (section 3.2)."""
    switches: bool = False
    peers: tuple[PwPeer, ...] = ()
    routes: tuple[PwRoute, ...] = ()
