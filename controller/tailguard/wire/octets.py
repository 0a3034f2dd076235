"""The few tools that every codec shares: bounded reads, addresses and the Internet checksum."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from struct import Struct
from typing import Any, TypeVar

from tailguard.wire.errors import MalformedError

T = TypeVar("T")

IPAddress = IPv4Address | IPv6Address
IPNetwork = IPv4Network | IPv6Network

U8 = Struct("!B")
U16 = Struct("!H")
U32 = Struct("!I")

MAX_LABEL = (1 << 20) - 1

# Decoded values are immutable and the same ones arrive again and again, so they are shared. The
# bound keeps a peer that never repeats itself from using up memory.
CACHE_SIZE = 1 << 14


class AddressFamily(IntEnum):
    """IANA's Address Family Numbers."""

    IPV4 = 1
    IPV6 = 2
    L2VPN = 25


ADDRESS_SIZES: dict[int, int] = {AddressFamily.IPV4: 4, AddressFamily.IPV6: 16}


class Cursor:
    """Reads fields one after another, and never past the end."""

    __slots__ = ("_data", "_offset")

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._offset = 0

    def __len__(self) -> int:
        return len(self._data) - self._offset

    def take(self, size: int) -> bytes:
        start = self._offset
        end = start + size
        if size < 0:
            raise MalformedError("a length is smaller than the header that it includes")
        if end > len(self._data):
            raise MalformedError(f"a field needs {size} octets but {len(self)} remain")
        self._offset = end
        return self._data[start:end]

    def unpack(self, layout: Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def integer(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def address(self, size: int) -> IPAddress:
        return decode_address(self.take(size))

    def rest(self) -> bytes:
        return self.take(len(self))

    def expect_end(self) -> None:
        if self:
            raise MalformedError(f"{len(self)} octets follow the last field")


def sized(value: bytes, size: int) -> bytes:
    """Returns `value` if it has exactly `size` octets."""
    if len(value) != size:
        raise MalformedError(f"the value has {len(value)} octets, not {size}")
    return value


def unpack(layout: Struct, value: bytes) -> tuple[Any, ...]:
    """Unpacks a value that has to fill `layout` exactly."""
    return layout.unpack(sized(value, layout.size))


def split(value: bytes, size: int) -> list[bytes]:
    """Cuts a list of fixed-size entries apart."""
    if len(value) % size:
        raise MalformedError(f"{len(value)} octets are not a whole number of {size}-octet entries")
    return [value[start : start + size] for start in range(0, len(value), size)]


def fill(items: Iterable[T], size_of: Callable[[T], int], capacity: int) -> list[list[T]]:
    """Groups items, in order, into as few batches of `capacity` octets as hold them."""
    batches: list[list[T]] = []
    room = 0
    for item in items:
        size = size_of(item)
        if size > capacity:
            raise ValueError(f"{size} octets do not fit where there is room for {capacity}")
        if size > room:
            batches.append([])
            room = capacity
        batches[-1].append(item)
        room -= size
    return batches


def take_front(buffer: bytearray, size: int | None) -> bytes | None:
    """Removes the first `size` octets from a stream's buffer, once they have all arrived."""
    if size is None or size > len(buffer):
        return None
    front = bytes(buffer[:size])
    del buffer[:size]
    return front


def pad_to_word(value: bytes) -> bytes:
    return value + bytes(-len(value) % 4)


@lru_cache(maxsize=1024)
def named(codes: type[IntEnum], value: int) -> int:
    """The member of `codes` with this value, or the bare number: registries outgrow their RFCs."""
    try:
        return codes(value)
    except ValueError:
        return value


def decode_text(value: bytes) -> str:
    """Text for people. Octets that are not UTF-8 survive, so that `encode_text` restores them."""
    return value.decode(errors="surrogateescape")


def encode_text(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def decode_label(value: bytes) -> int:
    """A 20-bit label, right-aligned in four octets."""
    label = int.from_bytes(sized(value, 4))
    if label > MAX_LABEL:
        raise MalformedError(f"label {label} does not fit in 20 bits")
    return label


@lru_cache(maxsize=CACHE_SIZE)
def decode_ipv4(packed: bytes) -> IPv4Address:
    return IPv4Address(sized(packed, 4))


def decode_address(packed: bytes) -> IPAddress:
    """An IPv4 or IPv6 address, told apart by size."""
    if len(packed) == 4:
        return decode_ipv4(packed)
    if len(packed) == 16:
        return IPv6Address(packed)
    raise MalformedError(f"an address has 4 or 16 octets, not {len(packed)}")


def family_of(address: IPAddress | IPNetwork) -> AddressFamily:
    return AddressFamily.IPV4 if address.version == 4 else AddressFamily.IPV6


def within_prefix(address: IPAddress, prefix: IPAddress, length: int) -> bool:
    host_bits = prefix.max_prefixlen - length
    return address.version == prefix.version and (int(address) ^ int(prefix)) >> host_bits == 0


def octets_for(bits: int) -> int:
    return (bits + 7) // 8


@lru_cache(maxsize=CACHE_SIZE)
def decode_prefix(leading: bytes, length: int, address_size: int) -> IPNetwork:
    """A prefix from its leading octets. The bits past `length` are padding, and are cleared."""
    if length > address_size * 8:
        raise MalformedError(f"prefix length {length} exceeds {address_size * 8}")
    network = IPv4Network if address_size == 4 else IPv6Network
    return network((leading.ljust(address_size, b"\0"), length), strict=False)


def encode_prefix(prefix: IPNetwork) -> bytes:
    """Only as many octets as the prefix length covers."""
    return prefix.network_address.packed[: octets_for(prefix.prefixlen)]


def internet_checksum(data: bytes) -> int:
    """RFC 1071. Over data that includes a correct checksum, the result is zero."""
    # As 2**16 = 1 modulo 0xFFFF, the remainder is the one's complement sum of the 16-bit words.
    return -(int.from_bytes(data) << 8 * (len(data) & 1)) % 0xFFFF
