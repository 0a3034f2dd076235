"""The object format (RFC 2205 section 3.1.2), and the registry that each RFC's module adds to."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from ipaddress import IPv6Address
from struct import Struct
from typing import Any, ClassVar, Self, TypeVar

from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import decode_address, named, unpack
from tailguard.wire.rsvp.errors import ErrorCode, RsvpError

OBJECT_HEADER = Struct("!HBB")


class ClassNum(IntEnum):
    NULL = 0
    SESSION = 1
    RSVP_HOP = 3
    INTEGRITY = 4
    TIME_VALUES = 5
    ERROR_SPEC = 6
    SCOPE = 7
    STYLE = 8
    FLOWSPEC = 9
    FILTER_SPEC = 10
    SENDER_TEMPLATE = 11
    SENDER_TSPEC = 12
    ADSPEC = 13
    POLICY_DATA = 14
    RESV_CONFIRM = 15
    LABEL = 16
    LABEL_REQUEST = 19
    EXPLICIT_ROUTE = 20
    RECORD_ROUTE = 21
    HELLO = 22
    PROTECTION = 37
    S2L_SUB_LSP = 50
    DETOUR = 63
    ALARM_SPEC = 198
    SECONDARY_EXPLICIT_ROUTE = 200
    SECONDARY_RECORD_ROUTE = 201
    FAST_REROUTE = 205
    SESSION_ATTRIBUTE = 207


@dataclass(frozen=True, slots=True)
class Object:
    """One class serves an object's IPv4 and IPv6 forms.

    `C_TYPE` is that of the IPv4 form. The IPv6 form always has the next number.
    """

    CLASS_NUM: ClassVar[ClassNum]
    C_TYPE: ClassVar[int]
    # The error code and value that answer malformed contents, where an RFC gives any.
    IF_MALFORMED: ClassVar[tuple[ErrorCode | None, int]] = (None, 0)

    def type_codes(self) -> tuple[int, int]:
        """The Class-Num and C-Type to send."""
        return self.CLASS_NUM, self.C_TYPE

    def encode(self) -> bytes:
        contents = self.encode_contents()
        return OBJECT_HEADER.pack(OBJECT_HEADER.size + len(contents), *self.type_codes()) + contents

    def encode_contents(self) -> bytes:
        raise NotImplementedError

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        raise NotImplementedError

    @classmethod
    def address_size(cls, c_type: int) -> int:
        return 4 if c_type == cls.C_TYPE else 16


@dataclass(frozen=True, slots=True)
class FixedObject(Object):
    """An object that is its fields in order.

    `LAYOUT` is their struct format, in which `A` stands for an address of the object's family.
    """

    LAYOUT: ClassVar[str]

    def type_codes(self) -> tuple[int, int]:
        return self.CLASS_NUM, self.C_TYPE + (IPv6Address in map(type, self._values()))

    def encode(self) -> bytes:
        # Most objects of most messages are of this kind, so the fields are walked only once.
        values = self._values()
        ipv6 = False
        for index in _address_positions(self.LAYOUT):
            values[index] = packed = values[index].packed
            ipv6 = len(packed) == 16
        layout = _compile(self.LAYOUT, 16 if ipv6 else 4)
        size = OBJECT_HEADER.size + layout.size
        return OBJECT_HEADER.pack(size, self.CLASS_NUM, self.C_TYPE + ipv6) + layout.pack(*values)

    def encode_contents(self) -> bytes:
        return self.encode()[OBJECT_HEADER.size :]

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        values = list(unpack(_compile(cls.LAYOUT, cls.address_size(c_type)), contents))
        for index in _address_positions(cls.LAYOUT):
            values[index] = decode_address(values[index])
        return cls.from_fields(*values)

    @classmethod
    def from_fields(cls, *values: Any) -> Self:
        """Overridden to check the fields, or to give their numbers names."""
        return cls(*values)

    def _values(self) -> list[Any]:
        names: tuple[str, ...] = self.__match_args__  # The fields, in order
        return [getattr(self, name) for name in names]


@cache
def _compile(layout: str, address_size: int) -> Struct:
    return Struct("!" + layout.replace("A", f"{address_size}s"))


@cache
def _address_positions(layout: str) -> tuple[int, ...]:
    codes = [code for code in layout.split() if "x" not in code]
    return tuple(index for index, code in enumerate(codes) if code == "A")


@dataclass(frozen=True, slots=True)
class RawObject(Object):
    """An object that is not known here, or that is opaque to RSVP, such as POLICY_DATA."""

    class_num: int
    c_type: int
    contents: bytes

    @property
    def forwarded(self) -> bool:
        """Whether a node passes it on unexamined: an unknown class 11bbbbbb (section 3.10)."""
        return self.class_num >> 6 == 0b11

    def type_codes(self) -> tuple[int, int]:
        return self.class_num, self.c_type

    def encode_contents(self) -> bytes:
        return self.contents

    def check_understood(self) -> None:
        """Raises `RsvpError` if section 3.10 has the whole message rejected for it."""
        if self.class_num in (ClassNum.NULL, ClassNum.POLICY_DATA):
            return
        value = self.class_num << 8 | self.c_type
        known_class = named(ClassNum, self.class_num)
        if isinstance(known_class, ClassNum):
            reason = f"unknown C-Type {self.c_type} of {known_class.name}"
            raise RsvpError(reason, ErrorCode.UNKNOWN_OBJECT_C_TYPE, value)
        if not self.class_num >> 7:
            reason = f"unknown object class {self.class_num}"
            raise RsvpError(reason, ErrorCode.UNKNOWN_OBJECT_CLASS, value)


ObjectClass = TypeVar("ObjectClass", bound=type[Object])

_OBJECTS: dict[tuple[int, int], type[Object]] = {}


def register_c_type(cls: ObjectClass, c_type: int) -> ObjectClass:
    _OBJECTS[cls.CLASS_NUM, c_type] = cls
    return cls


def register(cls: ObjectClass) -> ObjectClass:
    return register_c_type(cls, cls.C_TYPE)


def register_both_families(cls: ObjectClass) -> ObjectClass:
    return register_c_type(register(cls), cls.C_TYPE + 1)


def decode_object(class_num: int, c_type: int, contents: bytes) -> Object:
    cls = _OBJECTS.get((class_num, c_type))
    if cls is None:
        return RawObject(named(ClassNum, class_num), c_type, contents)
    try:
        return cls.decode_contents(contents, c_type)
    except MalformedError as error:
        raise RsvpError(f"{cls.CLASS_NUM.name}: {error}", *cls.IF_MALFORMED) from None
