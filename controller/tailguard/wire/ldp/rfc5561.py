"""RFC 5561: LDP capabilities."""

from dataclasses import dataclass, field
from typing import Self

from tailguard.wire.ldp.rfc5036 import ReturnedOctets
from tailguard.wire.ldp.tlv import IgnorableTlv, register_tlv
from tailguard.wire.octets import U8, unpack

S_BIT = 0x80


@dataclass(frozen=True, slots=True)
class CapabilityParameter(IgnorableTlv):
    """Section 3. `announce` is the S bit; False withdraws the capability.

    A capability that has Capability Data extends the two methods.
    """

    announce: bool = field(default=True, kw_only=True)

    def encode_value(self) -> bytes:
        return U8.pack(self.announce * S_BIT)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        (state,) = unpack(U8, value)
        return cls(announce=bool(state & S_BIT))


@register_tlv
@dataclass(frozen=True, slots=True)
class ReturnedTlvs(ReturnedOctets):
    """Section 8."""

    TYPE = 0x0304
    NAME = "Returned TLVs"
    u_bit: bool = field(default=True, kw_only=True, compare=False, repr=False)


@register_tlv
@dataclass(frozen=True, slots=True)
class DynamicCapabilityAnnouncement(CapabilityParameter):
    """Section 9."""

    TYPE = 0x0506
    NAME = "Dynamic Capability Announcement"
