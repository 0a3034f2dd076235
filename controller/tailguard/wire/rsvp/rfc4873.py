"""RFC 4873: segment recovery, whose secondary routes RFC 4875 and RFC 8400 both reuse."""

from dataclasses import dataclass
from typing import Self

from tailguard.wire.elements import Element
from tailguard.wire.rsvp.objects import ClassNum, FixedObject, Object, decode_object, register
from tailguard.wire.rsvp.routes import EXPLICIT_SUBOBJECTS, RECORDED_SUBOBJECTS, Route


@register
@dataclass(frozen=True, slots=True)
class SecondaryExplicitRoute(Route):
    """The SERO (section 4.1)."""

    CLASS_NUM = ClassNum.SECONDARY_EXPLICIT_ROUTE
    SUBOBJECTS = EXPLICIT_SUBOBJECTS


@register
@dataclass(frozen=True, slots=True)
class SecondaryRecordRoute(Route):
    """The SRRO (section 5.1)."""

    CLASS_NUM = ClassNum.SECONDARY_RECORD_ROUTE
    SUBOBJECTS = RECORDED_SUBOBJECTS


@EXPLICIT_SUBOBJECTS.register
@RECORDED_SUBOBJECTS.register
@dataclass(frozen=True, slots=True)
class ProtectionSubobject(Element):
    """Section 4.1.1: a PROTECTION object of any C-Type, without its header."""

    TYPE = 37
    protection: Object

    def encode_value(self) -> bytes:
        _, c_type = self.protection.type_codes()
        return bytes((0, c_type)) + self.protection.encode_contents()

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(decode_object(ClassNum.PROTECTION, value[1], value[2:]))


@register
@dataclass(frozen=True, slots=True)
class Protection(FixedObject):
    """Section 6.1. `roles` holds the S, P, N and O bits, and `segment_state` the I and R bits."""

    CLASS_NUM = ClassNum.PROTECTION
    C_TYPE = 2
    LAYOUT = "B B x B B B xx"
    roles: int = 0
    lsp_flags: int = 0
    link_flags: int = 0
    segment_state: int = 0
    segment_flags: int = 0
