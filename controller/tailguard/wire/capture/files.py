"""Reading pcap and pcapng files, and writing pcap."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from struct import Struct
from typing import BinaryIO

from tailguard.wire.errors import CaptureError, MalformedError
from tailguard.wire.octets import Cursor

_MICROSECOND_MAGIC = 0xA1B2C3D4
_NANOSECOND_MAGIC = 0xA1B23C4D
_PCAP_HEADER = "HHiIII"  # After the magic: version, two unused words, snap length, link type
_PCAP_RECORD = "IIII"  # Seconds, fraction, captured length, original length
_SNAP_LENGTH = 262_144

# A pcap's magic gives its byte order and the ticks in a second.
_PCAP_FORMATS = {
    Struct(order + "I").pack(magic): (order, ticks)
    for order in "<>"
    for magic, ticks in ((_MICROSECOND_MAGIC, 10**6), (_NANOSECOND_MAGIC, 10**9))
}

_SECTION_HEADER = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
_INTERFACE_DESCRIPTION = 1
_SIMPLE_PACKET = 3
_ENHANCED_PACKET = 6
_TIMESTAMP_RESOLUTION = 9

_MAX_RECORD_SIZE = 1 << 24  # Far above any frame; keeps a corrupt length from claiming memory


class LinkType(IntEnum):
    """The LINKTYPE_ numbers of tcpdump.org."""

    NULL = 0
    ETHERNET = 1
    PPP = 9
    PPP_HDLC = 50
    RAW = 101
    C_HDLC = 104
    FRAME_RELAY = 107
    LOOP = 108
    LINUX_SLL = 113
    IPV4 = 228
    IPV6 = 229
    LINUX_SLL2 = 276


@dataclass(frozen=True, slots=True)
class Frame:
    """`number` counts from 1, as Wireshark's does. `time` is in seconds."""

    data: bytes
    number: int = 1
    time: float = 0.0
    link_type: int = LinkType.ETHERNET


class PcapWriter:
    def __init__(self, stream: BinaryIO, link_type: int = LinkType.ETHERNET) -> None:
        self._stream = stream
        self._record = Struct("<" + _PCAP_RECORD)
        header = Struct("<I" + _PCAP_HEADER)
        stream.write(header.pack(_MICROSECOND_MAGIC, 2, 4, 0, 0, _SNAP_LENGTH, link_type))

    def write(self, time: float, frame: bytes) -> None:
        seconds, microseconds = divmod(round(time * 10**6), 10**6)
        self._stream.write(self._record.pack(seconds, microseconds, len(frame), len(frame)) + frame)


_Record = tuple[bytes, float, int]  # Data, time and link type


def read_frames(stream: BinaryIO) -> Iterator[Frame]:
    """Yields the frames in order. Raises `CaptureError` on reaching a fault in the file."""
    magic = stream.read(4)
    if magic in _PCAP_FORMATS:
        records = _read_pcap(stream, *_PCAP_FORMATS[magic])
    elif magic == _SECTION_HEADER:
        records = _read_pcapng(stream)
    elif magic.startswith(b"\x1f\x8b"):
        raise CaptureError("it is compressed; unpack it with gunzip first")
    else:
        raise CaptureError("it is not a pcap or pcapng file" if magic else "it is empty")
    number = 0
    try:
        for number, (data, time, link_type) in enumerate(records, 1):
            yield Frame(data, number, time, link_type)
    except MalformedError as error:
        place = f"after frame {number}" if number else "before its first frame"
        raise CaptureError(f"it is damaged {place}: {error}") from None


def _read(stream: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= _MAX_RECORD_SIZE:
        raise MalformedError("a record has an impossible length")
    data = stream.read(size)
    if len(data) < size:
        raise MalformedError("the file ends in the middle of a record")
    return data


def _read_pcap(stream: BinaryIO, order: str, ticks: int) -> Iterator[_Record]:
    header, record = Struct(order + _PCAP_HEADER), Struct(order + _PCAP_RECORD)
    link_type = header.unpack(_read(stream, header.size))[-1] & 0xFFFF  # The rest is about the FCS.
    while start := stream.read(1):
        seconds, fraction, size, _ = record.unpack(start + _read(stream, record.size - 1))
        yield _read(stream, size), seconds + fraction / ticks, link_type


def _read_pcapng(stream: BinaryIO) -> Iterator[_Record]:
    """Each interface has its own link type and clock, and each section its own interfaces."""
    interfaces: list[tuple[int, int]] = []

    def interface(index: int) -> tuple[int, int]:
        if index >= len(interfaces):
            raise MalformedError(f"a frame is from interface {index}, which is not described")
        return interfaces[index]

    for order, block_type, body in _blocks(stream):
        if block_type == int.from_bytes(_SECTION_HEADER):
            interfaces.clear()
        elif block_type == _INTERFACE_DESCRIPTION:
            link_type, _ = body.unpack(Struct(order + "HxxI"))
            interfaces.append((link_type, _ticks_per_second(body, order)))
        elif block_type == _ENHANCED_PACKET:
            index, high, low, size, _ = body.unpack(Struct(order + "IIIII"))
            link_type, ticks = interface(index)
            yield body.take(size), (high << 32 | low) / ticks, link_type
        elif block_type == _SIMPLE_PACKET:
            (size,) = body.unpack(Struct(order + "I"))
            yield body.rest()[:size], 0.0, interface(0)[0]


def _blocks(stream: BinaryIO) -> Iterator[tuple[str, int, Cursor]]:
    """Each block's byte order, type and body. The first block's type has been read already."""
    order, start = "<", _SECTION_HEADER
    while start:
        head = start + _read(stream, 12 - len(start))
        if head.startswith(_SECTION_HEADER):
            if head[8:] not in _BYTE_ORDERS:
                raise MalformedError("a section header has no byte-order mark")
            order = _BYTE_ORDERS[head[8:]]
        block_type, length = Struct(order + "II").unpack_from(head)
        block = head + _read(stream, length - len(head))
        if block[-4:] != head[4:8]:
            raise MalformedError("the two lengths of a block differ")
        yield order, block_type, Cursor(block[8:-4])
        start = stream.read(4)


def _ticks_per_second(options: Cursor, order: str) -> int:
    while options:
        code, length = options.unpack(Struct(order + "HH"))
        value = options.take(length + -length % 4)
        if code == _TIMESTAMP_RESOLUTION and value:
            base = 2 if value[0] & 0x80 else 10
            return int(base ** (value[0] & 0x7F))
    return 10**6
