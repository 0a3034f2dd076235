"""RFC 2205 appendix A: the objects of RSVP itself."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

from tailguard.wire.octets import U32, IPAddress, decode_address, named, sized, split, unpack
from tailguard.wire.rsvp.errors import ERROR_VALUES, ErrorCode
from tailguard.wire.rsvp.objects import (
    ClassNum,
    FixedObject,
    Object,
    register,
    register_both_families,
)

_24_BITS = 0xFF_FFFF


@dataclass(frozen=True, slots=True)
class Session(FixedObject):
    """A SESSION of any C-Type."""

    CLASS_NUM = ClassNum.SESSION


@dataclass(frozen=True, slots=True)
class FilterSpec(Object):
    """A FILTER_SPEC of any C-Type."""

    CLASS_NUM = ClassNum.FILTER_SPEC


@dataclass(frozen=True, slots=True)
class SenderTemplate(Object):
    """A SENDER_TEMPLATE of any C-Type."""

    CLASS_NUM = ClassNum.SENDER_TEMPLATE


@register_both_families
@dataclass(frozen=True, slots=True)
class UdpSession(Session):
    """A.1."""

    C_TYPE = 1
    LAYOUT = "A B B H"
    destination: IPAddress
    protocol_id: int
    flags: int
    destination_port: int


@register_both_families
@dataclass(frozen=True, slots=True)
class RsvpHop(FixedObject):
    """A.2."""

    CLASS_NUM = ClassNum.RSVP_HOP
    C_TYPE = 1
    LAYOUT = "A I"
    address: IPAddress
    logical_interface_handle: int = 0


@register
@dataclass(frozen=True, slots=True)
class TimeValues(FixedObject):
    """A.4."""

    CLASS_NUM = ClassNum.TIME_VALUES
    C_TYPE = 1
    LAYOUT = "I"
    refresh_period_ms: int


@register_both_families
@dataclass(frozen=True, slots=True)
class ErrorSpec(FixedObject):
    """A.5."""

    CLASS_NUM = ClassNum.ERROR_SPEC
    C_TYPE = 1
    LAYOUT = "A B B H"
    node: IPAddress
    flags: int
    code: int
    value: int

    @classmethod
    def from_fields(cls, *values: Any) -> Self:
        node, flags, code, value = values
        if code in ERROR_VALUES:
            value = named(ERROR_VALUES[code], value)
        return cls(node, flags, named(ErrorCode, code), value)


@register_both_families
@dataclass(frozen=True, slots=True)
class Scope(Object):
    """A.6."""

    CLASS_NUM = ClassNum.SCOPE
    C_TYPE = 1
    senders: tuple[IPAddress, ...]

    def type_codes(self) -> tuple[int, int]:
        return self.CLASS_NUM, self.C_TYPE + any(sender.version == 6 for sender in self.senders)

    def encode_contents(self) -> bytes:
        return b"".join(sender.packed for sender in self.senders)

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        return cls(tuple(map(decode_address, split(contents, cls.address_size(c_type)))))


class ReservationStyle(IntEnum):
    WILDCARD_FILTER = 0b10001
    FIXED_FILTER = 0b01010
    SHARED_EXPLICIT = 0b10010


@register
@dataclass(frozen=True, slots=True)
class Style(Object):
    """A.7."""

    CLASS_NUM = ClassNum.STYLE
    C_TYPE = 1
    option_vector: int = ReservationStyle.SHARED_EXPLICIT
    flags: int = 0

    def encode_contents(self) -> bytes:
        return U32.pack(self.flags << 24 | self.option_vector)

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        (word,) = unpack(U32, contents)
        return cls(named(ReservationStyle, word & _24_BITS), word >> 24)


@dataclass(frozen=True, slots=True)
class _UdpSender(FixedObject):
    C_TYPE = 1
    LAYOUT = "A xx H"
    address: IPAddress
    port: int


@dataclass(frozen=True, slots=True)
class _FlowLabelSender(Object):
    C_TYPE = 3
    address: IPAddress
    flow_label: int

    def encode_contents(self) -> bytes:
        return self.address.packed + U32.pack(self.flow_label)

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        return cls(decode_address(sized(contents, 20)[:16]), int.from_bytes(contents[17:]))


@register_both_families
@dataclass(frozen=True, slots=True)
class UdpFilterSpec(_UdpSender, FilterSpec):
    """A.9."""


@register
@dataclass(frozen=True, slots=True)
class FlowLabelFilterSpec(_FlowLabelSender, FilterSpec):
    """A.9."""


@register_both_families
@dataclass(frozen=True, slots=True)
class UdpSenderTemplate(_UdpSender, SenderTemplate):
    """A.10."""


@register
@dataclass(frozen=True, slots=True)
class FlowLabelSenderTemplate(_FlowLabelSender, SenderTemplate):
    """A.10."""


@register_both_families
@dataclass(frozen=True, slots=True)
class ResvConfirm(FixedObject):
    """A.14."""

    CLASS_NUM = ClassNum.RESV_CONFIRM
    C_TYPE = 1
    LAYOUT = "A"
    receiver: IPAddress
