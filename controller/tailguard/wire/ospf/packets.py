"""The five packets (RFC 2328 section A.3), and their authentication (appendix D)."""

import hashlib
import hmac
from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from ipaddress import IPv4Address
from struct import Struct
from typing import ClassVar, Self

from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import U16, U32, Cursor, decode_ipv4, internet_checksum, named, split
from tailguard.wire.ospf.bodies import NOBODY
from tailguard.wire.ospf.errors import OspfError
from tailguard.wire.ospf.lsa import (
    HEADER,
    Lsa,
    LsaHeader,
    LsType,
    Options,
    decode_header,
    decode_lsa,
)

VERSION = 2
ALL_SPF_ROUTERS = IPv4Address("224.0.0.5")
BACKBONE = IPv4Address(0)
DIGEST_SIZE = 16

_HEADER = Struct("!BBH4s4sHH8s")
_CRYPTOGRAPHIC = Struct("!2xBBI")
_HELLO = Struct("!4sHBBI4s4s")
_DESCRIPTION = Struct("!HBBI")
_REQUESTED = Struct("!I4s4s")
_CHECKSUM = slice(12, 14)
_AUTHENTICATION = slice(16, 24)

LARGEST_OVERHEAD = _HEADER.size + _DESCRIPTION.size + DIGEST_SIZE
"""The most that a packet has besides its list of LSAs, of headers or of requests."""


class AuthType(IntEnum):
    NULL = 0
    SIMPLE_PASSWORD = 1
    CRYPTOGRAPHIC = 2


class DescriptionFlag(IntFlag):
    NONE = 0
    MASTER = 1
    MORE = 2
    INIT = 4


@dataclass(frozen=True, slots=True)
class Hello:
    TYPE: ClassVar[int] = 1
    mask: IPv4Address
    hello_interval: int
    dead_interval: int
    options: Options
    neighbors: tuple[IPv4Address, ...] = ()
    priority: int = 1
    designated_router: IPv4Address = NOBODY
    backup_designated_router: IPv4Address = NOBODY

    def encode(self) -> bytes:
        fixed = _HELLO.pack(
            self.mask.packed,
            self.hello_interval,
            self.options,
            self.priority,
            self.dead_interval,
            self.designated_router.packed,
            self.backup_designated_router.packed,
        )
        return fixed + b"".join(each.packed for each in self.neighbors)

    @classmethod
    def decode(cls, cursor: Cursor) -> Self:
        mask, hello, options, priority, dead, designated, backup = cursor.unpack(_HELLO)
        neighbors = tuple(map(decode_ipv4, split(cursor.rest(), 4)))
        elected = decode_ipv4(designated), decode_ipv4(backup)
        return cls(decode_ipv4(mask), hello, dead, Options(options), neighbors, priority, *elected)


@dataclass(frozen=True, slots=True)
class DatabaseDescription:
    TYPE: ClassVar[int] = 2
    mtu: int
    options: Options
    flags: DescriptionFlag
    sequence: int
    headers: tuple[LsaHeader, ...] = ()

    def encode(self) -> bytes:
        fixed = _DESCRIPTION.pack(self.mtu, self.options, self.flags, self.sequence)
        return fixed + b"".join([header.octets for header in self.headers])

    @classmethod
    def decode(cls, cursor: Cursor) -> Self:
        mtu, options, flags, sequence = cursor.unpack(_DESCRIPTION)
        return cls(mtu, Options(options), DescriptionFlag(flags), sequence, _headers(cursor))


@dataclass(frozen=True, slots=True)
class RequestedLsa:
    SIZE: ClassVar[int] = _REQUESTED.size
    type: int
    id: IPv4Address
    advertising_router: IPv4Address


@dataclass(frozen=True, slots=True)
class LinkStateRequest:
    TYPE: ClassVar[int] = 3
    requests: tuple[RequestedLsa, ...]

    def encode(self) -> bytes:
        return b"".join(
            _REQUESTED.pack(each.type, each.id.packed, each.advertising_router.packed)
            for each in self.requests
        )

    @classmethod
    def decode(cls, cursor: Cursor) -> Self:
        fields = map(_REQUESTED.unpack, split(cursor.rest(), _REQUESTED.size))
        return cls(
            tuple(
                RequestedLsa(named(LsType, kind), decode_ipv4(link_state_id), decode_ipv4(router))
                for kind, link_state_id, router in fields
            )
        )


@dataclass(frozen=True, slots=True)
class LinkStateUpdate:
    TYPE: ClassVar[int] = 4
    lsas: tuple[Lsa, ...]

    def encode(self) -> bytes:
        return U32.pack(len(self.lsas)) + b"".join([lsa.octets for lsa in self.lsas])

    @classmethod
    def decode(cls, cursor: Cursor) -> Self:
        lsas = []
        for _ in range(cursor.integer(U32.size)):
            header = cursor.take(HEADER.size)
            body = cursor.take(int.from_bytes(header[-U16.size :]) - HEADER.size)
            lsas.append(decode_lsa(header + body))
        cursor.expect_end()
        return cls(tuple(lsas))


