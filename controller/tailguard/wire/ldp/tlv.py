"""The TLV encoding (RFC 5036 section 3.3), and the registry that each RFC's module adds to."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from struct import Struct
from typing import ClassVar, TypeVar

from tailguard.wire.elements import Element
from tailguard.wire.errors import MalformedError
from tailguard.wire.ldp.status import LdpError, StatusCode
from tailguard.wire.octets import ADDRESS_SIZES, CACHE_SIZE

_HEADER = Struct("!HH")
_U_BIT = 0x8000
_F_BIT = 0x4000
_TYPE_MASK = 0x3FFF
_MAX_CACHED_LENGTH = 128


@dataclass(frozen=True, slots=True)
class Tlv(Element):
    """The U and F bits default to what the TLV's RFC says, and play no part in equality."""

    NAME: ClassVar[str]

    u_bit: bool = field(default=False, kw_only=True, compare=False, repr=False)
    f_bit: bool = field(default=False, kw_only=True, compare=False, repr=False)

    def encode(self) -> bytes:
        value = self.encode_value()
        type_field = self.u_bit * _U_BIT | self.f_bit * _F_BIT | self.type_code()
        return _HEADER.pack(type_field, len(value)) + value

    def check_understood(self) -> None:
        """Raises `LdpError` if something in here obliges a receiver to refuse the message."""


@dataclass(frozen=True, slots=True)
class IgnorableTlv(Tlv):
    """A TLV that is sent with U=1, so that a peer which does not know it skips it."""

    u_bit: bool = field(default=True, kw_only=True, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class RawTlv(Tlv):
    """A TLV that is not known here, vendor-private and experimental ones included."""

    NAME = "Unknown"
    type: int
    value: bytes

    def type_code(self) -> int:
        return self.type

    def encode_value(self) -> bytes:
        return self.value

    def check_understood(self) -> None:
        if not self.u_bit:
            raise LdpError(StatusCode.UNKNOWN_TLV, f"unknown TLV {self.type:#06x}", self.encode())


TlvClass = TypeVar("TlvClass", bound=type[Tlv])
TlvClasses = dict[int, type[Tlv]]

_TLVS: TlvClasses = {}


def register_tlv(cls: TlvClass) -> TlvClass:
    _TLVS[cls.TYPE] = cls
    return cls


def encode_tlvs(tlvs: Iterable[Tlv]) -> bytes:
    return b"".join([tlv.encode() for tlv in tlvs])


def decode_tlvs(data: bytes) -> tuple[Tlv, ...]:
    return tuple(
        [
            _decode_cached(tlv) if len(tlv) <= _MAX_CACHED_LENGTH else decode_tlv(tlv)
            for tlv in split_tlvs(data)
        ]
    )


def split_tlvs(data: bytes) -> list[bytes]:
    """Each TLV of a sequence, with its header."""
    tlvs = []
    start, size = 0, len(data)
    while start < size:
        if start + _HEADER.size > size:
            raise LdpError(StatusCode.BAD_TLV_LENGTH, "a TLV's header is cut short")
        type_field, length = _HEADER.unpack_from(data, start)
        end = start + _HEADER.size + length
        if end > size:
            raise LdpError(
                StatusCode.BAD_TLV_LENGTH,
                f"TLV {type_field & _TYPE_MASK:#06x} runs {end - size} octets past the end",
            )
        tlvs.append(data[start:end])
        start = end
    return tlvs


def decode_tlv(encoded: bytes, classes: TlvClasses = _TLVS) -> Tlv:
    """Decodes one result of `split_tlvs`. Nested TLVs pass the `classes` that are valid there."""
    type_field, _ = _HEADER.unpack_from(encoded)
    value = encoded[_HEADER.size :]
    u_bit, f_bit = bool(type_field & _U_BIT), bool(type_field & _F_BIT)
    cls = classes.get(type_field & _TYPE_MASK)
    if cls is None:
        return RawTlv(type_field & _TYPE_MASK, value, u_bit=u_bit, f_bit=f_bit)
    try:
        tlv = cls.decode_value(value)
    except MalformedError as error:
        raise LdpError(StatusCode.MALFORMED_TLV_VALUE, f"{cls.NAME} TLV: {error}") from None
    if tlv.u_bit != u_bit or tlv.f_bit != f_bit:
        return replace(tlv, u_bit=u_bit, f_bit=f_bit)
    return tlv


_decode_cached = lru_cache(maxsize=CACHE_SIZE)(decode_tlv)


def address_size(family: int) -> int:
    """RFC 5036 sections 3.4.1.1 and 3.5.5.1."""
    if family not in ADDRESS_SIZES:
        raise LdpError(
            StatusCode.UNSUPPORTED_ADDRESS_FAMILY, f"address family {family} is not supported"
        )
    return ADDRESS_SIZES[family]
