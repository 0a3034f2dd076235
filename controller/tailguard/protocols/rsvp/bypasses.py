"""Bypass tunnels (RFC 4090 section 3.2, RFC 8104 section 4.6), shared by all who need the same."""

from collections.abc import Callable
from dataclasses import dataclass

from tailguard.forwarding.entries import IMPLICIT_NULL, Leg
from tailguard.network.model import Address, Link


@dataclass(frozen=True)
class BypassGoal:
    destination: Address
    """The tunnel's end point: the tail's own address, or a context identifier."""
    tail: str
    avoid_link: Link | None
    """With every link in an SRLG with it. It may be an attachment circuit."""
    avoid_router: str | None = None


class Bypasses:
    def acquire(self, goal: BypassGoal, changed: Callable[[], None]) -> None:
        """Keeps a bypass up until it is released. `changed` is called when its leg or gap does."""

    def release(self, goal: BypassGoal, changed: Callable[[], None]) -> None:
        """Undoes `acquire`. The last user's bypass lingers, for packets still on their way."""

    def leg(self, goal: BypassGoal, label: int = IMPLICIT_NULL) -> Leg | None:
        """The way to send `label` through the bypass, or None while it is not up."""
        return None

    def gap(self, goal: BypassGoal) -> str | None:
        """Why the bypass is not up, and what to change; None when it is."""
        return "RSVP is not there yet"

    def has_path(self, goal: BypassGoal) -> bool:
        """Whether CSPF finds a way now. It need not have been acquired."""
        return False
