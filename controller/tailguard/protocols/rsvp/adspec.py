"""The ADSPEC, in which each router adds its link to a sum of the path (RFC 2210 section 3.3)."""

import math
from dataclasses import replace
from functools import lru_cache
from struct import Struct

from tailguard.wire.octets import U32
from tailguard.wire.rsvp import Adspec, AdspecFragment, AdspecParameter, GeneralParameter, Service

_FLOAT = Struct("!f")
_LARGEST = 0xFFFF_FFFF

_GENERAL_PARAMETERS = (
    AdspecParameter(GeneralParameter.IS_HOP_COUNT, 0, U32.pack(0)),
    AdspecParameter(GeneralParameter.PATH_BANDWIDTH, 0, _FLOAT.pack(math.inf)),
    AdspecParameter(GeneralParameter.MINIMUM_PATH_LATENCY, 0, U32.pack(0)),
    AdspecParameter(GeneralParameter.COMPOSED_MTU, 0, U32.pack(_LARGEST)),
)

AT_THE_HEAD = Adspec(
    (
        AdspecFragment(Service.GENERAL, False, _GENERAL_PARAMETERS),
        AdspecFragment(Service.CONTROLLED_LOAD, False, ()),
    )
)
"""Before the first link."""


@lru_cache(maxsize=1024)
def across_link(adspec: Adspec, bandwidth: int | None, mtu: int) -> Adspec:
    """`bandwidth` is in bits a second, or None for a link with no limit."""
    rate = math.inf if bandwidth is None else bandwidth / 8
    return Adspec(tuple(_fragment(each, rate, mtu) for each in adspec.fragments))


def path_mtu(adspec: Adspec | None) -> int:
    """The least that any service has been told."""
    parameters = (p for each in adspec.fragments for p in each.parameters) if adspec else ()
    mtus = (p.value for p in parameters if p.id == GeneralParameter.COMPOSED_MTU and p.value)
    return min(map(int.from_bytes, mtus), default=_LARGEST)


def _fragment(fragment: AdspecFragment, rate: float, mtu: int) -> AdspecFragment:
    """The break bit tells the receiver that some router does not offer that service."""
    if fragment.service not in (Service.GENERAL, Service.CONTROLLED_LOAD):
        return replace(fragment, break_bit=True)
    parameters = (replace(each, value=_composed(each, rate, mtu)) for each in fragment.parameters)
    return replace(fragment, parameters=tuple(parameters))


def _composed(parameter: AdspecParameter, rate: float, mtu: int) -> bytes:
    """The latency stays: it is a lower bound, and no link's is known."""
    value = parameter.value
    if len(value) == U32.size:
        match parameter.id:
            case GeneralParameter.IS_HOP_COUNT:
                return U32.pack(min(int.from_bytes(value) + 1, _LARGEST))
            case GeneralParameter.PATH_BANDWIDTH:
                return _FLOAT.pack(min(rate, _FLOAT.unpack(value)[0]))
            case GeneralParameter.COMPOSED_MTU:
                return U32.pack(min(int.from_bytes(value), mtu))
    return value
