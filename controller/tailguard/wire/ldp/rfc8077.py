"""RFC 8077: pseudowire FECs, interface parameters and status. The numbers are RFC 4446's."""

from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from struct import Struct
from typing import Self

from tailguard.wire.aii import Aii
from tailguard.wire.elements import Element, ElementList, first
from tailguard.wire.errors import MalformedError
from tailguard.wire.ldp.fec import FecElement, register_fec
from tailguard.wire.ldp.rfc5036 import NumberTlv
from tailguard.wire.ldp.tlv import IgnorableTlv, Tlv, register_tlv
from tailguard.wire.octets import U16, U32, Cursor, decode_text, encode_text, named, sized, unpack

_PW_HEADER = Struct("!BHB")
_C_BIT = 0x8000
_AII_TYPE_2 = 0x02
_AII_TYPE_2_SIZE = 12

INTERFACE_PARAMETERS = ElementList("!BB", length_includes_header=True)  # Section 6.4


class PwType(IntEnum):
    ETHERNET_TAGGED_MODE = 0x0004
    ETHERNET = 0x0005


class PwStatusCode(IntFlag):
    """RFC 4446 section 3.5; the last two are from RFC 6870."""

    FORWARDING = 0x00
    NOT_FORWARDING = 0x01
    AC_RECEIVE_FAULT = 0x02
    AC_TRANSMIT_FAULT = 0x04
    PSN_RECEIVE_FAULT = 0x08
    PSN_TRANSMIT_FAULT = 0x10
    STANDBY = 0x20
    REQUEST_SWITCHOVER = 0x40


def encode_pw_type(pw_type: int, control_word: bool) -> int:
    return control_word * _C_BIT | pw_type


def decode_pw_type(bits: int) -> tuple[int, bool]:
    """The PW type and the C bit."""
    return named(PwType, bits & ~_C_BIT), bool(bits & _C_BIT)


@INTERFACE_PARAMETERS.register
@dataclass(frozen=True, slots=True)
class InterfaceMtu(Element):
    TYPE = 0x01
    mtu: int

    def encode_value(self) -> bytes:
        return U16.pack(self.mtu)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(*unpack(U16, value))


@dataclass(frozen=True, slots=True)
class TextElement(Element):
    text: str

    def encode_value(self) -> bytes:
        return encode_text(self.text)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(decode_text(value))


@INTERFACE_PARAMETERS.register
@dataclass(frozen=True, slots=True)
class InterfaceDescription(TextElement):
    TYPE = 0x03


@INTERFACE_PARAMETERS.register
@dataclass(frozen=True, slots=True)
class VccvParameter(Element):
    """RFC 5085 section 5.3.1."""

    TYPE = 0x0C
    cc_types: int
    cv_types: int

    def encode_value(self) -> bytes:
        return bytes((self.cc_types, self.cv_types))

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(*sized(value, 2))


@INTERFACE_PARAMETERS.register
@dataclass(frozen=True, slots=True)
class FlowLabel(Element):
    """RFC 6391 section 4.1: the T and R bits."""

    TYPE = 0x17
    transmit: bool = True
    receive: bool = True

    def encode_value(self) -> bytes:
        return U16.pack(self.transmit << 15 | self.receive << 14)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        (flags,) = unpack(U16, value)
        return cls(bool(flags & 0x8000), bool(flags & 0x4000))


class _HasInterfaceParameters:
    __slots__ = ()
    parameters: tuple[Element, ...]

    @property
    def mtu(self) -> int | None:
        parameter = first(self.parameters, InterfaceMtu)
        return parameter.mtu if parameter else None

    @property
    def flow_label(self) -> FlowLabel | None:
        return first(self.parameters, FlowLabel)


@register_fec
@dataclass(frozen=True, slots=True)
class PwIdFec(FecElement, _HasInterfaceParameters):
    """FEC 128 (section 6.1). A `pw_id` of None is the wildcard for all of `group_id`.

    Only a Label Mapping carries the parameters (section 6.5), so they play no part in equality:
    the FEC of a Label Withdraw equals that of its mapping.
    """

    TYPE = 0x80
    pw_id: int | None
    pw_type: int = PwType.ETHERNET
    control_word: bool = False
    group_id: int = 0
    parameters: tuple[Element, ...] = field(default=(), compare=False)

    def encode(self) -> bytes:
        info = b""
        if self.pw_id is not None:
            info = U32.pack(self.pw_id) + INTERFACE_PARAMETERS.encode(self.parameters)
        pw_type = encode_pw_type(self.pw_type, self.control_word)
        return _PW_HEADER.pack(self.TYPE, pw_type, len(info)) + U32.pack(self.group_id) + info

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        pw_type, control_word = decode_pw_type(cursor.integer(2))
        info_length = cursor.integer(1)
        group_id = cursor.integer(4)
        if info_length == 0:
            return cls(None, pw_type, control_word, group_id)
        pw_id = cursor.integer(4)
        parameters = INTERFACE_PARAMETERS.decode(cursor.take(info_length - 4))
        return cls(pw_id, pw_type, control_word, group_id, parameters)


