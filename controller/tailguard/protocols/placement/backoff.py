"""When an ST-PE tries again, and by which next hop (RFC 7267 section 5.2)."""

from collections import Counter

from tailguard.config.identity import RouterId
from tailguard.protocols.placement.next_hops import Choice
from tailguard.protocols.runtime import MILLISECOND, SECOND
from tailguard.wire.ldp import StatusCode

_FIRST_WAIT = 100 * MILLISECOND
_LONGEST_WAIT = 60 * SECOND
_PERSISTENT = 5
"""So many failures in a row are no longer a network that is settling."""
_TRIES_PER_NEXT_HOP = 3


class Backoff:
    def __init__(self) -> None:
        self.failures = 0
        self._wait = 0
        self._strikes: Counter[RouterId] = Counter()

    @property
    def is_persistent(self) -> bool:
        return self.failures >= _PERSISTENT

    def reset(self) -> None:
        self.failures = self._wait = 0
        self._strikes.clear()

    def fail(self, next_hop: RouterId | None, code: int | None) -> int:
        """Returns how long to wait: not at all the first time, and then twice as long each time."""
        if next_hop is not None:
            # Routing soon mends most faults, but it knows nothing of bandwidth.
            is_full = code == StatusCode.BANDWIDTH_RESOURCES_UNAVAILABLE
            self._strikes[next_hop] += _TRIES_PER_NEXT_HOP if is_full else 1
        self.failures += 1
        wait, self._wait = self._wait, min(max(2 * self._wait, _FIRST_WAIT), _LONGEST_WAIT)
        return wait

    def in_turn(self, choices: list[Choice]) -> list[Choice]:
        """Next hops that keep refusing go behind the others."""
        return sorted(choices, key=lambda c: self._strikes[c.next_hop] // _TRIES_PER_NEXT_HOP)
