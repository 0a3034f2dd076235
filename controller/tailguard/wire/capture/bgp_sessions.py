"""Reads BGP as its session's OPENs say, and with care where the capture lacks them.

An UPDATE does not show the size of its AS numbers, nor whether its NLRI have Path Identifiers
(RFC 7911 section 6). So each encoding that the OPENs leave possible is tried.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from tailguard.wire import bgp
from tailguard.wire.bgp.families import NLRI_CLASSES
from tailguard.wire.bgp.header import HEADER
from tailguard.wire.elements import every, first
from tailguard.wire.errors import DecodeError

_READABLE = frozenset({bgp.IPV4_UNICAST, *NLRI_CLASSES})


class Reading(NamedTuple):
    result: bgp.Message | DecodeError
    alternative: bgp.Update | None = None
    """The octets also make this UPDATE, with other routes, and nothing tells which was meant."""


def read(data: bytes, sender: bgp.Open | None, receiver: bgp.Open | None) -> Reading:
    """`sender` and `receiver` are the OPENs of the two ends, as far as they were captured."""
    errors: list[DecodeError] = []
    updates: list[bgp.Update] = []
    for encoding in _encodings(sender, receiver):
        try:
            message = bgp.decode(data, **encoding._asdict())
        except DecodeError as error:
            errors.append(error)
            if data[HEADER.size - 1 : HEADER.size] != bytes((bgp.MessageType.UPDATE,)):
                break
        else:
            if not isinstance(message, bgp.Update):
                return Reading(message)
            updates.append(message)
    if not updates:
        return Reading(errors[0])
    likeliest, *others = [each for each in updates if not _repeats_a_route(each)] or updates
    return Reading(likeliest, next((u for u in others if _routes(u) != _routes(likeliest)), None))


def _encodings(sender: bgp.Open | None, receiver: bgp.Open | None) -> Iterator[bgp.Encoding]:
    """The plainest first."""
    opens = [each for each in (sender, receiver) if each is not None]
    four_octet_as = all(first(each.capabilities, bgp.FourOctetAsCapability) for each in opens)
    families = _offered(sender, bgp.AddPathMode.SEND) & _offered(receiver, bgp.AddPathMode.RECEIVE)
    if sender and receiver:
        yield bgp.Encoding(four_octet_as, families)
        return
    # One UPDATE has routes of IPv4 and, as a rule, of one other family.
    for count in range(3):
        for add_path in combinations(sorted(families), count):
            for size in sorted({False, four_octet_as}):
                yield bgp.Encoding(size, frozenset(add_path))


def _offered(message: bgp.Open | None, mode: bgp.AddPathMode) -> frozenset[bgp.Family]:
    if message is None:
        return _READABLE
    capabilities = every(message.capabilities, bgp.AddPathCapability)
    return frozenset(family for each in capabilities for family in each.families_for(mode))


def _routes(update: bgp.Update) -> tuple[tuple[bgp.Nlri, ...], ...]:
    return update.announced, update.withdrawn


def _repeats_a_route(update: bgp.Update) -> bool:
    """A Path Identifier's leading zeros, taken for NLRI, are one default route after another."""
    return any(len(set(routes)) < len(routes) for routes in _routes(update))
