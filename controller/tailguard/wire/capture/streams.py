"""One direction of a captured TCP connection, put back in order."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Generic, TypeVar

Tag = TypeVar("Tag")

_SEQUENCE_SPACE = 1 << 32


@dataclass(frozen=True, slots=True)
class Chunk(Generic[Tag]):
    """The next octets of the stream. `lost` octets, which the capture lacks, come before them."""

    data: bytes
    tag: Tag
    lost: int = 0


class TcpStream(Generic[Tag]):
    """Each segment comes with a tag, so that the caller can tell where a chunk became readable."""

    def __init__(self, first_sequence: int) -> None:
        self.first_sequence = first_sequence
        self._delivered = 0  # Positions count from `first_sequence`, and do not wrap.
        self._waiting: list[tuple[int, int, bytes, Tag]] = []
        self._arrivals = count()

    def add(self, sequence: int, data: bytes, tag: Tag) -> Iterator[Chunk[Tag]]:
        """Yields what this segment makes contiguous. Retransmitted octets are dropped."""
        half = _SEQUENCE_SPACE // 2
        ahead = (sequence - self.first_sequence - self._delivered + half) % _SEQUENCE_SPACE - half
        heapq.heappush(self._waiting, (self._delivered + ahead, next(self._arrivals), data, tag))
        while self._waiting and self._waiting[0][0] <= self._delivered:
            start, _, data, _ = heapq.heappop(self._waiting)
            yield from self._deliver(start, data, tag)

    def flush(self) -> Iterator[Chunk[Tag]]:
        """Gives up on the gaps, and yields what waited behind them."""
        while self._waiting:
            start, _, data, tag = heapq.heappop(self._waiting)
            yield from self._deliver(start, data, tag)

    def _deliver(self, start: int, data: bytes, tag: Tag) -> Iterator[Chunk[Tag]]:
        lost = max(start - self._delivered, 0)
        if fresh := data[max(self._delivered - start, 0) :]:
            self._delivered = start + len(data)
            yield Chunk(fresh, tag, lost)
