"""The pseudowires that a router terminates or switches."""

from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network

from tailguard.config.identity import RouterId
from tailguard.wire.aii import Aii, AiiPrefix


@dataclass(frozen=True, kw_only=True, slots=True)
class PwSegment:
    """A peer, and the FEC that is signalled to it: a PW ID (FEC 128) or two AIIs (FEC 129)."""

    peer: RouterId | None = None
    """None leaves it to dynamic placement (RFC 7267), which needs AIIs."""
    pw_id: int | None = None
    saii: Aii | None = None
    taii: Aii | None = None

    @property
    def aiis(self) -> tuple[Aii, Aii]:
        assert self.saii is not None
        assert self.taii is not None
        return self.saii, self.taii


@dataclass(frozen=True, slots=True)
class RouteHop:
    """One hop of an explicit route (RFC 7392)."""

    node: IPv4Network | IPv6Network | AiiPrefix
    loose: bool = False


@dataclass(frozen=True, kw_only=True, slots=True)
class TerminatedPseudowire:
    """At a T-PE: an attachment circuit, joined to a segment."""

    name: str
    port: int
    vlan: int | None = None
    segment: PwSegment
    control_word: bool = True
    flow_label: bool = False
    mtu: int = 1500
    bandwidth: int | None = None
    """Bits a second, each way."""
    route: tuple[RouteHop, ...] = ()
    """For dynamic placement: the hops after this router."""
    lenient: bool = False
    """A PE on its way may not be running yet, so nothing waits for it to come up."""

    @property
    def segments(self) -> tuple[PwSegment]:
        return (self.segment,)

    @property
    def is_dynamic(self) -> bool:
        return self.segment.peer is None


@dataclass(frozen=True, kw_only=True, slots=True)
class SwitchedPseudowire:
    """At an S-PE: two segments, joined. A dynamic one is listed only to be known by name."""

    name: str
    segments: tuple[PwSegment, PwSegment]
    """A pinned label is the first one's."""
    control_word: bool = True
    flow_label: bool = False
    """The T-PEs negotiate both. These are what a protector expects."""
    bandwidth: int | None = None

    @property
    def is_dynamic(self) -> bool:
        return self.segments[0].peer is None


@dataclass(frozen=True)
class PseudowireConfig:
    terminated: tuple[TerminatedPseudowire, ...] = ()
    """Of several on one circuit and VLAN, the first of the healthiest is used."""
    switched: tuple[SwitchedPseudowire, ...] = ()
