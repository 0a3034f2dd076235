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

    def __init__(
        self, what: str, first: int, last: int, start: int = 0, reserved: Iterable[int] = ()
    ) -> None:
        self._what = what
        self._first, self._last = first, last
        self._next = max(first, start)
        self._reserved = frozenset(reserved)
        self._taken: set[int] = set()

    def __len__(self) -> int:
        return len(self._taken)

    def take(self, preferred: int | None = None) -> int:
        """A free number: `preferred` if that is free. Only so is a reserved one given."""
        if preferred is not None and preferred not in self._taken:
            self._taken.add(preferred)
            return preferred
        for _ in range(self._last - self._first + 1):
            number = self._next
            self._next = self._first if number == self._last else number + 1
            if number not in self._taken and number not in self._reserved:
                self._taken.add(number)
                return number
        raise ExhaustedError(f"all {len(self._taken)} {self._what} are in use")

    def release(self, number: int) -> None:
        self._taken.discard(number)
