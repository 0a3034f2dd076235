"""What a terminating PE and a switching PE have in common: they are where segments end."""

from collections.abc import Iterator
from typing import NamedTuple

from tailguard.config.endpoint_protection import ProtectedSegment
from tailguard.config.identity import Address
from tailguard.config.pseudowires import PwSegment
from tailguard.forwarding.entries import Action
from tailguard.protocols.ldp.session import status_name
from tailguard.protocols.pseudowire.segment import PwFec, Segment
from tailguard.protocols.runtime import Json, Runtime, Signal
from tailguard.protocols.tunnels import Tunnels
from tailguard.wire import ldp
from tailguard.wire.ldp import PwStatusCode


class Egress(NamedTuple):
    """One direction of a pseudowire through this PE."""

    label: int
    onward: Action | None
    """What is done with the label, leaving out any repair of the attachment circuit."""
    as_configured: bool
    """Negotiation has kept the control word and flow label as a protector expects them."""
    fault: str | None
    """Why `onward` does not deliver at present."""


class Endpoint:
    def __init__(
        self, runtime: Runtime, tunnels: Tunnels, updated: Signal[["Endpoint"]], name: str
    ) -> None:
        self.name = name
        self.context: Address | None = None
        """The context identifier that its mappings give (RFC 8104 section 4.5)."""
        self.has_been_up = False
        self.is_closed = False
        self._runtime = runtime
        self._tunnels = tunnels
        self._updated = updated
        self._is_up = False

    @property
    def segments(self) -> tuple[Segment, ...]:
        raise NotImplementedError

    def egress(self, segment: int) -> Egress | None:
        """The direction that comes in by the first or second segment, if there is one."""
        raise NotImplementedError

    def fault(self) -> str | None:
        """Why it is not up."""
        raise NotImplementedError

    def describe(self) -> Json:
        raise NotImplementedError

    def _apply(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Its segments are for whoever opened them to close."""
        self.is_closed = True
        self.update_soon()

    def set_context(self, context: Address | None) -> None:
        if self.context != context:
            self.context = context
            self.update_soon()

    def update_soon(self) -> None:
        self._runtime.soon(self._update)

    def _update(self) -> None:
        if not self.is_closed:
            self._apply()
        fault = self.fault()
        if self._is_up != (fault is None):
            self._is_up = fault is None
            self.has_been_up = True
            state = f"down: {fault}" if fault else "up"
            self._runtime.log("pseudowire", f"{self.name} is {state}")
        self._updated(self)

    def _can_send(self, segment: Segment) -> bool:
        return segment.remote is not None and (
            self._runtime.is_recovering or self._tunnels.is_up(segment.destination)
        )

    def _segment_fault(self, segment: Segment) -> str | None:
        if segment.refusal is not None:
            return f"{segment.peer} released the label: {status_name(segment.refusal.code)}"
        if segment.peer_is_lost or (segment.session is None and segment.remote is None):
            return f"there is no LDP session with {segment.peer}"
        if segment.remote is None:
            return f"{segment.peer} has given no label"
        if not self._can_send(segment):
            return f"there is no tunnel to {segment.peer}"
        if segment.remote.status:
            return f"{segment.peer} signals {', '.join(_status_names(segment.remote.status))}"
        return None


def configured_fec(config: PwSegment | ProtectedSegment, control_word: bool) -> PwFec:
    if config.saii is None or config.taii is None:
        return ldp.PwIdFec(config.pw_id, control_word=control_word)
    return ldp.GeneralizedPwIdFec(config.saii, config.taii, control_word=control_word)


def _status_names(status: PwStatusCode) -> Iterator[str]:
    for bit in PwStatusCode:
        if bit in status and bit.name:
            yield bit.name.lower().replace("_", " ").replace("ac ", "AC ").replace("psn", "PSN")
