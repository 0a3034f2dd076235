"""RFC 8104: pseudowire endpoint fast failure protection."""

from collections.abc import Iterable
from dataclasses import dataclass
from struct import Struct
from typing import Self

from tailguard.wire.errors import MalformedError
from tailguard.wire.ldp.fec import FecElement, RawFec, register_fec
from tailguard.wire.ldp.rfc5561 import S_BIT, CapabilityParameter
from tailguard.wire.ldp.rfc8077 import (
    GeneralizedPwIdFec,
    PwIdFec,
    decode_identifiers,
    decode_pw_type,
    encode_identifiers,
    encode_pw_type,
)
from tailguard.wire.ldp.status import LdpError, StatusCode
from tailguard.wire.ldp.tlv import address_size, register_tlv
from tailguard.wire.octets import (
    U8,
    AddressFamily,
    Cursor,
    IPAddress,
    decode_address,
    split,
    unpack,
)

_HEADER = Struct("!BxBB")
_PWID = Struct("!IIHxx")
_PW_TYPE = Struct("!Hxx")

# Section 6.4: each Encoding Type's FEC, and the size of its PE addresses.
_ENCODINGS: dict[int, tuple[type[FecElement], int]] = {
    1: (PwIdFec, 4),
    2: (GeneralizedPwIdFec, 4),
    3: (PwIdFec, 16),
    4: (GeneralizedPwIdFec, 16),
}
_ENCODING_TYPES = {encoding: number for number, encoding in _ENCODINGS.items()}


@register_tlv
@dataclass(frozen=True, slots=True)
class EgressProtectionCapability(CapabilityParameter):
    """Section 6.1.

    The list has neither a family nor a count: 16 octets are one IPv6 identifier or four IPv4
    ones. So it stays as octets until the session, which knows its family, asks for them.
    """

    TYPE = 0x0974
    NAME = "Egress Protection Capability"
    data: bytes = b""

    @classmethod
    def of(cls, identifiers: Iterable[IPAddress], *, announce: bool = True) -> Self:
        return cls(b"".join(identifier.packed for identifier in identifiers), announce=announce)

    def context_identifiers(self, family: int = AddressFamily.IPV4) -> tuple[IPAddress, ...]:
        """Never fails for IPv4. For IPv6, raises `LdpError` if the list does not divide."""
        try:
            return tuple(map(decode_address, split(self.data, address_size(family))))
        except MalformedError as error:
            raise LdpError(StatusCode.MALFORMED_TLV_VALUE, f"{self.NAME} TLV: {error}") from None

    def encode_value(self) -> bytes:
        return U8.pack(self.announce * S_BIT) + self.data

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        if len(value) % 4 != 1:
            raise MalformedError(f"{len(value)} octets are not the S bit's and whole addresses")
        return cls(value[1:], announce=bool(value[0] & S_BIT))


@register_fec
@dataclass(frozen=True, slots=True)
class ProtectionFec(FecElement):
    """Section 6.4. The RFC calls it a TLV, but it is an element inside the FEC TLV.

    The Encoding Type follows from the kind of `pw` and the family of the addresses. A PWid FEC's
    interface parameters are neither sent nor compared.
    """

    TYPE = 0x83
    ingress_pe: IPAddress
    egress_pe: IPAddress
    pw: PwIdFec | GeneralizedPwIdFec

    @property
    def encoding_type(self) -> int:
        return _ENCODING_TYPES[type(self.pw), len(self.ingress_pe.packed)]

    def encode(self) -> bytes:
        pw = self.pw
        pw_type = encode_pw_type(pw.pw_type, pw.control_word)
        information = self.ingress_pe.packed + self.egress_pe.packed
        if isinstance(pw, PwIdFec):
            information += _PWID.pack(pw.group_id, pw.pw_id, pw_type)
        else:
            information += _PW_TYPE.pack(pw_type) + encode_identifiers(pw.agi, pw.saii, pw.taii)
        return _HEADER.pack(self.TYPE, self.encoding_type, len(information)) + information

    @classmethod
    def read(cls, cursor: Cursor) -> FecElement:
        header = cursor.take(3)
        _, encoding_type, length = header
        if encoding_type not in _ENCODINGS:
            return RawFec(cls.TYPE, header + cursor.rest())
        kind, size = _ENCODINGS[encoding_type]
        information = Cursor(cursor.take(length))
        ingress_pe, egress_pe = information.address(size), information.address(size)
        read_pw = _read_pwid if kind is PwIdFec else _read_generalized_pwid
        return cls(ingress_pe, egress_pe, read_pw(information))


def _read_pwid(information: Cursor) -> PwIdFec:
    """Sections 6.4.1 and 6.4.3."""
    group_id, pw_id, pw_type = unpack(_PWID, information.rest())
    if pw_id == 0:
        raise MalformedError("the PW ID of a Protection FEC is zero")
    return PwIdFec(pw_id, *decode_pw_type(pw_type), group_id)


def _read_generalized_pwid(information: Cursor) -> GeneralizedPwIdFec:
    """Sections 6.4.2 and 6.4.4."""
    (pw_type,) = information.unpack(_PW_TYPE)
    agi, saii, taii = decode_identifiers(information.rest())
    return GeneralizedPwIdFec(saii, taii, *decode_pw_type(pw_type), agi)
