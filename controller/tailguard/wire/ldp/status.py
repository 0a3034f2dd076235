"""LDP's status codes, and the error that carries one."""

from enum import IntEnum

from tailguard.wire.errors import DecodeError


class StatusCode(IntEnum):
    """The 30 bits of Status Data."""

    # RFC 5036 section 3.9
    SUCCESS = 0x00
    BAD_LDP_IDENTIFIER = 0x01
    BAD_PROTOCOL_VERSION = 0x02
    BAD_PDU_LENGTH = 0x03
    UNKNOWN_MESSAGE_TYPE = 0x04
    BAD_MESSAGE_LENGTH = 0x05
    UNKNOWN_TLV = 0x06
    BAD_TLV_LENGTH = 0x07
    MALFORMED_TLV_VALUE = 0x08
    HOLD_TIMER_EXPIRED = 0x09
    SHUTDOWN = 0x0A
    LOOP_DETECTED = 0x0B
    UNKNOWN_FEC = 0x0C
    NO_ROUTE = 0x0D
    NO_LABEL_RESOURCES = 0x0E
    LABEL_RESOURCES_AVAILABLE = 0x0F
    SESSION_REJECTED_NO_HELLO = 0x10
    SESSION_REJECTED_ADVERTISEMENT_MODE = 0x11
    SESSION_REJECTED_MAX_PDU_LENGTH = 0x12
    SESSION_REJECTED_LABEL_RANGE = 0x13
    KEEPALIVE_TIMER_EXPIRED = 0x14
    LABEL_REQUEST_ABORTED = 0x15
    MISSING_MESSAGE_PARAMETERS = 0x16
    UNSUPPORTED_ADDRESS_FAMILY = 0x17
    SESSION_REJECTED_BAD_KEEPALIVE_TIME = 0x18
    INTERNAL_ERROR = 0x19
    # RFC 8077 section 8.2
    ILLEGAL_C_BIT = 0x24
    WRONG_C_BIT = 0x25
    INCOMPATIBLE_BIT_RATE = 0x26
    CEP_TDM_MISCONFIGURATION = 0x27
    PW_STATUS = 0x28
    UNASSIGNED_UNRECOGNIZED_TAI = 0x29
    GENERIC_MISCONFIGURATION_ERROR = 0x2A
    LABEL_WITHDRAW_PW_STATUS_METHOD_NOT_SUPPORTED = 0x2B
    # RFC 5561 section 8
    UNSUPPORTED_CAPABILITY = 0x2E
    # RFC 5919 section 4
    END_OF_LIB = 0x2F
    # RFC 7267 section 8.3
    BANDWIDTH_RESOURCES_UNAVAILABLE = 0x37
    RESOURCES_UNAVAILABLE = 0x38
    AII_UNREACHABLE = 0x39
    # RFC 6073 section 7.6
    PW_LOOP_DETECTED = 0x3A
    # RFC 6388 section 11
    LDP_MP_STATUS = 0x40
    # RFC 3212 section 5.3, as RFC 7392 uses them
    BAD_EXPLICIT_ROUTING_TLV = 0x04000001
    BAD_STRICT_NODE = 0x04000002
    BAD_LOOSE_NODE = 0x04000003
    BAD_INITIAL_ER_HOP = 0x04000004

    @property
    def fatal(self) -> bool:
        """The E bit that this code is sent with."""
        return self in _FATAL


_FATAL = frozenset(
    {
        StatusCode.BAD_LDP_IDENTIFIER,
        StatusCode.BAD_PROTOCOL_VERSION,
        StatusCode.BAD_PDU_LENGTH,
        StatusCode.BAD_MESSAGE_LENGTH,
        StatusCode.BAD_TLV_LENGTH,
        StatusCode.MALFORMED_TLV_VALUE,
        StatusCode.HOLD_TIMER_EXPIRED,
        StatusCode.SHUTDOWN,
        StatusCode.SESSION_REJECTED_NO_HELLO,
        StatusCode.SESSION_REJECTED_ADVERTISEMENT_MODE,
        StatusCode.SESSION_REJECTED_MAX_PDU_LENGTH,
        StatusCode.SESSION_REJECTED_LABEL_RANGE,
        StatusCode.KEEPALIVE_TIMER_EXPIRED,
        StatusCode.SESSION_REJECTED_BAD_KEEPALIVE_TIME,
        StatusCode.INTERNAL_ERROR,
    }
)


class LdpError(DecodeError):
    """What to tell the peer (RFC 5036 section 3.5.1.2); see `notification_for`.

    `message_id` and `message_type` are zero unless the fault lies in one message. `returned_tlv`
    is the encoded TLV at fault, where RFC 5561 asks for it to be sent back.
    """

    def __init__(self, status: StatusCode, reason: str, returned_tlv: bytes = b"") -> None:
        super().__init__(reason)
        self.status = status
        self.returned_tlv = returned_tlv
        self.message_id = 0
        self.message_type = 0

    @property
    def fatal(self) -> bool:
        return self.status.fatal