@dataclass(frozen=True, slots=True)
class LinkStateAcknowledgment:
    TYPE: ClassVar[int] = 5
    headers: tuple[LsaHeader, ...]

    def encode(self) -> bytes:
        return b"".join([header.octets for header in self.headers])

    @classmethod
    def decode(cls, cursor: Cursor) -> Self:
        return cls(_headers(cursor))


Body = Hello | DatabaseDescription | LinkStateRequest | LinkStateUpdate | LinkStateAcknowledgment

_BODIES: dict[int, type[Body]] = {
    Hello.TYPE: Hello,
    DatabaseDescription.TYPE: DatabaseDescription,
    LinkStateRequest.TYPE: LinkStateRequest,
    LinkStateUpdate.TYPE: LinkStateUpdate,
    LinkStateAcknowledgment.TYPE: LinkStateAcknowledgment,
}


@dataclass(frozen=True, slots=True)
class Signature:
    """Section D.3."""

    key_id: int
    sequence: int
    digest: bytes = bytes(DIGEST_SIZE)


@dataclass(frozen=True, slots=True)
class Packet:
    router_id: IPv4Address
    body: Body
    area: IPv4Address = BACKBONE
    signature: Signature | None = None
    password: bytes | None = field(default=None, repr=False)
    """Section D.2's, which is read but never accepted."""
    trailer: bytes = b""
    """What follows in the IP packet and is ignored, such as RFC 5613's link-local signalling."""

    def encode(self, key: bytes | None = None) -> bytes:
        """Section D.4. With a `key`, the signature's digest is made anew."""
        body, signature = self.body.encode(), self.signature
        kind, authentication = AuthType.NULL, b""
        if signature is not None:
            fields = signature.key_id, len(signature.digest), signature.sequence
            kind, authentication = AuthType.CRYPTOGRAPHIC, _CRYPTOGRAPHIC.pack(*fields)
        elif self.password is not None:
            kind, authentication = AuthType.SIMPLE_PASSWORD, self.password
        length, sender = _HEADER.size + len(body), (self.router_id.packed, self.area.packed)
        packet = _HEADER.pack(VERSION, self.body.TYPE, length, *sender, 0, kind, authentication)
        packet += body
        if signature is not None:
            digest = signature.digest if key is None else _digest(packet, key)
            return packet + digest + self.trailer
        checksum = U16.pack(_checksum(packet))
        return packet[: _CHECKSUM.start] + checksum + packet[_CHECKSUM.stop :] + self.trailer


def decode(data: bytes) -> Packet:
    """Decodes an IP payload, with those checks of section 8.2 that need no interface."""
    try:
        return _decode(data)
    except MalformedError as error:
        raise OspfError(f"a malformed OSPF packet: {error}") from None


def is_signed_with(data: bytes, key: bytes) -> bool:
    """Section D.5.3, for the octets of a decoded packet that has a signature."""
    (length,) = U16.unpack_from(data, 2)
    return hmac.compare_digest(data[length : length + DIGEST_SIZE], _digest(data[:length], key))


def _decode(data: bytes) -> Packet:
    cursor = Cursor(data)
    version, kind, length, router_id, area, _, auth_type, authentication = cursor.unpack(_HEADER)
    if version != VERSION:
        raise OspfError(f"the OSPF version is {version}, not {VERSION}")
    if kind not in _BODIES:
        raise OspfError(f"there is no OSPF packet of type {kind}")
    body, signature = cursor.take(length - _HEADER.size), None
    if auth_type == AuthType.CRYPTOGRAPHIC:
        key_id, digest_size, sequence = _CRYPTOGRAPHIC.unpack(authentication)
        signature = Signature(key_id, sequence, cursor.take(digest_size))
    elif auth_type > AuthType.CRYPTOGRAPHIC:
        raise OspfError(f"there is no OSPF authentication of type {auth_type}")
    elif _checksum(data[:length]):
        raise OspfError("the OSPF checksum is wrong")
    password = authentication if auth_type == AuthType.SIMPLE_PASSWORD else None
    decoded = _BODIES[kind].decode(Cursor(body))
    sender = decode_ipv4(router_id)
    return Packet(sender, decoded, decode_ipv4(area), signature, password, cursor.rest())


def _headers(cursor: Cursor) -> tuple[LsaHeader, ...]:
    return tuple(map(decode_header, split(cursor.rest(), HEADER.size)))


def _checksum(packet: bytes) -> int:
    return internet_checksum(packet[: _AUTHENTICATION.start] + packet[_AUTHENTICATION.stop :])


def _digest(packet: bytes, key: bytes) -> bytes:
    """A key has 16 octets. As on other makes, a password is cut or padded to that."""
    return hashlib.md5(packet + key[:DIGEST_SIZE].ljust(DIGEST_SIZE, b"\0")).digest()
