"""BGP's error codes (RFC 4271 section 4.5), and how far an error reaches (RFC 7606 section 2)."""

from enum import IntEnum
from typing import TYPE_CHECKING

from tailguard.wire.errors import DecodeError

if TYPE_CHECKING:
    from tailguard.wire.bgp.families import Family
    from tailguard.wire.bgp.update import Update


class ErrorCode(IntEnum):
    MESSAGE_HEADER_ERROR = 1
    OPEN_MESSAGE_ERROR = 2
    UPDATE_MESSAGE_ERROR = 3
    HOLD_TIMER_EXPIRED = 4
    FINITE_STATE_MACHINE_ERROR = 5
    CEASE = 6


class HeaderSubcode(IntEnum):
    CONNECTION_NOT_SYNCHRONIZED = 1
    BAD_MESSAGE_LENGTH = 2
    BAD_MESSAGE_TYPE = 3


class OpenSubcode(IntEnum):
    UNSPECIFIC = 0
    UNSUPPORTED_VERSION_NUMBER = 1
    BAD_PEER_AS = 2
    BAD_BGP_IDENTIFIER = 3
    UNSUPPORTED_OPTIONAL_PARAMETER = 4
    UNACCEPTABLE_HOLD_TIME = 6


class UpdateSubcode(IntEnum):
    MALFORMED_ATTRIBUTE_LIST = 1
    UNRECOGNIZED_WELL_KNOWN_ATTRIBUTE = 2
    MISSING_WELL_KNOWN_ATTRIBUTE = 3
    ATTRIBUTE_FLAGS_ERROR = 4
    ATTRIBUTE_LENGTH_ERROR = 5
    INVALID_ORIGIN_ATTRIBUTE = 6
    INVALID_NEXT_HOP_ATTRIBUTE = 8
    OPTIONAL_ATTRIBUTE_ERROR = 9
    INVALID_NETWORK_FIELD = 10
    MALFORMED_AS_PATH = 11


Subcode = HeaderSubcode | OpenSubcode | UpdateSubcode

SUBCODES: dict[int, type[IntEnum]] = {
    ErrorCode.MESSAGE_HEADER_ERROR: HeaderSubcode,
    ErrorCode.OPEN_MESSAGE_ERROR: OpenSubcode,
    ErrorCode.UPDATE_MESSAGE_ERROR: UpdateSubcode,
}
_CODES = {subcodes: code for code, subcodes in SUBCODES.items()}


class Action(IntEnum):
    """Weakest first."""

    ATTRIBUTE_DISCARD = 1
    TREAT_AS_WITHDRAW = 2
    AFI_SAFI_DISABLE = 3
    SESSION_RESET = 4


class BgpError(DecodeError):
    """`code`, `subcode` and `data` make the NOTIFICATION, if `action` is to reset the session.

    For a weaker action, `update` is what to process in place of the bad UPDATE: it lacks the
    attributes at fault and, unless they are merely discarded, withdraws what it announced. For
    AFI/SAFI disable, `family` is the one whose routes are all to be dropped.
    """

    def __init__(
        self,
        reason: str,
        subcode: Subcode,
        data: bytes = b"",
        action: Action = Action.SESSION_RESET,
    ) -> None:
        super().__init__(reason)
        self.code = _CODES[type(subcode)]
        self.subcode = subcode
        self.data = data
        self.action = action
        self.update: Update | None = None
        self.family: Family | None = None

    @property
    def fatal(self) -> bool:
        return self.action is Action.SESSION_RESET
