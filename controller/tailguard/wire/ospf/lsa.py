"""An LSA: its header, its checksum and its body (RFC 2328 sections 12.1 and A.4.1).

An LSA is flooded as the octets that came, whatever is understood of them, so it keeps those.
"""

from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from functools import lru_cache
from ipaddress import IPv4Address
from itertools import accumulate
from struct import Struct

from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import CACHE_SIZE, U16, decode_ipv4, named
from tailguard.wire.ospf.bodies import ExternalLsa, NetworkLsa, RouterLsa, SummaryLsa
from tailguard.wire.ospf.opaque import TLV_LISTS, OpaqueLsa, OpaqueType

MAX_AGE = 3600
INITIAL_SEQUENCE = -0x7FFF_FFFF
MAX_SEQUENCE = 0x7FFF_FFFF

HEADER = Struct("!HBB4s4siHH")
_AGE_SIZE = 2
_KEY = slice(3, 12)
_CHECKSUM_AT = 14  # Counted from the end of the age, where the checksum starts to cover.
_DO_NOT_AGE = 0x8000


class Options(IntFlag):
    """Section A.2, and RFC 5250 appendix A.1."""

    NONE = 0
    EXTERNAL_ROUTING = 0x02
    MULTICAST = 0x04
    NSSA = 0x08
    LINK_LOCAL_SIGNALING = 0x10
    DEMAND_CIRCUITS = 0x20
    OPAQUE = 0x40


class LsType(IntEnum):
    ROUTER = 1
    NETWORK = 2
    SUMMARY = 3
    ASBR_SUMMARY = 4
    AS_EXTERNAL = 5
    OPAQUE_LINK = 9
    OPAQUE_AREA = 10
    OPAQUE_AS = 11


_KINDS: dict[int, str] = {
    LsType.ROUTER: "router",
    LsType.NETWORK: "network",
    LsType.SUMMARY: "summary",
    LsType.ASBR_SUMMARY: "ASBR summary",
    LsType.AS_EXTERNAL: "external",
}
_OPAQUE_KINDS: dict[int, str] = {
    OpaqueType.TRAFFIC_ENGINEERING: "TE",
    OpaqueType.GRACE: "grace",
    OpaqueType.ROUTER_INFORMATION: "router information",
}

LsaKey = bytes
"""The LS type, Link State ID and Advertising Router, which identify an LSA (section 12.1)."""


def key_of(kind: int, link_state_id: IPv4Address, advertising_router: IPv4Address) -> LsaKey:
    return bytes((kind,)) + link_state_id.packed + advertising_router.packed


@dataclass(frozen=True, slots=True)
class UnreadBody:
    """Of an unknown kind, or else `fault` says what is wrong with it."""

    data: bytes
    fault: str | None = None

    def encode(self) -> bytes:
        return self.data


LsaBody = RouterLsa | NetworkLsa | SummaryLsa | ExternalLsa | OpaqueLsa | UnreadBody

_BODIES: dict[int, type[RouterLsa | NetworkLsa | SummaryLsa | ExternalLsa]] = {
    LsType.ROUTER: RouterLsa,
    LsType.NETWORK: NetworkLsa,
    LsType.SUMMARY: SummaryLsa,
    LsType.ASBR_SUMMARY: SummaryLsa,
    LsType.AS_EXTERNAL: ExternalLsa,
}


@dataclass(frozen=True, slots=True)
class LsaHeader:
    age: int
    options: Options
    type: int
    id: IPv4Address
    advertising_router: IPv4Address
    sequence: int
    """Signed (section 12.1.6)."""
    checksum: int
    length: int
    key: LsaKey = field(repr=False)
    octets: bytes = field(repr=False)

    @property
    def is_opaque(self) -> bool:
        return LsType.OPAQUE_LINK <= self.type <= LsType.OPAQUE_AS

    @property
    def kind(self) -> str:
        """For people."""
        if self.is_opaque:
            return _OPAQUE_KINDS.get(self.id.packed[0], "opaque")
        return _KINDS.get(self.type, f"type {self.type}")

    def aged(self, age: int) -> "LsaHeader":
        return decode_header(U16.pack(age) + self.octets[_AGE_SIZE:])


