"""Path attributes (RFC 4271 sections 4.3 and 5), with RFC 7606's handling of bad ones."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from ipaddress import IPv4Address
from typing import ClassVar, Self, TypeVar

from tailguard.wire.bgp.encoding import Encoding
from tailguard.wire.bgp.errors import Action, BgpError, UpdateSubcode
from tailguard.wire.elements import Element
from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import U32, Cursor, decode_ipv4, named, sized, split, unpack

OPTIONAL = 0x80
TRANSITIVE = 0x40
PARTIAL = 0x20
EXTENDED_LENGTH = 0x10


@dataclass(frozen=True, slots=True)
class PathAttribute(Element):
    """`extended_length` forces the two-octet length that a long value gets anyway."""

    NAME: ClassVar[str]
    CATEGORY: ClassVar[int] = TRANSITIVE  # The Optional and Transitive bits; this is well-known.
    IF_MALFORMED: ClassVar[Action] = Action.TREAT_AS_WITHDRAW
    SUBCODE: ClassVar[UpdateSubcode] = UpdateSubcode.ATTRIBUTE_LENGTH_ERROR

    partial: bool = field(default=False, kw_only=True, compare=False, repr=False)
    extended_length: bool = field(default=False, kw_only=True, compare=False, repr=False)

    def category(self) -> int:
        return self.CATEGORY

    def encode(self) -> bytes:
        value = self.encode_value()
        extended = self.extended_length or len(value) > 0xFF
        flags = self.category() | self.partial * PARTIAL | extended * EXTENDED_LENGTH
        return bytes((flags, self.type_code())) + len(value).to_bytes(1 + extended) + value

    @classmethod
    def decode_on_session(cls, value: bytes, encoding: Encoding) -> Self:
        """Overridden by the attributes whose form a session negotiates."""
        return cls.decode_value(value)

    @classmethod
    def error(cls, reason: str, subcode: UpdateSubcode, encoded: bytes, value: bytes) -> BgpError:
        return BgpError(f"{cls.NAME}: {reason}", subcode, encoded, cls.IF_MALFORMED)


@dataclass(frozen=True, slots=True)
class RawAttribute(PathAttribute):
    """An optional attribute that is not known here. A transitive one is passed on as `partial`."""

    NAME = "Unknown"
    type: int
    value: bytes
    transitive: bool = True

    def type_code(self) -> int:
        return self.type

    def category(self) -> int:
        return OPTIONAL | self.transitive * TRANSITIVE

    def encode_value(self) -> bytes:
        return self.value


AttributeClass = TypeVar("AttributeClass", bound=type[PathAttribute])

_ATTRIBUTES: dict[int, type[PathAttribute]] = {}


def register_attribute(cls: AttributeClass) -> AttributeClass:
    _ATTRIBUTES[cls.TYPE] = cls
    return cls


def take_attribute(cursor: Cursor) -> tuple[bytes, bytes]:
    """The next attribute's header and value."""
    header = cursor.take(3)
    if header[0] & EXTENDED_LENGTH:
        header += cursor.take(1)
    return header, cursor.take(int.from_bytes(header[2:]))


def decode_attribute(header: bytes, value: bytes, encoding: Encoding) -> PathAttribute:
    flags, type_code = header[:2]
    cls = _ATTRIBUTES.get(type_code)
    attribute: PathAttribute
    if cls is None:
        if not flags & OPTIONAL:
            raise BgpError(
                f"attribute {type_code} is well-known but not recognized",
                UpdateSubcode.UNRECOGNIZED_WELL_KNOWN_ATTRIBUTE,
                header + value,
            )
        attribute = RawAttribute(type_code, value, bool(flags & TRANSITIVE))
    elif flags & (OPTIONAL | TRANSITIVE) != cls.CATEGORY:
        reason = f"flags {flags:#04x} conflict with its type"
        raise cls.error(reason, UpdateSubcode.ATTRIBUTE_FLAGS_ERROR, header + value, value)
    else:
        try:
            attribute = cls.decode_on_session(value, encoding)
        except MalformedError as error:
            raise cls.error(str(error), cls.SUBCODE, header + value, value) from None
    if flags & (PARTIAL | EXTENDED_LENGTH):
        extended = bool(flags & EXTENDED_LENGTH)
        return replace(attribute, partial=bool(flags & PARTIAL), extended_length=extended)
    return attribute


def split_nonempty(value: bytes, size: int) -> list[bytes]:
    """RFC 7606 section 4: an attribute that is a list may not be empty."""
    if not value:
        raise MalformedError("it is empty")
    return split(value, size)


def _as_size(four_octet_as: bool) -> int:
    return 4 if four_octet_as else 2


class OriginCode(IntEnum):
    IGP = 0
    EGP = 1
    INCOMPLETE = 2


@register_attribute
@dataclass(frozen=True, slots=True)
class Origin(PathAttribute):
    TYPE = 1
    NAME = "ORIGIN"
    SUBCODE = UpdateSubcode.INVALID_ORIGIN_ATTRIBUTE
    code: OriginCode = OriginCode.IGP

    def encode_value(self) -> bytes:
        return bytes((self.code,))

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        code = named(OriginCode, sized(value, 1)[0])
        if not isinstance(code, OriginCode):
            raise MalformedError(f"value {code} is undefined")
        return cls(code)


