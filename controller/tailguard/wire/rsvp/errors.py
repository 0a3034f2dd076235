"""RSVP's error codes and values, and the error that carries them."""

from enum import IntEnum
from typing import TYPE_CHECKING

from tailguard.wire.errors import DecodeError

if TYPE_CHECKING:
    from tailguard.wire.rsvp.message import Message


class ErrorCode(IntEnum):
    """RFC 2205 appendix B; the last two are from RFC 3209 section 4.5."""

    CONFIRMATION = 0
    ADMISSION_CONTROL_FAILURE = 1
    POLICY_CONTROL_FAILURE = 2
    NO_PATH_INFORMATION = 3
    NO_SENDER_INFORMATION = 4
    CONFLICTING_RESERVATION_STYLE = 5
    UNKNOWN_RESERVATION_STYLE = 6
    CONFLICTING_DEST_PORTS = 7
    CONFLICTING_SENDER_PORTS = 8
    SERVICE_PREEMPTED = 12
    UNKNOWN_OBJECT_CLASS = 13
    UNKNOWN_OBJECT_C_TYPE = 14
    TRAFFIC_CONTROL_ERROR = 21
    TRAFFIC_CONTROL_SYSTEM_ERROR = 22
    RSVP_SYSTEM_ERROR = 23
    ROUTING_PROBLEM = 24
    NOTIFY = 25


class AdmissionControlFailure(IntEnum):
    DELAY_BOUND_CANNOT_BE_MET = 1
    REQUESTED_BANDWIDTH_UNAVAILABLE = 2
    MTU_TOO_LARGE = 3


class TrafficControlFailure(IntEnum):
    SERVICE_CONFLICT = 1
    SERVICE_UNSUPPORTED = 2
    BAD_FLOWSPEC_VALUE = 3
    BAD_TSPEC_VALUE = 4
    BAD_ADSPEC_VALUE = 5


class RoutingProblem(IntEnum):
    """RFC 3209 section 4.5; from 23 on, RFC 4875 section 20.3."""

    BAD_EXPLICIT_ROUTE_OBJECT = 1
    BAD_STRICT_NODE = 2
    BAD_LOOSE_NODE = 3
    BAD_INITIAL_SUBOBJECT = 4
    NO_ROUTE_AVAILABLE = 5
    UNACCEPTABLE_LABEL_VALUE = 6
    RRO_INDICATED_ROUTING_LOOPS = 7
    NON_RSVP_CAPABLE_ROUTER_IN_PATH = 8
    LABEL_ALLOCATION_FAILURE = 9
    UNSUPPORTED_L3PID = 10
    UNABLE_TO_BRANCH = 23
    UNSUPPORTED_LSP_INTEGRITY = 24
    P2MP_REMERGE_DETECTED = 25
    P2MP_REMERGE_PARAMETER_MISMATCH = 26
    ERO_RESULTED_IN_REMERGE = 27


class Notify(IntEnum):
    RRO_TOO_LARGE_FOR_MTU = 1
    RRO_NOTIFICATION = 2
    TUNNEL_LOCALLY_REPAIRED = 3


ERROR_VALUES: dict[int, type[IntEnum]] = {
    ErrorCode.ADMISSION_CONTROL_FAILURE: AdmissionControlFailure,
    ErrorCode.TRAFFIC_CONTROL_ERROR: TrafficControlFailure,
    ErrorCode.ROUTING_PROBLEM: RoutingProblem,
    ErrorCode.NOTIFY: Notify,
}


class RsvpError(DecodeError):
    """A message that must be refused.

    With a `code`, it is answered by a PathErr or ResvErr, and `message` holds its other objects,
    from which to address the answer. Without one it is only logged: RFC 2205 appendix B gives no
    codes to errors of format.
    """

    def __init__(self, reason: str, code: ErrorCode | None = None, value: int = 0) -> None:
        super().__init__(reason)
        self.code = code
        self.value = value
        self.message: Message | None = None