@dataclass(frozen=True, slots=True)
class Lsa:
    header: LsaHeader
    body: LsaBody
    has_good_checksum: bool
    contents: bytes = field(repr=False)
    """All but its age, sequence number and checksum: what section 13.2 compares."""
    octets: bytes = field(repr=False)

    def has_body(self, body: bytes) -> bool:
        return self.octets[HEADER.size :] == body

    def aged(self, age: int) -> "Lsa":
        return decode_lsa(U16.pack(age) + self.octets[_AGE_SIZE:])


def make_lsa(
    key: LsaKey, body: bytes, sequence: int, options: Options = Options.EXTERNAL_ROUTING
) -> Lsa:
    """A new instance, of age 0."""
    header = HEADER.pack(
        0, options, key[0], key[1:5], key[5:], sequence, 0, HEADER.size + len(body)
    )
    covered = header[_AGE_SIZE:] + body
    checked = covered[:_CHECKSUM_AT] + _checksum(covered) + covered[_CHECKSUM_AT + 2 :]
    return decode_lsa(bytes(_AGE_SIZE) + checked)


@lru_cache(maxsize=CACHE_SIZE)
def decode_header(octets: bytes) -> LsaHeader:
    age, options, kind, link_state_id, router, sequence, checksum, length = HEADER.unpack(octets)
    return LsaHeader(
        min(age & ~_DO_NOT_AGE, MAX_AGE),
        Options(options),
        named(LsType, kind),
        decode_ipv4(link_state_id),
        decode_ipv4(router),
        sequence,
        checksum,
        length,
        octets[_KEY],
        octets,
    )


@lru_cache(maxsize=CACHE_SIZE)
def decode_lsa(octets: bytes) -> Lsa:
    """A fault is left for the receiver to find, since it costs only this LSA (section 13)."""
    contents = octets[_AGE_SIZE : _KEY.stop] + octets[HEADER.size :]
    is_good = _has_good_checksum(octets[_AGE_SIZE:])
    header = decode_header(octets[: HEADER.size])
    return Lsa(header, read_contents(contents)[3], is_good, contents, octets)


@lru_cache(maxsize=CACHE_SIZE)
def read_contents(contents: bytes) -> tuple[int, IPv4Address, IPv4Address, LsaBody]:
    """The LS type, Link State ID, Advertising Router and body of an `Lsa.contents`."""
    kind, link_state_id, router, data = contents[1], contents[2:6], contents[6:10], contents[10:]
    body: LsaBody = UnreadBody(data)
    try:
        if kind in _BODIES:
            body = _BODIES[kind].decode(data)
        elif LsType.OPAQUE_LINK <= kind <= LsType.OPAQUE_AS and link_state_id[0] in TLV_LISTS:
            opaque_type = OpaqueType(link_state_id[0])
            body = OpaqueLsa(opaque_type, TLV_LISTS[opaque_type].decode(data))
    except MalformedError as error:
        body = UnreadBody(data, str(error))
    return kind, decode_ipv4(link_state_id), decode_ipv4(router), body


# The Fletcher checksum of section 12.1.7 (RFC 905 annex B).


def _sums(covered: bytes) -> tuple[int, int]:
    return sum(covered) % 255, sum(accumulate(covered)) % 255


def _checksum(covered: bytes) -> bytes:
    first, second = _sums(covered)
    x = ((len(covered) - _CHECKSUM_AT - 1) * first - second) % 255 or 255
    return bytes((x, (-first - x) % 255 or 255))


@lru_cache(maxsize=CACHE_SIZE)
def _has_good_checksum(covered: bytes) -> bool:
    return _sums(covered) == (0, 0) and any(covered[_CHECKSUM_AT : _CHECKSUM_AT + 2])
