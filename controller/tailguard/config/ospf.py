"""OSPF's settings: area 0, on every core link."""

from dataclasses import dataclass

from tailguard.config.identity import Address, RouterId


@dataclass(frozen=True)
class OspfTimers:
    hello_s: int = 10
    dead_s: int = 40


@dataclass(frozen=True)
class ProtectedAddress:
    """An address that this router has with another, one as its primary and one as its protector."""

    address: Address
    primary: RouterId
    protector: RouterId
    shared: bool = False
    """By two egresses (RFC 8400 section 5.4). Otherwise it is RFC 8104's context identifier."""


@dataclass(frozen=True)
class OspfConfig:
    timers: OspfTimers = OspfTimers()
    convergence_us: int = 1_000_000
    """How long the router waits before it routes around a change."""
    protected_addresses: tuple[ProtectedAddress, ...] = ()
    announces_protection: bool = True
    """Whether others are told that they may rely on its RSVP-TE, LDP and BGP."""
