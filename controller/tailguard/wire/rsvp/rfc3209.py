"""RFC 3209: LSP tunnels. Its explicit and recorded routes are in `routes`."""

from dataclasses import dataclass
from enum import IntFlag
from struct import Struct
from typing import Self

from tailguard.wire.octets import (
    U32,
    Cursor,
    IPAddress,
    decode_label,
    decode_text,
    encode_text,
    pad_to_word,
)
from tailguard.wire.packets import EtherType
from tailguard.wire.rsvp.errors import ErrorCode, RoutingProblem
from tailguard.wire.rsvp.objects import (
    ClassNum,
    FixedObject,
    Object,
    register,
    register_both_families,
    register_c_type,
)
from tailguard.wire.rsvp.rfc2205 import FilterSpec, SenderTemplate, Session

_AFFINITIES = Struct("!III")
_MAX_NAME_LENGTH = 255
_LSP_TUNNEL_RA = 1


@register
@dataclass(frozen=True, slots=True)
class Label(Object):
    """Section 4.1."""

    CLASS_NUM = ClassNum.LABEL
    C_TYPE = 1
    IF_MALFORMED = (ErrorCode.ROUTING_PROBLEM, RoutingProblem.UNACCEPTABLE_LABEL_VALUE)
    label: int

    def encode_contents(self) -> bytes:
        return U32.pack(self.label)

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        return cls(decode_label(contents))


@register
@dataclass(frozen=True, slots=True)
class LabelRequest(FixedObject):
    """Section 4.2.1. The forms with an ATM or Frame Relay range are unknown C-Types here."""

    CLASS_NUM = ClassNum.LABEL_REQUEST
    C_TYPE = 1
    LAYOUT = "xx H"
    l3pid: int = EtherType.IPV4


@register_both_families
@dataclass(frozen=True, slots=True)
class LspTunnelSession(Session):
    """Section 4.6.1."""

    C_TYPE = 7
    LAYOUT = "A xx H A"
    endpoint: IPAddress
    tunnel_id: int
    extended_tunnel_id: IPAddress


@dataclass(frozen=True, slots=True)
class _LspTunnelSender(FixedObject):
    C_TYPE = 7
    LAYOUT = "A xx H"
    sender: IPAddress
    lsp_id: int


@register_both_families
@dataclass(frozen=True, slots=True)
class LspTunnelSenderTemplate(_LspTunnelSender, SenderTemplate):
    """Section 4.6.2."""

    def filter_spec(self) -> "LspTunnelFilterSpec":
        return LspTunnelFilterSpec(self.sender, self.lsp_id)


@register_both_families
@dataclass(frozen=True, slots=True)
class LspTunnelFilterSpec(_LspTunnelSender, FilterSpec):
    """Section 4.6.3."""

    def sender_template(self) -> LspTunnelSenderTemplate:
        return LspTunnelSenderTemplate(self.sender, self.lsp_id)


class SessionFlag(IntFlag):
    """Section 4.7.1 and RFC 4090 section 4.3."""

    NONE = 0x00
    LOCAL_PROTECTION_DESIRED = 0x01
    LABEL_RECORDING_DESIRED = 0x02
    SE_STYLE_DESIRED = 0x04
    BANDWIDTH_PROTECTION_DESIRED = 0x08
    NODE_PROTECTION_DESIRED = 0x10


@dataclass(frozen=True, slots=True)
class ResourceAffinities:
    exclude_any: int = 0
    include_any: int = 0
    include_all: int = 0


def session_name(name: str) -> str:
    """As much of a name as SESSION_ATTRIBUTE holds, in whole characters."""
    name = name[:_MAX_NAME_LENGTH]
    while len(encode_text(name)) > _MAX_NAME_LENGTH:
        name = name[:-1]
    return name


@register
@dataclass(frozen=True, slots=True)
class SessionAttribute(Object):
    """Section 4.7. With `affinities` it is LSP_TUNNEL_RA. The name is cut at 255 octets."""

    CLASS_NUM = ClassNum.SESSION_ATTRIBUTE
    C_TYPE = 7
    name: str = ""
    flags: SessionFlag = SessionFlag.NONE
    setup_priority: int = 7
    holding_priority: int = 7
    affinities: ResourceAffinities | None = None

    def type_codes(self) -> tuple[int, int]:
        return self.CLASS_NUM, _LSP_TUNNEL_RA if self.affinities else self.C_TYPE

    def encode_contents(self) -> bytes:
        name = encode_text(session_name(self.name))
        contents = bytes((self.setup_priority, self.holding_priority, self.flags, len(name)))
        if masks := self.affinities:
            packed = _AFFINITIES.pack(masks.exclude_any, masks.include_any, masks.include_all)
            contents = packed + contents
        return contents + pad_to_word(name)

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        cursor = Cursor(contents)
        affinities = None
        if c_type == _LSP_TUNNEL_RA:
            affinities = ResourceAffinities(*cursor.unpack(_AFFINITIES))
        setup, holding, flags, name_length = cursor.take(4)
        name = decode_text(cursor.take(name_length))
        return cls(name, SessionFlag(flags), setup, holding, affinities)


register_c_type(SessionAttribute, _LSP_TUNNEL_RA)


@dataclass(frozen=True, slots=True)
class Hello(FixedObject):
    """Section 5.2."""

    CLASS_NUM = ClassNum.HELLO
    LAYOUT = "I I"
    src_instance: int
    dst_instance: int


@register
@dataclass(frozen=True, slots=True)
class HelloRequest(Hello):
    C_TYPE = 1


@register
@dataclass(frozen=True, slots=True)
class HelloAck(Hello):
    C_TYPE = 2
