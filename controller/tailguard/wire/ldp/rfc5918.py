"""RFC 5918: the Typed Wildcard FEC."""

from dataclasses import dataclass
from typing import Self

from tailguard.wire.ldp.fec import FecElement, PrefixFec, register_fec
from tailguard.wire.ldp.rfc5561 import CapabilityParameter
from tailguard.wire.ldp.tlv import register_tlv
from tailguard.wire.octets import U16, AddressFamily, Cursor


@register_fec
@dataclass(frozen=True, slots=True)
class TypedWildcardFec(FecElement):
    """Section 3: every FEC of `fec_type` that meets the type's own constraint, `info`."""

    TYPE = 0x05
    fec_type: int
    info: bytes = b""

    @classmethod
    def for_prefixes(cls, family: AddressFamily = AddressFamily.IPV4) -> Self:
        """Section 6."""
        return cls(PrefixFec.TYPE, U16.pack(family))

    def encode(self) -> bytes:
        return bytes((self.TYPE, self.fec_type, len(self.info))) + self.info

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        fec_type, length = cursor.take(2)
        return cls(fec_type, cursor.take(length))


@register_tlv
@dataclass(frozen=True, slots=True)
class TypedWildcardFecCapability(CapabilityParameter):
    """Section 5."""

    TYPE = 0x050B
    NAME = "Typed Wildcard FEC Capability"
