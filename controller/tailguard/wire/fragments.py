"""Cutting an IPv4 packet up, and putting one together again (RFC 791 section 3.2)."""

from dataclasses import replace
from ipaddress import IPv4Address
from random import Random

from tailguard.wire.errors import PacketError
from tailguard.wire.packets import Ipv4

_UNIT = 8
_LARGEST_PACKET = 0xFFFF
_MOST_UNFINISHED = 16
_LIFETIME_US = 15_000_000


def fragment(packet: Ipv4, mtu: int, random: Random) -> list[bytes]:
    """Encodes it, in as many pieces as it needs. `random` gives those their Identification."""
    whole, payload = packet.encode(), packet.payload
    if len(whole) <= mtu:
        return [whole]
    step = (mtu - len(whole) + len(payload)) // _UNIT * _UNIT
    packet = replace(packet, identification=random.getrandbits(16))
    return [
        replace(
            packet,
            payload=payload[start : start + step],
            fragment_offset=start,
            more_fragments=start + step < len(payload),
        ).encode()
        for start in range(0, len(payload), step)
    ]


class Reassembly:
    """It keeps few packets, and not for long, so that no neighbour can use up memory."""

    def __init__(self) -> None:
        self._pieces: dict[tuple[IPv4Address, IPv4Address, int, int], dict[int, Ipv4]] = {}
        self._last_added_us = 0

    def add(self, piece: Ipv4, now_us: int) -> Ipv4 | None:
        """The whole packet, if this was its last missing piece."""
        if now_us > self._last_added_us + _LIFETIME_US:
            self._pieces.clear()
        self._last_added_us = now_us
        key = piece.source, piece.destination, piece.protocol, piece.identification
        pieces = self._pieces.pop(key, {}) | {piece.fragment_offset: piece}
        if not piece.payload or sum(len(p.payload) for p in pieces.values()) > _LARGEST_PACKET:
            raise PacketError("a packet's fragments are empty, or larger than any packet")
        payload = b""
        while following := pieces.get(len(payload)):
            payload += following.payload
            if not following.more_fragments:
                return replace(pieces[0], payload=payload, more_fragments=False)
        self._pieces[key] = pieces
        if len(self._pieces) > _MOST_UNFINISHED:
            del self._pieces[next(iter(self._pieces))]
        return None
