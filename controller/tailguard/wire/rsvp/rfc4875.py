"""RFC 4875 section 19: point-to-multipoint LSPs."""

from dataclasses import dataclass

from tailguard.wire.octets import IPAddress
from tailguard.wire.rsvp.objects import ClassNum, FixedObject, register, register_both_families
from tailguard.wire.rsvp.rfc2205 import FilterSpec, SenderTemplate, Session
from tailguard.wire.rsvp.routes import EXPLICIT_SUBOBJECTS, RECORDED_SUBOBJECTS, Route


@register_both_families
@dataclass(frozen=True, slots=True)
class P2mpSession(Session):
    """Section 19.1."""

    C_TYPE = 13
    LAYOUT = "I xx H A"
    p2mp_id: int
    tunnel_id: int
    extended_tunnel_id: IPAddress


@dataclass(frozen=True, slots=True)
class _P2mpSender(FixedObject):
    C_TYPE = 12
    LAYOUT = "A xx H A xx H"
    sender: IPAddress
    lsp_id: int
    sub_group_originator: IPAddress
    sub_group_id: int


@register_both_families
@dataclass(frozen=True, slots=True)
class P2mpSenderTemplate(_P2mpSender, SenderTemplate):
    """Section 19.2."""

    def filter_spec(self) -> "P2mpFilterSpec":
        return P2mpFilterSpec(*self._values())


@register_both_families
@dataclass(frozen=True, slots=True)
class S2lSubLsp(FixedObject):
    """Section 19.3."""

    CLASS_NUM = ClassNum.S2L_SUB_LSP
    C_TYPE = 1
    LAYOUT = "A"
    destination: IPAddress


@register_both_families
@dataclass(frozen=True, slots=True)
class P2mpFilterSpec(_P2mpSender, FilterSpec):
    """Section 19.4."""

    def sender_template(self) -> P2mpSenderTemplate:
        return P2mpSenderTemplate(*self._values())


@register
@dataclass(frozen=True, slots=True)
class P2mpSecondaryExplicitRoute(Route):
    """Section 19.5."""

    CLASS_NUM = ClassNum.SECONDARY_EXPLICIT_ROUTE
    C_TYPE = 2
    SUBOBJECTS = EXPLICIT_SUBOBJECTS


@register
@dataclass(frozen=True, slots=True)
class P2mpSecondaryRecordRoute(Route):
    """Section 19.6."""

    CLASS_NUM = ClassNum.SECONDARY_RECORD_ROUTE
    C_TYPE = 2
    SUBOBJECTS = RECORDED_SUBOBJECTS
