"""What can become of a packet. Each one that enters ends in exactly one of these a replica."""

from dataclasses import dataclass
from enum import Enum

from scapy.layers.l2 import Ether

from harness.packets import to_neighbor


@dataclass(repr=False)
class Sent:
    port: int
    octets: bytes

    def __post_init__(self):
        self.octets = bytes(self.octets)

    def __repr__(self):
        layers = Ether(self.octets).summary() if len(self.octets) >= 14 else ""
        return f"{type(self).__name__}(port {self.port}: {layers} {self.octets.hex(' ', -4)})"


class Punted(Sent):
    """A packet-in, with the port that it came from."""


class Drop(Enum):
    """The indexes of the `drops` counter."""

    NOT_A_LOSS = 0
    UNKNOWN_PORT = 1
    UNKNOWN_PROTOCOL = 2
    NO_SERVICE = 3
    FORGED_SOURCE = 4
    UNKNOWN_LABEL = 5
    UNKNOWN_CONTEXT_LABEL = 6
    BAD_PAYLOAD = 7
    TTL_EXPIRED = 8
    NO_ROUTE = 9
    NO_NEXT_HOP = 10
    GATE_CLOSED = 11
    BAD_BFD = 12


def forwarded(port, packet):
    """`packet` leaves for the neighbour on `port`, under that link's Ethernet header."""
    return Sent(port, to_neighbor(port, packet))
