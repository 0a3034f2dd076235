"""BFD Control packets (RFC 5880 section 4). Intervals are in microseconds."""

from dataclasses import dataclass
from enum import IntEnum
from struct import Struct

from tailguard.wire.errors import DecodeError
from tailguard.wire.octets import named

VERSION = 1
SINGLE_HOP_PORT = 3784  # RFC 5881 section 4
MULTIHOP_PORT = 4784  # RFC 5883 section 5

_MANDATORY_SECTION = Struct("!BBBBIIIII")
_AUTH_HEADER_SIZE = 2

_POLL = 0x20
_FINAL = 0x10
_CONTROL_PLANE_INDEPENDENT = 0x08
_AUTHENTICATION_PRESENT = 0x04
_DEMAND = 0x02
_MULTIPOINT = 0x01


class BfdError(DecodeError):
    """The packet is to be discarded. BFD has no error codes and never answers one."""


class State(IntEnum):
    ADMIN_DOWN = 0
    DOWN = 1
    INIT = 2
    UP = 3


class Diagnostic(IntEnum):
    NO_DIAGNOSTIC = 0
    CONTROL_DETECTION_TIME_EXPIRED = 1
    ECHO_FUNCTION_FAILED = 2
    NEIGHBOR_SIGNALED_SESSION_DOWN = 3
    FORWARDING_PLANE_RESET = 4
    PATH_DOWN = 5
    CONCATENATED_PATH_DOWN = 6
    ADMINISTRATIVELY_DOWN = 7
    REVERSE_CONCATENATED_PATH_DOWN = 8


class AuthType(IntEnum):
    SIMPLE_PASSWORD = 1
    KEYED_MD5 = 2
    METICULOUS_KEYED_MD5 = 3
    KEYED_SHA1 = 4
    METICULOUS_KEYED_SHA1 = 5


@dataclass(frozen=True, slots=True)
class Authentication:
    """The Authentication Section. `data` starts at the Auth Key ID (sections 4.2 to 4.4)."""

    type: int
    data: bytes

    def encode(self) -> bytes:
        return bytes((self.type, _AUTH_HEADER_SIZE + len(self.data))) + self.data


@dataclass(frozen=True, slots=True)
class ControlPacket:
    state: State
    detect_mult: int
    my_discriminator: int
    your_discriminator: int
    desired_min_tx_interval: int
    required_min_rx_interval: int
    required_min_echo_rx_interval: int = 0
    diagnostic: int = Diagnostic.NO_DIAGNOSTIC
    poll: bool = False
    final: bool = False
    control_plane_independent: bool = False
    demand: bool = False
    authentication: Authentication | None = None

    def encode(self) -> bytes:
        authentication = self.authentication.encode() if self.authentication else b""
        flags = (
            self.poll * _POLL
            | self.final * _FINAL
            | self.control_plane_independent * _CONTROL_PLANE_INDEPENDENT
            | bool(authentication) * _AUTHENTICATION_PRESENT
            | self.demand * _DEMAND
        )
        mandatory = _MANDATORY_SECTION.pack(
            VERSION << 5 | self.diagnostic,
            self.state << 6 | flags,
            self.detect_mult,
            _MANDATORY_SECTION.size + len(authentication),
            self.my_discriminator,
            self.your_discriminator,
            self.desired_min_tx_interval,
            self.required_min_rx_interval,
            self.required_min_echo_rx_interval,
        )
        return mandatory + authentication


def decode(data: bytes) -> ControlPacket:
    """Decodes a UDP payload, applying those checks of section 6.8.6 that need no session."""
    if len(data) < _MANDATORY_SECTION.size:
        raise BfdError(f"a control packet has at least 24 octets, not {len(data)}")
    first, flags, detect_mult, length, mine, yours, min_tx, min_rx, min_echo_rx = (
        _MANDATORY_SECTION.unpack_from(data)
    )
    state = State(flags >> 6)
    authenticated = bool(flags & _AUTHENTICATION_PRESENT)
    min_length = _MANDATORY_SECTION.size + authenticated * _AUTH_HEADER_SIZE

    if first >> 5 != VERSION:
        raise BfdError(f"version is {first >> 5}, not {VERSION}")
    if length < min_length:
        raise BfdError(f"Length {length} is less than {min_length}")
    if length > len(data):
        raise BfdError(f"Length {length} exceeds the {len(data)} octets received")
    if detect_mult == 0:
        raise BfdError("Detect Mult is zero")
    if flags & _MULTIPOINT:
        raise BfdError("the Multipoint bit is set")
    if mine == 0:
        raise BfdError("My Discriminator is zero")
    if yours == 0 and state not in (State.DOWN, State.ADMIN_DOWN):
        raise BfdError(f"Your Discriminator is zero in state {state.name}")

    section = data[_MANDATORY_SECTION.size : length]
    return ControlPacket(
        state=state,
        detect_mult=detect_mult,
        my_discriminator=mine,
        your_discriminator=yours,
        desired_min_tx_interval=min_tx,
        required_min_rx_interval=min_rx,
        required_min_echo_rx_interval=min_echo_rx,
        diagnostic=named(Diagnostic, first & 0x1F),
        poll=bool(flags & _POLL),
        final=bool(flags & _FINAL),
        control_plane_independent=bool(flags & _CONTROL_PLANE_INDEPENDENT),
        demand=bool(flags & _DEMAND),
        authentication=_decode_authentication(section) if authenticated else None,
    )


def _decode_authentication(section: bytes) -> Authentication:
    auth_type, auth_len = section[:_AUTH_HEADER_SIZE]
    if auth_len != len(section):
        raise BfdError(f"Auth Len is {auth_len} but Length leaves {len(section)} octets for it")
    return Authentication(named(AuthType, auth_type), section[_AUTH_HEADER_SIZE:])
