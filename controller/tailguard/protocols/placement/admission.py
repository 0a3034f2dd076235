"""Admission control for the PW Bandwidth TLV (RFC 7267 section 4.2).

Each PE accounts for what it sends. The forward rate is held towards the next hop and the reverse
rate towards the previous one, so both directions of every segment are held, each at its head.
"""

import math
from collections.abc import Hashable, Iterator

from tailguard.config.identity import RouterId
from tailguard.protocols.routing import Igp, Link
from tailguard.wire.intserv import TokenBucket

_ROUNDING = 1 + 2**-22
"""A rate travels as a 32-bit float, so rates that fill a link exactly may add up to more."""


def token_bucket(bits_per_second: int, mtu: int) -> TokenBucket:
    rate = bits_per_second / 8
    return TokenBucket(rate, size=mtu, peak_rate=rate, maximum_packet_size=mtu)


def bits_per_second(bucket: TokenBucket) -> float:
    return bucket.rate * 8


class Admission:
    """Rates are held on the tunnel to a PE, and so move with the tunnel when the IGP does."""

    def __init__(self, igp: Igp) -> None:
        self._igp = igp
        self._held: dict[RouterId, dict[Hashable, float]] = {}

    def shortage(self, holder: Hashable, peer: RouterId, rate: float) -> str | None:
        """Why the tunnel to `peer` has no room for `rate`, or None. The holder's own is free."""
        if not math.isfinite(rate):
            return "its rate is infinite"
        for start, link in self._links_to(peer) if rate else ():
            if (bandwidth := link.end_at(start).bandwidth) is not None:
                used = self._used(start, link, holder)
                if used + rate > bandwidth * _ROUNDING:
                    free = max(0, bandwidth - used)
                    name = f"{start}-{link.end_facing(start).router}"
                    return f"{name} has {free / 1e6:g} Mbit/s free, not {rate / 1e6:g}"
        return None

    def hold(self, holder: Hashable, peer: RouterId, rate: float) -> None:
        if rate:
            self._held.setdefault(peer, {})[holder] = rate

    def give_back(self, holder: Hashable) -> None:
        for peer, rates in list(self._held.items()):
            rates.pop(holder, None)
            if not rates:
                del self._held[peer]

    def held_by(self, holder: Hashable) -> float:
        return sum(rates.get(holder, 0) for rates in self._held.values())

    def held(self) -> dict[RouterId, float]:
        """The total on the tunnel to each PE, in bits a second."""
        return {peer: sum(rates.values()) for peer, rates in self._held.items()}

    def _used(self, start: RouterId, link: Link, but_for: Hashable) -> float:
        return sum(
            sum(rates.values()) - rates.get(but_for, 0)
            for peer, rates in self._held.items()
            if (start, link) in self._links_to(peer)
        )

    def _links_to(self, peer: RouterId) -> Iterator[tuple[RouterId, Link]]:
        """Every link of every shortest path, since a pseudowire may be hashed onto any of them."""
        last_links = self._igp.paths().last_links
        routers = [peer]
        for router in routers:
            for link in last_links.get(router, ()):
                start = link.end_facing(router).router
                yield start, link
                if start not in routers:
                    routers.append(start)
