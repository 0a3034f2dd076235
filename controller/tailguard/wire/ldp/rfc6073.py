"""RFC 6073: the record that each switching point of a multi-segment pseudowire adds."""

from dataclasses import dataclass
from typing import Self, TypeVar

from tailguard.wire.aii import Aii
from tailguard.wire.elements import AddressElement, Element, ElementList, first
from tailguard.wire.errors import MalformedError
from tailguard.wire.ldp.rfc8077 import (
    AnyAii,
    AttachmentIdentifier,
    TextElement,
    decode_identifiers,
    decode_l2_pw_address,
    encode_identifiers,
)
from tailguard.wire.ldp.tlv import IgnorableTlv, register_tlv
from tailguard.wire.octets import U32, unpack

E = TypeVar("E", bound=Element)

_SUB_TLVS = ElementList("!BB", length_includes_header=False)


@register_tlv
@dataclass(frozen=True, slots=True)
class SwitchingPointPe(IgnorableTlv):
    """The SP-PE TLV (section 7.4). Its sub-TLVs, below, are those of section 7.4.1."""

    TYPE = 0x096D
    NAME = "PW Switching Point PE"
    sub_tlvs: tuple[Element, ...]

    def find(self, kind: type[E]) -> E | None:
        return first(self.sub_tlvs, kind)

    def encode_value(self) -> bytes:
        return _SUB_TLVS.encode(self.sub_tlvs)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        if not value:
            raise MalformedError("it holds no sub-TLV")
        return cls(_SUB_TLVS.decode(value))


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class LastSegmentPwId(Element):
    TYPE = 0x01
    pw_id: int

    def encode_value(self) -> bytes:
        return U32.pack(self.pw_id)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(*unpack(U32, value))


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class SwitchingPointDescription(TextElement):
    TYPE = 0x02


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class LocalIpAddress(AddressElement):
    TYPE = 0x03


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class RemoteIpAddress(AddressElement):
    TYPE = 0x04


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class LastSegmentFec(Element):
    TYPE = 0x05
    agi: AttachmentIdentifier
    saii: AnyAii
    taii: AnyAii

    def encode_value(self) -> bytes:
        return encode_identifiers(self.agi, self.saii, self.taii)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(*decode_identifiers(value))


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class L2PwAddress(Element):
    """Its Length is 14: RFC 7267 section 6 corrects this RFC's 12."""

    TYPE = 0x06
    address: Aii

    def encode_value(self) -> bytes:
        return encode_identifiers(self.address)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(decode_l2_pw_address(value))
