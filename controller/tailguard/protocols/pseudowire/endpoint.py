"""What a terminating PE and a switching PE have in common: they are where segments end."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tailguard.config.identity import Address, RouterId
from tailguard.config.services import Pseudowire
from tailguard.forwarding.entries import Action
from tailguard.protocols.base import Base
from tailguard.protocols.ldp.session import status_name
from tailguard.protocols.pseudowire.segment import PwFec, Segment
from tailguard.protocols.runtime import Json, Signal
from tailguard.protocols.transport import Tunnels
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


@dataclass
class Surroundings:
    base: Base
    tunnels: Tunnels
    updated: Signal[["Endpoint"]] = field(default_factory=Signal)


class Endpoint:
    def __init__(self, around: Surroundings, name: str, pseudowire: Pseudowire | None) -> None:
        self.name = name
        self.pseudowire = pseudowire
        """None at an S-PE that knows it only from signalling."""
        self.context: Address | None = None
        """The context identifier that its mappings give (RFC 8104 section 4.5)."""
        self.details: list[Callable[[], Json]] = []
        """Extensions' fields for `show services`."""
        self.has_been_up = False
        self._around = around
        self._base = around.base
        self._is_up = False

    @property
    def segments(self) -> tuple[Segment, ...]:
        raise NotImplementedError

    def egress(self, customer: str) -> Egress | None:
        """The direction that leads to `customer`, if a segment of it ends here."""
        raise NotImplementedError

    def fault(self) -> str | None:
        """Why it is not up."""
        raise NotImplementedError

    def describe(self) -> Json:
        raise NotImplementedError

    def _apply(self) -> None:
        raise NotImplementedError

    def update_soon(self) -> None:
        self._base.runtime.soon(self._update)

    def _update(self) -> None:
        self._apply()
        fault = self.fault()
        if self._is_up != (fault is None):
            self._is_up = fault is None
            self.has_been_up = True
            state = f"down: {fault}" if fault else "up"
            self._base.runtime.log("pseudowire", f"{self.name} is {state}")
        self._around.updated(self)

    def _details(self) -> Json:
        return {key: value for details in self.details for key, value in details().items()}

    def _can_send(self, segment: Segment) -> bool:
        return segment.remote is not None and (
            self._base.runtime.is_recovering or self._around.tunnels.is_up(segment.destination)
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


def configured_fec(pseudowire: Pseudowire, sent_towards: int) -> PwFec:
    """The FEC of a mapping that travels towards the end with that index."""
    if pseudowire.fec == 128:
        return ldp.PwIdFec(pseudowire.pw_id, control_word=pseudowire.control_word)
    source, target = pseudowire.aiis[1 - sent_towards], pseudowire.aiis[sent_towards]
    return ldp.GeneralizedPwIdFec(source, target, control_word=pseudowire.control_word)


def provisioned_path(pseudowire: Pseudowire) -> tuple[RouterId, ...]:
    return pseudowire.ends[0].router, *pseudowire.via, pseudowire.ends[1].router


def _status_names(status: PwStatusCode) -> Iterator[str]:
    for bit in PwStatusCode:
        if bit in status and bit.name:
            yield bit.name.lower().replace("_", " ").replace("ac ", "AC ").replace("psn", "PSN")
