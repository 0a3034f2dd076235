"""Virtual time, in microseconds. It jumps from one event to the next."""

import heapq
import itertools
from collections.abc import Callable


class Clock:
    def __init__(self) -> None:
        self.now = 0
        self._events: list[tuple[int, int, Callable[[], object]]] = []
        self._serial = itertools.count()

    def call_at(self, time: int, event: Callable[[], object]) -> None:
        """Events of one instant happen in the order in which they were asked for."""
        heapq.heappush(self._events, (max(time, self.now), next(self._serial), event))

    @property
    def next_event(self) -> int | None:
        return self._events[0][0] if self._events else None

    def run_to(self, end: int) -> None:
        events = self._events
        while events and events[0][0] <= end:
            self.now, _, event = heapq.heappop(events)
            event()
        self.now = end


class Alarm:
    """An event that is pending at most once, for the earliest time that was asked for."""

    def __init__(self, clock: Clock, ring: Callable[[], object]) -> None:
        self._clock = clock
        self._ring = ring
        self._due: int | None = None

    def ring_by(self, time: int) -> None:
        if self._due is None or time < self._due:
            self._due = time
            self._clock.call_at(time, self._come_up)

    def _come_up(self) -> None:
        if self._due is not None and self._due <= self._clock.now:
            self._due = None
            self._ring()
