"""RFC 7267: dynamic placement of multi-segment pseudowires."""

from dataclasses import dataclass
from typing import Self

from tailguard.wire.intserv import Service, TokenBucket, decode_spec, encode_spec
from tailguard.wire.ldp.tlv import IgnorableTlv, register_tlv
from tailguard.wire.octets import sized, split

_TSPEC_SIZE = 32


@register_tlv
@dataclass(frozen=True, slots=True)
class PwBandwidth(IgnorableTlv):
    """Section 4.2. Forward is from the ST-PE to the TT-PE, in the mappings of both directions.

    Figure 5 draws each SENDER_TSPEC as one word, but the Length of 64 is two RFC 2210 bodies
    without their RSVP object headers.
    """

    TYPE = 0x096E
    NAME = "PW Bandwidth"
    forward: TokenBucket
    reverse: TokenBucket

    def encode_value(self) -> bytes:
        return b"".join(encode_spec(Service.GENERAL, way) for way in (self.forward, self.reverse))

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        tspecs = split(sized(value, 2 * _TSPEC_SIZE), _TSPEC_SIZE)
        (_, forward, _), (_, reverse, _) = map(decode_spec, tspecs)
        return cls(forward, reverse)
