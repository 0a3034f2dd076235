"""Lists of type-length-value elements, which all three protocols nest inside their messages.

The lists differ only in their header. An `ElementList` states that header once, and each RFC's
module registers the elements that it defines. The others are kept as `RawElement`s.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from struct import Struct
from typing import ClassVar, Self, TypeVar

from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import Cursor, IPAddress, decode_address

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Element:
    TYPE: ClassVar[int]

    def type_code(self) -> int:
        """The type to send. Overridden where it depends on the contents."""
        return self.TYPE

    def encode_value(self) -> bytes:
        raise NotImplementedError

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        raise NotImplementedError


@dataclass(frozen=True, slots=True)
class RawElement(Element):
    """An element of a type that is not known here."""

    type: int
    value: bytes

    def type_code(self) -> int:
        return self.type

    def encode_value(self) -> bytes:
        return self.value


@dataclass(frozen=True, slots=True)
class AddressElement(Element):
    address: IPAddress

    def encode_value(self) -> bytes:
        return self.address.packed

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(decode_address(value))


ElementClass = TypeVar("ElementClass", bound=type[Element])


class ElementList:
    """One kind of list. `header` is the struct format of an element's type and length."""

    def __init__(self, header: str, *, length_includes_header: bool, alignment: int = 1) -> None:
        self._header = Struct(header)
        self._counted_header = self._header.size if length_includes_header else 0
        self._alignment = alignment
        self._classes: dict[int, type[Element]] = {}

    def register(self, cls: ElementClass) -> ElementClass:
        self._classes[cls.TYPE] = cls
        return cls

    def register_both_families(self, cls: ElementClass) -> ElementClass:
        """For an element whose IPv6 form has the type after that of its IPv4 form."""
        self._classes[cls.TYPE + 1] = cls
        return self.register(cls)

    def encode(self, elements: Iterable[Element]) -> bytes:
        parts = []
        for element in elements:
            value = element.encode_value()
            header = self._header.pack(element.type_code(), self._counted_header + len(value))
            parts.append(header + value + bytes(-len(value) % self._alignment))
        return b"".join(parts)

    def decode(self, data: bytes) -> tuple[Element, ...]:
        cursor = Cursor(data)
        elements = []
        while cursor:
            type_code, length = cursor.unpack(self._header)
            value = cursor.take(length - self._counted_header)
            cursor.take(-len(value) % self._alignment)
            elements.append(self._decode_element(type_code, value))
        return tuple(elements)

    def _decode_element(self, type_code: int, value: bytes) -> Element:
        cls = self._classes.get(type_code)
        if cls is None:
            return RawElement(type_code, value)
        try:
            element = cls.decode_value(value)
        except MalformedError as error:
            raise MalformedError(f"{cls.__name__}: {error}") from None
        if element.type_code() != type_code:
            raise MalformedError(f"{cls.__name__}: the size is that of the other address family")
        return element


def first(items: Iterable[object], kind: type[T]) -> T | None:
    for item in items:
        if isinstance(item, kind):
            return item
    return None


def every(items: Iterable[object], kind: type[T]) -> tuple[T, ...]:
    return tuple(item for item in items if isinstance(item, kind))
