"""Pools of numbers: labels, and the identifiers that tie the pipeline's tables together."""

from collections.abc import Iterable

FIRST_LABEL = 16
LAST_LABEL = (1 << 20) - 1


class ExhaustedError(Exception):
    """A pool has no number left."""


class NumberPool:
    """Hands numbers out in a ring, so that one just released is the last to be used again.

    A packet or a message still on its way with an old label then cannot be taken for a new one.
    """

    def __init__(self, what: str, first: int, last: int) -> None:
        self._what = what
        self._first, self._last = first, last
        self._next = first
        self._reserved: frozenset[int] = frozenset()
        self._taken: set[int] = set()
        self._set_aside: set[int] = set()
        self._by_purpose: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self._taken)

    def set_aside(self, number: int, purpose: bytes) -> None:
        """Keeps a number that an earlier controller used, for the same purpose alone."""
        self._set_aside.add(number)
        self._by_purpose[purpose] = number

    def remembered(self, purpose: bytes) -> int | None:
        return self._by_purpose.get(purpose)

    def reserve(self, numbers: Iterable[int]) -> None:
        """These, in place of any before, are given only to whoever asks for them."""
        self._reserved = frozenset(numbers)

    def go_on_from(self, number: int) -> None:
        self._next = number

    def skip(self, count: int) -> None:
        """Goes on from further round the ring."""
        size = self._last - self._first + 1
        self._next = self._first + (self._next - self._first + count) % size

    def forget_set_aside(self) -> None:
        self._set_aside.clear()
        self._by_purpose.clear()

    def take(self, preferred: int | None = None, purpose: bytes = b"") -> int:
        """A free number: `preferred` if that is free. Only so is a reserved one given."""
        if preferred is None:
            preferred = self._by_purpose.get(purpose)
        if preferred is not None and preferred not in self._taken:
            self._taken.add(preferred)
            return preferred
        for _ in range(self._last - self._first + 1):
            number = self._next
            self._next = self._first if number == self._last else number + 1
            if not (number in self._taken or number in self._reserved or number in self._set_aside):
                self._taken.add(number)
                return number
        raise ExhaustedError(f"all {len(self._taken)} {self._what} are in use")

    def release(self, number: int) -> None:
        self._taken.discard(number)
