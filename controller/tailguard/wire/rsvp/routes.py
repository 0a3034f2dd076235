"""Explicit and recorded routes, and their subobjects (RFC 3209 sections 4.3 and 4.4)."""

from dataclasses import dataclass, field, replace
from enum import IntFlag
from struct import Struct
from typing import ClassVar, Self

from tailguard.wire.elements import Element, ElementList, RawElement
from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import U16, IPAddress, decode_address, unpack, within_prefix
from tailguard.wire.rsvp.errors import ErrorCode, RoutingProblem
from tailguard.wire.rsvp.objects import ClassNum, Object, register

_L_BIT = 0x80
_RECORDED_LABEL = Struct("!BBI")
_WHOLE_ADDRESS = -1


@dataclass(frozen=True, slots=True)
class AbstractNode(Element):
    """A subobject of an explicit route (section 4.3.3)."""

    loose: bool = field(default=False, kw_only=True)

    def type_code(self) -> int:
        return self.loose * _L_BIT | self.TYPE


class _SubobjectList(ElementList):
    """Adds two rules: Length is a multiple of 4, and an abstract node's type has the L bit."""

    def __init__(self) -> None:
        super().__init__("!BB", length_includes_header=True)

    def _decode_element(self, type_code: int, value: bytes) -> Element:
        if (len(value) + 2) % 4:
            raise MalformedError(f"a subobject's Length, {len(value) + 2}, is not a multiple of 4")
        if not type_code & _L_BIT:
            return super()._decode_element(type_code, value)
        if issubclass(self._classes.get(type_code & ~_L_BIT, Element), AbstractNode):
            strict = super()._decode_element(type_code & ~_L_BIT, value)
            assert isinstance(strict, AbstractNode)
            return replace(strict, loose=True)
        return RawElement(type_code, value)


EXPLICIT_SUBOBJECTS = _SubobjectList()
RECORDED_SUBOBJECTS = _SubobjectList()


def _decode_prefix(value: bytes) -> tuple[IPAddress, int, int]:
    """The address, the prefix length and the last octet."""
    address = decode_address(value[:-2])
    length, last = value[-2:]
    if length > address.max_prefixlen:
        raise MalformedError(f"prefix length {length} exceeds {address.max_prefixlen}")
    return address, length, last


@EXPLICIT_SUBOBJECTS.register_both_families
@dataclass(frozen=True, slots=True)
class IpPrefix(AbstractNode):
    """Sections 4.3.3.2 and 4.3.3.3. The prefix is by default the whole address."""

    TYPE = 1
    address: IPAddress
    prefix_length: int = _WHOLE_ADDRESS

    def __post_init__(self) -> None:
        if self.prefix_length == _WHOLE_ADDRESS:
            object.__setattr__(self, "prefix_length", self.address.max_prefixlen)

    def __contains__(self, address: IPAddress) -> bool:
        return within_prefix(address, self.address, self.prefix_length)

    def type_code(self) -> int:
        return self.loose * _L_BIT | self.TYPE + (self.address.version == 6)

    def encode_value(self) -> bytes:
        return self.address.packed + bytes((self.prefix_length, 0))

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        address, length, _ = _decode_prefix(value)
        return cls(address, length)


@EXPLICIT_SUBOBJECTS.register
@dataclass(frozen=True, slots=True)
class AutonomousSystem(AbstractNode):
    """Section 4.3.3.4."""

    TYPE = 32
    number: int

    def encode_value(self) -> bytes:
        return U16.pack(self.number)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(*unpack(U16, value))


class RroFlag(IntFlag):
    """Section 4.4.1.1 and RFC 4090 section 4.4. RFC 4561 adds the last."""

    NONE = 0x00
    LOCAL_PROTECTION_AVAILABLE = 0x01
    LOCAL_PROTECTION_IN_USE = 0x02
    BANDWIDTH_PROTECTION = 0x04
    NODE_PROTECTION = 0x08
    NODE_ID = 0x20


@RECORDED_SUBOBJECTS.register_both_families
@dataclass(frozen=True, slots=True)
class RecordedAddress(Element):
    """Sections 4.4.1.1 and 4.4.1.2, which fix the prefix length at the whole address."""

    TYPE = 1
    address: IPAddress
    flags: RroFlag = RroFlag.NONE

    def type_code(self) -> int:
        return self.TYPE + (self.address.version == 6)

    def encode_value(self) -> bytes:
        return self.address.packed + bytes((self.address.max_prefixlen, self.flags))

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        address, _, flags = _decode_prefix(value)
        return cls(address, RroFlag(flags))


@RECORDED_SUBOBJECTS.register
@dataclass(frozen=True, slots=True)
class RecordedLabel(Element):
    """Section 4.4.1.3. Flag 0x01 marks a label that is understood on any interface."""

    TYPE = 3
    label: int
    flags: int = 0x01
    c_type: int = 1

    def encode_value(self) -> bytes:
        return _RECORDED_LABEL.pack(self.flags, self.c_type, self.label)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        flags, c_type, label = unpack(_RECORDED_LABEL, value)
        return cls(label, flags, c_type)


@dataclass(frozen=True, slots=True)
class Route(Object):
    """A list of subobjects. An unknown one is a `RawElement`, whose type includes any L bit."""

    C_TYPE = 1
    SUBOBJECTS: ClassVar[ElementList]
    subobjects: tuple[Element, ...]

    def encode_contents(self) -> bytes:
        return self.SUBOBJECTS.encode(self.subobjects)

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        return cls(cls.SUBOBJECTS.decode(contents))


@register
@dataclass(frozen=True, slots=True)
class ExplicitRoute(Route):
    """Section 4.3."""

    CLASS_NUM = ClassNum.EXPLICIT_ROUTE
    SUBOBJECTS = EXPLICIT_SUBOBJECTS
    IF_MALFORMED = (ErrorCode.ROUTING_PROBLEM, RoutingProblem.BAD_EXPLICIT_ROUTE_OBJECT)


@register
@dataclass(frozen=True, slots=True)
class RecordRoute(Route):
    """Section 4.4. The newest subobject comes first."""

    CLASS_NUM = ClassNum.RECORD_ROUTE
    SUBOBJECTS = RECORDED_SUBOBJECTS
