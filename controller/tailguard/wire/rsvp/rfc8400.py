"""RFC 8400 section 4.1: egress protection, signalled in an SERO."""

from dataclasses import dataclass
from enum import IntFlag
from typing import Self

from tailguard.wire.elements import AddressElement, Element, ElementList, every, first
from tailguard.wire.octets import U32, Cursor, IPAddress, pad_to_word
from tailguard.wire.rsvp.objects import ClassNum, Object, register
from tailguard.wire.rsvp.rfc3209 import LspTunnelSession
from tailguard.wire.rsvp.rfc4873 import ProtectionSubobject, SecondaryExplicitRoute
from tailguard.wire.rsvp.routes import IpPrefix

# The text leaves Reserved out of the fields that Length counts, but also calls it the total size.
_SUBOBJECTS = ElementList("!BBxx", length_includes_header=True)

# The enclosing subobject's Length is one octet and a multiple of 4, and 8 octets are its own.
_MAX_SUBOBJECTS_SIZE = 252 - 8


class EgressFlag(IntFlag):
    """The E-Flags."""

    NONE = 0x0
    EGRESS_LOCAL_PROTECTION = 0x1
    S2L_SUB_LSP_BACKUP_DESIRED = 0x2


_DEFINED_FLAGS = 0x3


@_SUBOBJECTS.register_both_families
@dataclass(frozen=True, slots=True)
class PrimaryEgress(AddressElement):
    """Section 4.1.1."""

    TYPE = 1

    def type_code(self) -> int:
        return self.TYPE + (self.address.version == 6)


@_SUBOBJECTS.register_both_families
@dataclass(frozen=True, slots=True)
class P2pLspId(Element):
    """Section 4.1.2. Its body is laid out as the backup LSP's SESSION."""

    TYPE = 3
    session: LspTunnelSession

    def type_code(self) -> int:
        return self.TYPE + (self.session.endpoint.version == 6)

    def encode_value(self) -> bytes:
        return self.session.encode_contents()

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        c_type = LspTunnelSession.C_TYPE + (len(value) > 12)
        return cls(LspTunnelSession.decode_contents(value, c_type))


@_SUBOBJECTS.register
@dataclass(frozen=True, slots=True)
class OpaqueData(Element):
    """Not in the RFC: section 4.1.3 of draft-ietf-teas-rsvp-egress-protection-08.

    The data is padded to whole words, and a receiver cannot tell the padding from it.
    """

    TYPE = 5
    data: bytes

    def encode_value(self) -> bytes:
        return pad_to_word(self.data)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        return cls(value)


@register
@dataclass(frozen=True, slots=True)
class EgressProtection(Object):
    """PROTECTION, C-Type 3. It travels in a `ProtectionSubobject`; see `EgressProtectionSero`."""

    CLASS_NUM = ClassNum.PROTECTION
    C_TYPE = 3
    flags: EgressFlag = EgressFlag.EGRESS_LOCAL_PROTECTION
    subobjects: tuple[Element, ...] = ()

    @property
    def primary_egress(self) -> IPAddress | None:
        subobject = first(self.subobjects, PrimaryEgress)
        return subobject.address if subobject else None

    @property
    def backup_lsp(self) -> LspTunnelSession | None:
        subobject = first(self.subobjects, P2pLspId)
        return subobject.session if subobject else None

    @property
    def opaque_data(self) -> bytes:
        return b"".join(subobject.data for subobject in every(self.subobjects, OpaqueData))

    def encode_contents(self) -> bytes:
        return U32.pack(self.flags) + _SUBOBJECTS.encode(self.subobjects)

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        cursor = Cursor(contents)
        flags = EgressFlag(cursor.integer(4) & _DEFINED_FLAGS)
        return cls(flags, _SUBOBJECTS.decode(cursor.rest()))


@dataclass(frozen=True, slots=True)
class EgressProtectionSero:
    """The three subobjects of an SERO that protects an egress.

    `backup_egress` is None where the SERO leaves it to the branch node, with an address of zero.
    """

    branch_node: IPAddress
    protection: EgressProtection
    backup_egress: IPAddress | None = None

    def to_object(self) -> SecondaryExplicitRoute:
        """Raises ValueError if the nested subobjects do not fit; spread them over more SEROs."""
        size = len(_SUBOBJECTS.encode(self.protection.subobjects))
        if size > _MAX_SUBOBJECTS_SIZE:
            raise ValueError(f"{size} octets of subobjects exceed {_MAX_SUBOBJECTS_SIZE}")
        backup_egress = self.backup_egress or type(self.branch_node)(0)
        protection = ProtectionSubobject(self.protection)
        return SecondaryExplicitRoute(
            (IpPrefix(self.branch_node), protection, IpPrefix(backup_egress))
        )

    @classmethod
    def from_object(cls, sero: SecondaryExplicitRoute) -> Self | None:
        """None if the SERO is for something else, such as segment recovery."""
        match sero.subobjects:
            case (
                IpPrefix(branch_node),
                ProtectionSubobject(EgressProtection() as protection),
                IpPrefix(backup),
            ):
                return cls(branch_node, protection, None if backup.is_unspecified else backup)
        return None
