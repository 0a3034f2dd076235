"""RFC 6389: upstream-assigned labels, and the Interface_ID TLV that names their context."""

from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import ClassVar, Self

from tailguard.wire.elements import AddressElement, Element, ElementList, first
from tailguard.wire.ldp.rfc5036 import LabelTlv
from tailguard.wire.ldp.rfc5561 import CapabilityParameter
from tailguard.wire.ldp.tlv import Tlv, register_tlv
from tailguard.wire.octets import U32, Cursor, IPAddress, decode_label, sized

_RESERVED = bytes(4)

_SUB_TLVS = ElementList("!HH", length_includes_header=True, alignment=4)  # RFC 3471 section 9.1.1


@register_tlv
@dataclass(frozen=True, slots=True)
class UpstreamLabelAssignmentCapability(CapabilityParameter):
    """Section 3."""

    TYPE = 0x0507
    NAME = "Upstream Label Assignment Capability"


@register_tlv
@dataclass(frozen=True, slots=True)
class UpstreamAssignedLabelRequest(Tlv):
    """Section 4."""

    TYPE = 0x0205
    NAME = "Upstream-Assigned Label Request"

    def encode_value(self) -> bytes:
        return _RESERVED

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        sized(value, len(_RESERVED))
        return cls()


@register_tlv
@dataclass(frozen=True, slots=True)
class UpstreamAssignedLabel(LabelTlv):
    """Section 4."""

    TYPE = 0x0204
    NAME = "Upstream-Assigned Label"
    label: int

    def encode_value(self) -> bytes:
        return _RESERVED + U32.pack(self.label)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(decode_label(sized(value, 8)[len(_RESERVED) :]))


@_SUB_TLVS.register_both_families
@dataclass(frozen=True, slots=True)
class InterfaceAddress(AddressElement):
    """RFC 3471 section 9.1.1."""

    TYPE = 1

    def type_code(self) -> int:
        return self.TYPE + (self.address.version == 6)


@_SUB_TLVS.register
@dataclass(frozen=True, slots=True)
class InterfaceIndex(Element):
    """RFC 3471 section 9.1.1: IF_INDEX."""

    TYPE = 3
    address: IPv4Address
    interface_id: int = 0

    def encode_value(self) -> bytes:
        return self.address.packed + U32.pack(self.interface_id)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(IPv4Address(sized(value, 8)[:4]), int.from_bytes(value[4:]))


@dataclass(frozen=True, slots=True)
class InterfaceId(Tlv):
    """Section 5, in either family.

    The section has Length include the header, against RFC 5036 section 3.3. No peer could skip
    such a TLV, so here it counts the value alone, as in every other TLV.
    """

    ADDRESS_SIZE: ClassVar[int]
    hop_address: IPAddress
    logical_interface_id: int = 0
    sub_tlvs: tuple[Element, ...] = ()

    @staticmethod
    def for_context(identifier: IPAddress, *, u_bit: bool = False) -> "InterfaceId":
        """Carries an RFC 8104 context identifier.

        That RFC names no field for it, and a receiver may read either, so it goes in both. Pass
        `u_bit=True` towards an ingress PE, which should keep the PW even if it lacks the feature.
        """
        if isinstance(identifier, IPv4Address):
            # Of the sub-TLVs that hold an address, this one gives a length that Wireshark takes.
            return Ipv4InterfaceId(identifier, 0, (InterfaceIndex(identifier),), u_bit=u_bit)
        return Ipv6InterfaceId(identifier, 0, (InterfaceAddress(identifier),), u_bit=u_bit)

    @property
    def context_identifier(self) -> IPAddress | None:
        if not self.hop_address.is_unspecified:
            return self.hop_address
        sub_tlv = first(self.sub_tlvs, InterfaceAddress) or first(self.sub_tlvs, InterfaceIndex)
        return sub_tlv.address if sub_tlv else None

    def encode_value(self) -> bytes:
        fixed = self.hop_address.packed + U32.pack(self.logical_interface_id)
        return fixed + _SUB_TLVS.encode(self.sub_tlvs)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        cursor = Cursor(value)
        hop_address = cursor.address(cls.ADDRESS_SIZE)
        return cls(hop_address, cursor.integer(4), _SUB_TLVS.decode(cursor.rest()))


@register_tlv
@dataclass(frozen=True, slots=True)
class Ipv4InterfaceId(InterfaceId):
    TYPE = 0x082D
    NAME = "IPv4 Interface_ID"
    ADDRESS_SIZE = 4


@register_tlv
@dataclass(frozen=True, slots=True)
class Ipv6InterfaceId(InterfaceId):
    TYPE = 0x082E
    NAME = "IPv6 Interface_ID"
    ADDRESS_SIZE = 16
