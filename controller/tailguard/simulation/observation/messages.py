"""What controllers said to each other, decoded from the packets that they sent."""

from typing import NamedTuple

from tailguard.protocols.runtime import SECOND
from tailguard.wire.capture import CapturedMessage, Dissector, Frame
from tailguard.wire.capture.signalling import Message
from tailguard.wire.errors import DecodeError


class Transmission(NamedTuple):
    time_us: int
    sender: str
    receiver: str | None
    """The node whose controller was given it; None if it was lost."""
    frame: bytes


class LoggedMessage(NamedTuple):
    time_us: int
    sender: str
    receiver: str
    captured: CapturedMessage

    @property
    def protocol(self) -> str:
        """`ospf`, `ldp`, `rsvp` or `bgp`."""
        return self.captured.protocol

    @property
    def type(self) -> str:
        """As `tailguard decode` names it, such as `Label Mapping`, `Path` or `UPDATE`."""
        return self.captured.decoded.type

    @property
    def message(self) -> Message | DecodeError:
        return self.captured.decoded.result

    def __repr__(self) -> str:
        route = f"{self.sender} to {self.receiver}"
        return f"<{self.time_us / SECOND:.4f} {route}: {self.protocol} {self.type}>"


class MessageLog:
    """A message is logged once it gets through, so once however often TCP had to send it."""

    def __init__(self) -> None:
        self.transmissions: list[Transmission] = []
        self._dissector = Dissector()
        self._messages: list[LoggedMessage] = []
        self._decoded = 0

    def messages(self) -> list[LoggedMessage]:
        for time_us, sender, receiver, data in self.transmissions[self._decoded :]:
            self._decoded += 1
            if receiver is not None:
                found = self._dissector.feed(Frame(data, self._decoded, time_us / SECOND))
                self._messages += (LoggedMessage(time_us, sender, receiver, m) for m in found)
        return self._messages
