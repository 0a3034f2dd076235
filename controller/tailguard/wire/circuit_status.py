"""What a PE tells a customer about the services on their circuit, as MEF's E-LMI would.

A UDP datagram holds two bits for each VLAN from 0, the first in an octet's high bits. VLAN 0 stands
for the untagged service. VLANs past the datagram's end are UP.
"""

from collections.abc import Mapping
from enum import IntEnum

UDP_PORT = 61001
REQUEST = b""
"""From a customer's controller that has started again: it asks its PE for the status."""

_PER_OCTET = 4


class Health(IntEnum):
    """Lower is better."""

    UP = 0
    REPAIRED = 1
    """It still delivers, by local repair, but a working alternative is to be preferred."""
    DOWN = 2


def _shift(vlan: int) -> int:
    return 6 - 2 * (vlan % _PER_OCTET)


def encode(health: Mapping[int, Health]) -> bytes:
    impaired = {vlan: state for vlan, state in health.items() if state is not Health.UP}
    octets = bytearray(max(impaired, default=0) // _PER_OCTET + 1)
    for vlan, state in impaired.items():
        octets[vlan // _PER_OCTET] |= state << _shift(vlan)
    return bytes(octets)


def decode(data: bytes) -> dict[int, Health]:
    """The VLANs that are not UP."""
    return {
        vlan: Health(min(state, Health.DOWN))
        for index, octet in enumerate(data)
        if octet
        for vlan in range(index * _PER_OCTET, (index + 1) * _PER_OCTET)
        if (state := octet >> _shift(vlan) & 0b11)
    }
