"""The Capabilities parameter of an OPEN (RFC 5492)."""

from dataclasses import dataclass
from typing import Self

from tailguard.wire.elements import Element, ElementList
from tailguard.wire.octets import U32, unpack

OPTIONAL_PARAMETERS = ElementList("!BB", length_includes_header=False)
CAPABILITIES = ElementList("!BB", length_includes_header=False)


@OPTIONAL_PARAMETERS.register
@dataclass(frozen=True, slots=True)
class Capabilities(Element):
    TYPE = 2
    capabilities: tuple[Element, ...]

    def encode_value(self) -> bytes:
        return CAPABILITIES.encode(self.capabilities)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(CAPABILITIES.decode(value))


@CAPABILITIES.register
@dataclass(frozen=True, slots=True)
class FourOctetAsCapability(Element):
    """RFC 6793."""

    TYPE = 65
    as_number: int

    def encode_value(self) -> bytes:
        return U32.pack(self.as_number)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(*unpack(U32, value))
