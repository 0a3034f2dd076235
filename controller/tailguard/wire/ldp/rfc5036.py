"""RFC 5036: the TLVs of LDP itself. The FEC TLV is in `fec`."""

from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address
from struct import Struct
from typing import ClassVar, Self

from tailguard.wire.ldp.status import StatusCode
from tailguard.wire.ldp.tlv import Tlv, address_size, register_tlv
from tailguard.wire.octets import (
    U8,
    U16,
    U32,
    AddressFamily,
    Cursor,
    IPAddress,
    decode_address,
    decode_ipv4,
    decode_label,
    named,
    sized,
    split,
    unpack,
)

VERSION = 1
DEFAULT_MAX_PDU_LENGTH = 4096

_TWO_HALVES = Struct("!HH")
_TWO_WORDS = Struct("!II")
_STATUS = Struct("!IIH")
_SESSION_PARAMETERS = Struct("!HHBBH6s")

_VPI_MASK = 0xFFF
_DLCI_MASK = 0x7F_FFFF


@dataclass(frozen=True, order=True, slots=True)
class LdpIdentifier:
    """Section 2.2.2."""

    lsr_id: IPv4Address
    label_space: int = 0

    def __str__(self) -> str:
        return f"{self.lsr_id}:{self.label_space}"

    def encode(self) -> bytes:
        return self.lsr_id.packed + U16.pack(self.label_space)

    @classmethod
    def decode(cls, value: bytes) -> Self:
        return cls(decode_ipv4(value[:4]), int.from_bytes(value[4:]))


@dataclass(frozen=True, slots=True)
class NumberTlv(Tlv):
    """A TLV whose value is one unsigned number."""

    LAYOUT: ClassVar[Struct] = U32
    value: int

    def encode_value(self) -> bytes:
        return self.LAYOUT.pack(self.value)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(*unpack(cls.LAYOUT, value))


@dataclass(frozen=True, slots=True)
class ReturnedOctets(Tlv):
    """Part of what a peer sent, returned in a Notification. It may well be malformed."""

    data: bytes

    def encode_value(self) -> bytes:
        return self.data

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(value)


@dataclass(frozen=True, slots=True)
class LabelTlv(Tlv):
    """Any of the TLVs that can be a message's label (section 3.4.2)."""

    NAME = "Label"


@register_tlv
@dataclass(frozen=True, slots=True)
class GenericLabel(LabelTlv):
    """Section 3.4.2.1."""

    TYPE = 0x0200
    NAME = "Generic Label"
    label: int

    def encode_value(self) -> bytes:
        return U32.pack(self.label)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(decode_label(value))


@register_tlv
@dataclass(frozen=True, slots=True)
class AtmLabel(LabelTlv):
    """Section 3.4.2.2."""

    TYPE = 0x0201
    NAME = "ATM Label"
    vpi: int
    vci: int
    v_bits: int = 0

    def encode_value(self) -> bytes:
        return _TWO_HALVES.pack(self.v_bits << 12 | self.vpi, self.vci)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        high, vci = unpack(_TWO_HALVES, value)
        return cls(high & _VPI_MASK, vci, high >> 12 & 0x3)


@register_tlv
@dataclass(frozen=True, slots=True)
class FrameRelayLabel(LabelTlv):
    """Section 3.4.2.3. `dlci_length` is the Len field: 0 for 10 bits, 2 for 23."""

    TYPE = 0x0202
    NAME = "Frame Relay Label"
    dlci: int
    dlci_length: int = 0

    def encode_value(self) -> bytes:
        return U32.pack(self.dlci_length << 23 | self.dlci)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        (word,) = unpack(U32, value)
        return cls(word & _DLCI_MASK, word >> 23 & 0x3)


@register_tlv
@dataclass(frozen=True, slots=True)
class AddressList(Tlv):
    """Section 3.4.3."""

    TYPE = 0x0101
    NAME = "Address List"
    addresses: tuple[IPAddress, ...]
    family: AddressFamily = AddressFamily.IPV4

    def encode_value(self) -> bytes:
        return U16.pack(self.family) + b"".join(address.packed for address in self.addresses)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        cursor = Cursor(value)
        family = cursor.integer(2)
        addresses = split(cursor.rest(), address_size(family))
        return cls(tuple(map(decode_address, addresses)), AddressFamily(family))


@register_tlv
@dataclass(frozen=True, slots=True)
class HopCount(NumberTlv):
    """Section 3.4.4. Zero means unknown."""

    TYPE = 0x0103
    NAME = "Hop Count"
    LAYOUT = U8


@register_tlv
@dataclass(frozen=True, slots=True)
class PathVector(Tlv):
    """Section 3.4.5."""

    TYPE = 0x0104
    NAME = "Path Vector"
    lsr_ids: tuple[IPv4Address, ...]

    def encode_value(self) -> bytes:
        return b"".join(lsr_id.packed for lsr_id in self.lsr_ids)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(tuple(map(decode_ipv4, split(value, 4))))


@register_tlv
@dataclass(frozen=True, slots=True)
class Status(Tlv):
    """Section 3.4.6. `code` is the 30-bit Status Data; `fatal` and `forward` are its E and F."""

    TYPE = 0x0300
    NAME = "Status"
    code: int
    fatal: bool = False
    forward: bool = False
    message_id: int = 0
    message_type: int = 0

    @classmethod
    def of(
        cls, code: StatusCode, message_id: int = 0, message_type: int = 0, *, u_bit: bool = False
    ) -> Self:
        """With the E bit that `code` requires. Outside a Notification, pass `u_bit=True`."""
        return cls(code, code.fatal, False, message_id, message_type, u_bit=u_bit)

    def encode_value(self) -> bytes:
        status_code = self.fatal << 31 | self.forward << 30 | self.code
        return _STATUS.pack(status_code, self.message_id, self.message_type)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        word, message_id, message_type = unpack(_STATUS, value)
        code = named(StatusCode, word & 0x3FFF_FFFF)
        return cls(code, bool(word >> 31), bool(word >> 30 & 1), message_id, message_type)


