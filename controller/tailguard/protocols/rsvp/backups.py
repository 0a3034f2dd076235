"""The backup LSPs that protect one LSP at its point of local repair, and who holds them."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar, cast

from tailguard.config.identity import RouterId
from tailguard.forwarding.entries import Leg
from tailguard.forwarding.gaps import Gap
from tailguard.protocols.rsvp.bypasses import Bypasses, BypassGoal
from tailguard.protocols.rsvp.messages import Path
from tailguard.wire.rsvp import Object, SessionAttribute, SessionFlag

_NO_HOP_LIMIT = 255
_PROTECTION_FLAGS = (
    SessionFlag.LOCAL_PROTECTION_DESIRED
    | SessionFlag.BANDWIDTH_PROTECTION_DESIRED
    | SessionFlag.NODE_PROTECTION_DESIRED
)


@dataclass(frozen=True)
class Backup:
    """One way around a failure, or the reason why there is none."""

    leg: Leg | None
    gap: Gap | None = None
    is_coming: bool = False
    """It has a path, and is being signalled."""
    has_bandwidth: bool = False
    bypass: tuple[RouterId, Leg] | None = None
    """The merge point and the tunnel to it, if the LSP's own Path must follow the traffic."""


class Held(Protocol):
    def close(self) -> None: ...


class Carrier(Held, Protocol):
    """A backup LSP, shared or not."""

    @property
    def goal(self) -> BypassGoal: ...

    @property
    def leg(self) -> Leg | None: ...

    @property
    def gap(self) -> Gap | None: ...

    @property
    def has_path(self) -> bool: ...


H = TypeVar("H", bound=Held)
C = TypeVar("C", bound=Carrier)


class BypassShare:
    """One user's hold on a bypass."""

    def __init__(self, bypasses: Bypasses, goal: BypassGoal, changed: Callable[[], None]) -> None:
        self.goal = goal
        self._bypasses = bypasses
        self._changed = changed
        bypasses.acquire(goal, changed)

    @property
    def leg(self) -> Leg | None:
        return self._bypasses.leg(self.goal)

    @property
    def gap(self) -> Gap | None:
        return self._bypasses.gap(self.goal)

    @property
    def has_path(self) -> bool:
        return self._bypasses.has_path(self.goal)

    def carry(self, extensions: tuple[Object, ...]) -> None:
        self._bypasses.carry(self.goal, self._changed, extensions)

    def close(self) -> None:
        self._bypasses.release(self.goal, self._changed)


class Holdings:
    """A plan asks for all that it needs. What it no longer asks for is let go."""

    def __init__(self, bypasses: Bypasses, changed: Callable[[], None]) -> None:
        self.changed = changed
        self._bypasses = bypasses
        self._held: dict[Hashable, Held] = {}
        self._asked: set[Hashable] = set()

    @contextmanager
    def renewing(self) -> Iterator[None]:
        self._asked = set()
        yield
        for key in [key for key in self._held if key not in self._asked]:
            self._held.pop(key).close()

    def hold(self, key: Hashable, make: Callable[[], H]) -> H:
        self._asked.add(key)
        if key not in self._held:
            self._held[key] = make()
        return cast(H, self._held[key])

    def bypass(self, goal: BypassGoal) -> BypassShare:
        return self.hold(goal, lambda: BypassShare(self._bypasses, goal, self.changed))

    def close(self) -> None:
        while self._held:
            self._held.popitem()[1].close()


def within_constraints(path: Path, goal: BypassGoal, hold: Callable[[BypassGoal], C]) -> C:
    """The backup LSP that obeys FAST_REROUTE, with less bandwidth if it must (RFC 4090 section 6).

    One that reserves bandwidth is not shared, so the guarantee is for this LSP alone.
    """
    wanted = path.fast_reroute
    if wanted and wanted.hop_limit != _NO_HOP_LIMIT:
        goal = replace(goal, hop_limit=wanted.hop_limit)
    bandwidth = 8 * wanted.bandwidth if wanted else 0
    if not wanted and SessionFlag.BANDWIDTH_PROTECTION_DESIRED in path.attribute.flags:
        bandwidth = path.bandwidth
    if bandwidth:
        dedicated_to = goal.dedicated_to or path.key.session
        reserving = hold(replace(goal, bandwidth=bandwidth, dedicated_to=dedicated_to))
        if reserving.leg is not None:
            return reserving
    return hold(goal)


def backup_by(carrier: Carrier, leg: Leg | None) -> Backup:
    if leg is None:
        return Backup(None, carrier.gap, is_coming=carrier.has_path)
    return Backup(leg, has_bandwidth=carrier.goal.bandwidth > 0)


def without_protection(attribute: SessionAttribute) -> SessionAttribute:
    """For the Path of a backup (RFC 4090 sections 6.3 and 6.4.3)."""
    return replace(attribute, flags=attribute.flags & ~_PROTECTION_FLAGS)