class SegmentType(IntEnum):
    """The last two are from RFC 5065."""

    AS_SET = 1
    AS_SEQUENCE = 2
    AS_CONFED_SEQUENCE = 3
    AS_CONFED_SET = 4


@dataclass(frozen=True, slots=True)
class AsPathSegment:
    numbers: tuple[int, ...]
    type: SegmentType = SegmentType.AS_SEQUENCE


@register_attribute
@dataclass(frozen=True, slots=True)
class AsPath(PathAttribute):
    """Set `four_octet_as` if both ends of the session announced that capability."""

    TYPE = 2
    NAME = "AS_PATH"
    SUBCODE = UpdateSubcode.MALFORMED_AS_PATH
    segments: tuple[AsPathSegment, ...] = ()
    four_octet_as: bool = field(default=False, compare=False, repr=False)

    @property
    def numbers(self) -> tuple[int, ...]:
        return tuple(number for segment in self.segments for number in segment.numbers)

    def encode_value(self) -> bytes:
        size = _as_size(self.four_octet_as)
        return b"".join(
            bytes((segment.type, len(segment.numbers)))
            + b"".join(number.to_bytes(size) for number in segment.numbers)
            for segment in self.segments
        )

    @classmethod
    def decode_on_session(cls, value: bytes, encoding: Encoding) -> Self:
        cursor = Cursor(value)
        segments = []
        while cursor:
            type_code, count = cursor.take(2)
            segment_type = named(SegmentType, type_code)
            if not isinstance(segment_type, SegmentType) or count == 0:
                raise MalformedError(f"a segment has type {type_code} and {count} AS numbers")
            numbers = tuple(cursor.integer(_as_size(encoding.four_octet_as)) for _ in range(count))
            segments.append(AsPathSegment(numbers, segment_type))
        return cls(tuple(segments), encoding.four_octet_as)


@dataclass(frozen=True, slots=True)
class _AddressAttribute(PathAttribute):
    address: IPv4Address

    def encode_value(self) -> bytes:
        return self.address.packed

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(decode_ipv4(value))


@dataclass(frozen=True, slots=True)
class _NumberAttribute(PathAttribute):
    value: int

    def encode_value(self) -> bytes:
        return U32.pack(self.value)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(*unpack(U32, value))


@register_attribute
@dataclass(frozen=True, slots=True)
class NextHop(_AddressAttribute):
    TYPE = 3
    NAME = "NEXT_HOP"


@register_attribute
@dataclass(frozen=True, slots=True)
class MultiExitDisc(_NumberAttribute):
    TYPE = 4
    NAME = "MULTI_EXIT_DISC"
    CATEGORY = OPTIONAL


@register_attribute
@dataclass(frozen=True, slots=True)
class LocalPref(_NumberAttribute):
    TYPE = 5
    NAME = "LOCAL_PREF"


@register_attribute
@dataclass(frozen=True, slots=True)
class AtomicAggregate(PathAttribute):
    TYPE = 6
    NAME = "ATOMIC_AGGREGATE"
    IF_MALFORMED = Action.ATTRIBUTE_DISCARD

    def encode_value(self) -> bytes:
        return b""

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        sized(value, 0)
        return cls()


@register_attribute
@dataclass(frozen=True, slots=True)
class Aggregator(PathAttribute):
    TYPE = 7
    NAME = "AGGREGATOR"
    CATEGORY = OPTIONAL | TRANSITIVE
    IF_MALFORMED = Action.ATTRIBUTE_DISCARD
    as_number: int
    address: IPv4Address
    four_octet_as: bool = field(default=False, compare=False, repr=False)

    def encode_value(self) -> bytes:
        return self.as_number.to_bytes(_as_size(self.four_octet_as)) + self.address.packed

    @classmethod
    def decode_on_session(cls, value: bytes, encoding: Encoding) -> Self:
        sized(value, _as_size(encoding.four_octet_as) + 4)
        return cls(int.from_bytes(value[:-4]), decode_ipv4(value[-4:]), encoding.four_octet_as)


@register_attribute
@dataclass(frozen=True, slots=True)
class Communities(PathAttribute):
    """RFC 1997; RFC 7606 section 7.8."""

    TYPE = 8
    NAME = "COMMUNITIES"
    CATEGORY = OPTIONAL | TRANSITIVE
    values: tuple[int, ...]

    def encode_value(self) -> bytes:
        return b"".join(map(U32.pack, self.values))

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(tuple(map(int.from_bytes, split_nonempty(value, 4))))


@register_attribute
@dataclass(frozen=True, slots=True)
class OriginatorId(_AddressAttribute):
    """RFC 4456; RFC 7606 section 7.9."""

    TYPE = 9
    NAME = "ORIGINATOR_ID"
    CATEGORY = OPTIONAL


@register_attribute
@dataclass(frozen=True, slots=True)
class ClusterList(PathAttribute):
    """RFC 4456; RFC 7606 section 7.10."""

    TYPE = 10
    NAME = "CLUSTER_LIST"
    CATEGORY = OPTIONAL
    cluster_ids: tuple[IPv4Address, ...]

    def encode_value(self) -> bytes:
        return b"".join(cluster_id.packed for cluster_id in self.cluster_ids)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(tuple(map(decode_ipv4, split_nonempty(value, 4))))
