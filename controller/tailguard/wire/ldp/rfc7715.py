"""RFC 7715: mLDP node protection."""

from dataclasses import dataclass
from struct import Struct
from typing import Self

from tailguard.wire.elements import Element
from tailguard.wire.ldp.rfc5561 import S_BIT, CapabilityParameter
from tailguard.wire.ldp.rfc6388 import MP_STATUS_ELEMENTS
from tailguard.wire.ldp.tlv import address_size, register_tlv
from tailguard.wire.octets import U16, AddressFamily, Cursor, IPAddress, family_of, sized

_FAMILY_AND_COUNT = Struct("!HB")
_A_BIT = 0x8000
_P_BIT = 0x80
_M_BIT = 0x40


@dataclass(frozen=True, slots=True)
class PlrEntry:
    """`add` is the A bit; False withdraws the PLR."""

    address: IPAddress
    add: bool = True


@MP_STATUS_ELEMENTS.register
@dataclass(frozen=True, slots=True)
class PlrStatus(Element):
    """Section 2.3. No entries at all, though the figure shows one, withdraws the whole family."""

    TYPE = 2
    entries: tuple[PlrEntry, ...]
    family: AddressFamily = AddressFamily.IPV4

    def encode_value(self) -> bytes:
        entries = (U16.pack(entry.add * _A_BIT) + entry.address.packed for entry in self.entries)
        return _FAMILY_AND_COUNT.pack(self.family, len(self.entries)) + b"".join(entries)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        cursor = Cursor(value)
        family, count = cursor.unpack(_FAMILY_AND_COUNT)
        size = address_size(family)
        entries = []
        for _ in range(count):
            add = bool(cursor.integer(2) & _A_BIT)
            entries.append(PlrEntry(cursor.address(size), add))
        cursor.expect_end()
        return cls(tuple(entries), AddressFamily(family))


@MP_STATUS_ELEMENTS.register
@dataclass(frozen=True, slots=True)
class ProtectedNodeStatus(Element):
    """Section 3."""

    TYPE = 3
    address: IPAddress

    def encode_value(self) -> bytes:
        return U16.pack(family_of(self.address)) + self.address.packed

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        cursor = Cursor(value)
        address = cursor.address(address_size(cursor.integer(2)))
        cursor.expect_end()
        return cls(address)


@register_tlv
@dataclass(frozen=True, slots=True)
class MpNodeProtectionCapability(CapabilityParameter):
    """Section 5.4: the P and M bits."""

    TYPE = 0x0972
    NAME = "MP Node Protection Capability"
    plr: bool = True
    mpt: bool = True

    def encode_value(self) -> bytes:
        return bytes((self.announce * S_BIT, self.plr * _P_BIT | self.mpt * _M_BIT))

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        state, roles = sized(value, 2)
        return cls(bool(roles & _P_BIT), bool(roles & _M_BIT), announce=bool(state & S_BIT))
