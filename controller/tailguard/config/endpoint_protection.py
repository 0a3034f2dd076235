"""A router's part in protecting the PEs of pseudowires (RFC 8104). A PLR needs no settings."""

from dataclasses import dataclass

from tailguard.config.identity import Address, RouterId
from tailguard.wire.aii import Aii


@dataclass(frozen=True, kw_only=True, slots=True)
class ProtectedSegment:
    """One direction of a segment, as its Protection FEC names it (section 6.4)."""

    ingress_pe: RouterId
    primary_pe: RouterId
    pw_id: int | None = None
    saii: Aii | None = None
    taii: Aii | None = None
    """As the primary PE signals them."""
    control_word: bool = True


@dataclass(frozen=True, kw_only=True, slots=True)
class Advertisement:
    """A label that this router gives a protector: as the FEC's primary PE, or as its backup PE."""

    pseudowire: str
    segment: int = 0
    """At an S-PE, whose label it is: the first segment's (0) or the second's (1)."""
    protector: RouterId
    context: Address
    fec: ProtectedSegment


@dataclass(frozen=True, kw_only=True, slots=True)
class ProtectedPseudowire:
    """At a protector: traffic for a primary PE, and where it goes instead."""

    name: str
    towards: str
    """The customer, for people."""
    context: Address
    fec: ProtectedSegment
    dynamic: bool = False
    """The primary PE has a label only while the pseudowire is placed there."""
    backup: str
    """The backup pseudowire."""
    backup_pe: RouterId | None = None
    """None where that is this router (section 4.4.1)."""
    backup_segment: int = 0
    """If this router switches the backup, the segment from which the traffic seems to come."""


@dataclass(frozen=True)
class EndpointProtectionConfig:
    advertise: tuple[Advertisement, ...] = ()
    protect: tuple[ProtectedPseudowire, ...] = ()
