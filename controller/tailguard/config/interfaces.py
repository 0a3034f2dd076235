"""A node's ports, and the timers that watch them."""

from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Address

from tailguard.config.identity import LinkId, RouterId, link_id


@dataclass(frozen=True)
class BfdTimers:
    interval_us: int = 10_000
    multiplier: int = 3


@dataclass(frozen=True)
class Reversion:
    """When a link that has come back gets traffic again (RFC 8104 section 5)."""

    enabled: bool = True
    wait_us: int = 1_000_000
    max_wait_us: int = 60_000_000
    """Each failure soon after the last one doubles the wait, up to this."""


@dataclass(frozen=True, kw_only=True)
class Interface:
    port: int
    description: str
    """What is at the far end, for people."""
    address: IPv4Address
    """One of a /31."""
    mac: int
    srlgs: frozenset[int] = frozenset()
    bfd: BfdTimers = BfdTimers()
    lenient: bool = False
    """The far end need not run BFD or any other protocol, and nothing waits for it to."""

    @cached_property
    def far_address(self) -> IPv4Address:
        return IPv4Address(int(self.address) ^ 1)

    @cached_property
    def link(self) -> LinkId:
        return link_id(int(self.address), int(self.far_address))


@dataclass(frozen=True, kw_only=True)
class CoreInterface(Interface):
    metric: int = 10
    bandwidth: int | None = None
    """Bits a second that may be reserved; None is unlimited."""
    neighbor: RouterId | None = None
    """For one that sends no host name or, on a lenient link, runs no OSPF."""


@dataclass(frozen=True, kw_only=True)
class CircuitInterface(Interface):
    """An attachment circuit. ARP on it is the customer's own, so its addresses are configured."""

    far_mac: int
    """Of the far end's port, from which alone BFD is taken."""
    host_mac: int
    """To which routed packets are sent."""
