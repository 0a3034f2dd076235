"""All that a service sees of the tunnels that carry it, whichever protocol signals them."""

from typing import Protocol

from tailguard.config.identity import Address
from tailguard.forwarding.entries import NamedNextHop
from tailguard.protocols.runtime import Signal


class Tunnels(Protocol):
    """Each is known by where it ends: a router's address, or one that a protector shares."""

    @property
    def changed(self) -> Signal[[Address]]:
        """The tunnel to this address has come up or gone down."""

    def next_hop(self, address: Address) -> NamedNextHop:
        """It follows the tunnel's path and repairs, so entries that use it are written once."""

    def is_up(self, address: Address) -> bool: ...