@register_tlv
@dataclass(frozen=True, slots=True)
class ExtendedStatus(NumberTlv):
    """Section 3.5.1."""

    TYPE = 0x0301
    NAME = "Extended Status"


@register_tlv
@dataclass(frozen=True, slots=True)
class ReturnedPdu(ReturnedOctets):
    """Section 3.5.1."""

    TYPE = 0x0302
    NAME = "Returned PDU"


@register_tlv
@dataclass(frozen=True, slots=True)
class ReturnedMessage(ReturnedOctets):
    """Section 3.5.1."""

    TYPE = 0x0303
    NAME = "Returned Message"


@register_tlv
@dataclass(frozen=True, slots=True)
class CommonHelloParameters(Tlv):
    """Section 3.5.2. `gtsm` is the bit that RFC 6720 took from Reserved; FRR sets it."""

    TYPE = 0x0400
    NAME = "Common Hello Parameters"
    hold_time: int
    targeted: bool = False
    request_targeted: bool = False
    gtsm: bool = False

    def encode_value(self) -> bytes:
        flags = self.targeted << 15 | self.request_targeted << 14 | self.gtsm << 13
        return _TWO_HALVES.pack(self.hold_time, flags)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        hold_time, flags = unpack(_TWO_HALVES, value)
        return cls(hold_time, bool(flags & 0x8000), bool(flags & 0x4000), bool(flags & 0x2000))


@register_tlv
@dataclass(frozen=True, slots=True)
class Ipv4TransportAddress(Tlv):
    """Section 3.5.2."""

    TYPE = 0x0401
    NAME = "IPv4 Transport Address"
    address: IPv4Address

    def encode_value(self) -> bytes:
        return self.address.packed

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(decode_ipv4(value))


@register_tlv
@dataclass(frozen=True, slots=True)
class ConfigurationSequenceNumber(NumberTlv):
    """Section 3.5.2."""

    TYPE = 0x0402
    NAME = "Configuration Sequence Number"


@register_tlv
@dataclass(frozen=True, slots=True)
class Ipv6TransportAddress(Tlv):
    """Section 3.5.2."""

    TYPE = 0x0403
    NAME = "IPv6 Transport Address"
    address: IPv6Address

    def encode_value(self) -> bytes:
        return self.address.packed

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(IPv6Address(sized(value, 16)))


@register_tlv
@dataclass(frozen=True, slots=True)
class CommonSessionParameters(Tlv):
    """Section 3.5.3. A `max_pdu_length` of 255 or less stands for the default."""

    TYPE = 0x0500
    NAME = "Common Session Parameters"
    keepalive_time: int
    receiver: LdpIdentifier
    downstream_on_demand: bool = False
    loop_detection: bool = False
    path_vector_limit: int = 0
    max_pdu_length: int = 0
    protocol_version: int = VERSION

    def encode_value(self) -> bytes:
        return _SESSION_PARAMETERS.pack(
            self.protocol_version,
            self.keepalive_time,
            self.downstream_on_demand << 7 | self.loop_detection << 6,
            self.path_vector_limit,
            self.max_pdu_length,
            self.receiver.encode(),
        )

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        version, keepalive, flags, limit, max_pdu, receiver = unpack(_SESSION_PARAMETERS, value)
        return cls(
            keepalive_time=keepalive,
            receiver=LdpIdentifier.decode(receiver),
            downstream_on_demand=bool(flags & 0x80),
            loop_detection=bool(flags & 0x40),
            path_vector_limit=limit,
            max_pdu_length=max_pdu,
            protocol_version=version,
        )


@dataclass(frozen=True, slots=True)
class LabelRangeParameters(Tlv):
    """The layout that ATM and Frame Relay sessions share (section 3.5.3).

    Each range is its minimum and maximum, as the words that their Label TLVs would hold.
    """

    merge: int
    unidirectional: bool
    ranges: tuple[tuple[int, int], ...]

    def encode_value(self) -> bytes:
        header = U32.pack(self.merge << 30 | len(self.ranges) << 26 | self.unidirectional << 25)
        return header + b"".join(_TWO_WORDS.pack(*bounds) for bounds in self.ranges)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        cursor = Cursor(value)
        header = cursor.integer(4)
        ranges = tuple(cursor.unpack(_TWO_WORDS) for _ in range(header >> 26 & 0xF))
        cursor.expect_end()
        return cls(header >> 30, bool(header >> 25 & 1), ranges)


@register_tlv
@dataclass(frozen=True, slots=True)
class AtmSessionParameters(LabelRangeParameters):
    TYPE = 0x0501
    NAME = "ATM Session Parameters"


@register_tlv
@dataclass(frozen=True, slots=True)
class FrameRelaySessionParameters(LabelRangeParameters):
    TYPE = 0x0502
    NAME = "Frame Relay Session Parameters"


@register_tlv
@dataclass(frozen=True, slots=True)
class LabelRequestMessageId(NumberTlv):
    """Section 3.5.7."""

    TYPE = 0x0600
    NAME = "Label Request Message ID"
