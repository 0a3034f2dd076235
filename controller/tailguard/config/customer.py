"""A customer's edge: its circuits, and for each destination those that lead there, in order."""

from dataclasses import dataclass
from typing import Literal

from tailguard.config.interfaces import CircuitInterface, Reversion


@dataclass(frozen=True)
class Uplink:
    service: str
    port: int
    vlan: int | None = None
    """The tag on the circuit."""


@dataclass(frozen=True)
class CustomerRoute:
    to: str
    """A customer's name, or a multicast group."""
    mac: int
    vlan: int | None
    """The tag that the host sends."""
    uplinks: tuple[Uplink, ...]


@dataclass(frozen=True, kw_only=True)
class CustomerConfig:
    name: str
    host_mac: int
    interfaces: tuple[CircuitInterface, ...] = ()
    reversion: Reversion = Reversion()
    redundancy: Literal["active-standby", "active-active"] = "active-standby"
    routes: tuple[CustomerRoute, ...] = ()

    def bfd_sessions(self) -> dict[int, int]:
        """Each session that needs ticks, with its interval in microseconds."""
        return {each.port: each.bfd.interval_us for each in self.interfaces}
