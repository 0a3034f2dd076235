"""LDP messages (RFC 5036 section 3.5)."""

import builtins
from dataclasses import dataclass, field
from enum import IntEnum
from struct import Struct
from typing import TypeVar

from tailguard.wire.elements import every, first
from tailguard.wire.ldp.fec import FecElement, FecTlv
from tailguard.wire.ldp.rfc5036 import (
    AddressList,
    CommonHelloParameters,
    CommonSessionParameters,
    LabelRequestMessageId,
    LabelTlv,
    Status,
)
from tailguard.wire.ldp.rfc5561 import CapabilityParameter, ReturnedTlvs
from tailguard.wire.ldp.status import LdpError, StatusCode
from tailguard.wire.ldp.tlv import Tlv, decode_tlvs, encode_tlvs

T = TypeVar("T", bound=Tlv)

HEADER = Struct("!HHI")
ID_SIZE = 4  # The part of the header that Message Length counts
_U_BIT = 0x8000
_MAX_RETURNED_SIZE = 200  # So that the Notification fits the smallest PDU that can be negotiated


class MessageType(IntEnum):
    """Section 3.7, and RFC 5561 section 4."""

    NOTIFICATION = 0x0001
    HELLO = 0x0100
    INITIALIZATION = 0x0200
    KEEPALIVE = 0x0201
    CAPABILITY = 0x0202
    ADDRESS = 0x0300
    ADDRESS_WITHDRAW = 0x0301
    LABEL_MAPPING = 0x0400
    LABEL_REQUEST = 0x0401
    LABEL_WITHDRAW = 0x0402
    LABEL_RELEASE = 0x0403
    LABEL_ABORT_REQUEST = 0x0404


_KNOWN_TYPES = {member.value: member for member in MessageType}

_MANDATORY_PARAMETERS: dict[int, tuple[type[Tlv], ...]] = {
    MessageType.NOTIFICATION: (Status,),
    MessageType.HELLO: (CommonHelloParameters,),
    MessageType.INITIALIZATION: (CommonSessionParameters,),
    MessageType.KEEPALIVE: (),
    MessageType.CAPABILITY: (),
    MessageType.ADDRESS: (AddressList,),
    MessageType.ADDRESS_WITHDRAW: (AddressList,),
    MessageType.LABEL_MAPPING: (FecTlv, LabelTlv),
    MessageType.LABEL_REQUEST: (FecTlv,),
    MessageType.LABEL_WITHDRAW: (FecTlv,),
    MessageType.LABEL_RELEASE: (FecTlv,),
    MessageType.LABEL_ABORT_REQUEST: (FecTlv, LabelRequestMessageId),
}
_CARRY_CAPABILITIES = (MessageType.INITIALIZATION, MessageType.CAPABILITY)


@dataclass(frozen=True, slots=True)
class Message:
    """The body of an unknown type need not be TLVs (section 3.6.1.2), so it is kept `unparsed`."""

    type: int
    tlvs: tuple[Tlv, ...] = ()
    id: int = 0
    u_bit: bool = field(default=False, kw_only=True, repr=False)
    unparsed: bytes = field(default=b"", kw_only=True, repr=False)

    def find(self, kind: builtins.type[T]) -> T | None:
        return first(self.tlvs, kind)

    def find_all(self, kind: builtins.type[T]) -> tuple[T, ...]:
        return every(self.tlvs, kind)

    def require(self, kind: builtins.type[T]) -> T:
        """Like `find`, but raises Missing Message Parameters."""
        tlv = first(self.tlvs, kind)
        if tlv is None:
            error = LdpError(StatusCode.MISSING_MESSAGE_PARAMETERS, f"no {kind.NAME} TLV")
            raise _blame(error, self.type, self.id)
        return tlv

    @property
    def fecs(self) -> tuple[FecElement, ...]:
        """The elements of the FEC TLV; none if there is no such TLV."""
        tlv = first(self.tlvs, FecTlv)
        return tlv.elements if tlv else ()

    def encode(self, message_id: int | None = None) -> bytes:
        """`message_id`, if given, is sent in place of `id`."""
        body = encode_tlvs(self.tlvs) + self.unparsed
        sent_id = self.id if message_id is None else message_id
        return HEADER.pack(self.u_bit * _U_BIT | self.type, ID_SIZE + len(body), sent_id) + body

    def check_understood(self) -> None:
        """Raises the `LdpError` that section 3.5.1.2 prescribes for unknown or missing parts."""
        try:
            if self.type not in _KNOWN_TYPES and not self.u_bit:
                raise LdpError(
                    StatusCode.UNKNOWN_MESSAGE_TYPE, f"unknown message type {self.type:#06x}"
                )
            for tlv in self.tlvs:
                tlv.check_understood()
            for kind in _MANDATORY_PARAMETERS.get(self.type, ()):
                self.require(kind)
            if self.type in _CARRY_CAPABILITIES:
                self._check_capabilities_are_distinct()
        except LdpError as error:
            raise _blame(error, self.type, self.id) from None

    def _check_capabilities_are_distinct(self) -> None:
        """RFC 5561 section 3."""
        seen = set()
        for capability in self.find_all(CapabilityParameter):
            if capability.TYPE in seen:
                reason = f"a second {capability.NAME} TLV"
                raise LdpError(StatusCode.MALFORMED_TLV_VALUE, reason, capability.encode())
            seen.add(capability.TYPE)


def decode_message(encoded: bytes) -> Message:
    """Decodes one message whose length has been checked. Unknown parts are kept, not refused."""
    type_field, _, message_id = HEADER.unpack_from(encoded)
    body = encoded[HEADER.size :]
    u_bit = bool(type_field & _U_BIT)
    message_type = _KNOWN_TYPES.get(type_field & ~_U_BIT)
    if message_type is None:
        return Message(type_field & ~_U_BIT, (), message_id, u_bit=u_bit, unparsed=body)
    try:
        return Message(message_type, decode_tlvs(body), message_id, u_bit=u_bit)
    except LdpError as error:
        raise _blame(error, message_type, message_id) from None


def notification_for(error: LdpError) -> Message:
    """The Notification that reports `error` to the peer."""
    tlvs: tuple[Tlv, ...] = (Status.of(error.status, error.message_id, error.message_type),)
    if 0 < len(error.returned_tlv) <= _MAX_RETURNED_SIZE:
        tlvs += (ReturnedTlvs(error.returned_tlv),)
    return Message(MessageType.NOTIFICATION, tlvs)


def _blame(error: LdpError, message_type: int, message_id: int) -> LdpError:
    error.message_type, error.message_id = message_type, message_id
    return error