@dataclass(frozen=True, slots=True)
class AttachmentIdentifier:
    """An AGI, or an AII of a type other than 2, as the octet string of section 6.2.2."""

    type: int
    value: bytes = b""


NULL_AGI = AttachmentIdentifier(0x01)

AnyAii = Aii | AttachmentIdentifier


def encode_identifiers(*identifiers: AnyAii) -> bytes:
    """Each as type, length and value."""
    parts = []
    for identifier in identifiers:
        if isinstance(identifier, Aii):
            kind, value = _AII_TYPE_2, int(identifier).to_bytes(_AII_TYPE_2_SIZE)
        else:
            kind, value = identifier.type, identifier.value
        parts.append(bytes((kind, len(value))) + value)
    return b"".join(parts)


def decode_identifiers(value: bytes) -> tuple[AttachmentIdentifier, AnyAii, AnyAii]:
    """The AGI, SAII and TAII."""
    cursor = Cursor(value)
    identifiers = _read_identifier(cursor), _read_aii(cursor), _read_aii(cursor)
    cursor.expect_end()
    return identifiers


def decode_l2_pw_address(value: bytes) -> Aii:
    """A whole type 2 AII, with its type and length (RFC 5003 section 3.2)."""
    cursor = Cursor(value)
    aii = _read_aii(cursor)
    cursor.expect_end()
    if not isinstance(aii, Aii):
        raise MalformedError("the address is not an AII of type 2")
    return aii


def _read_identifier(cursor: Cursor) -> AttachmentIdentifier:
    kind, length = cursor.take(2)
    return AttachmentIdentifier(kind, cursor.take(length))


def _read_aii(cursor: Cursor) -> AnyAii:
    identifier = _read_identifier(cursor)
    if identifier.type == _AII_TYPE_2 and len(identifier.value) == _AII_TYPE_2_SIZE:
        return Aii.from_int(int.from_bytes(identifier.value))
    return identifier


@dataclass(frozen=True, slots=True)
class GeneralizedPwIdWildcardFec(FecElement):
    """FEC 129 with no identifiers: every PW of the group that the PW Group ID TLV names."""

    TYPE = 0x81
    pw_type: int = PwType.ETHERNET
    control_word: bool = False

    def encode(self) -> bytes:
        return _PW_HEADER.pack(self.TYPE, encode_pw_type(self.pw_type, self.control_word), 0)


@register_fec
@dataclass(frozen=True, slots=True)
class GeneralizedPwIdFec(FecElement):
    """FEC 129 (section 6.2.2)."""

    TYPE = 0x81
    saii: AnyAii
    taii: AnyAii
    pw_type: int = PwType.ETHERNET
    control_word: bool = False
    agi: AttachmentIdentifier = NULL_AGI

    def encode(self) -> bytes:
        info = encode_identifiers(self.agi, self.saii, self.taii)
        pw_type = encode_pw_type(self.pw_type, self.control_word)
        return _PW_HEADER.pack(self.TYPE, pw_type, len(info)) + info

    @classmethod
    def read(cls, cursor: Cursor) -> FecElement:
        pw_type, control_word = decode_pw_type(cursor.integer(2))
        info = cursor.take(cursor.integer(1))
        if not info:
            return GeneralizedPwIdWildcardFec(pw_type, control_word)
        agi, saii, taii = decode_identifiers(info)
        return cls(saii, taii, pw_type, control_word, agi)


@register_tlv
@dataclass(frozen=True, slots=True)
class PwInterfaceParameters(Tlv, _HasInterfaceParameters):
    """Section 6.2.2.1: where FEC 129 has its parameters."""

    TYPE = 0x096B
    NAME = "PW Interface Parameters"
    parameters: tuple[Element, ...]

    def encode_value(self) -> bytes:
        return INTERFACE_PARAMETERS.encode(self.parameters)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(INTERFACE_PARAMETERS.decode(value))


@register_tlv
@dataclass(frozen=True, slots=True)
class PwGroupId(NumberTlv):
    """Section 6.2.2.2."""

    TYPE = 0x096C
    NAME = "PW Group ID"


@register_tlv
@dataclass(frozen=True, slots=True)
class PwStatus(IgnorableTlv):
    """Section 6.3.2."""

    TYPE = 0x096A
    NAME = "PW Status"
    code: PwStatusCode = PwStatusCode.FORWARDING

    def encode_value(self) -> bytes:
        return U32.pack(self.code)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(PwStatusCode(*unpack(U32, value)))
