"""Which controller is the primary: the connected one with the highest election id."""

import asyncio

from finsy.proto import U128, p4r
from grpc import StatusCode

from softswitch.p4runtime.status import StatusError, invalid, number

MAX_CONTROLLERS = 16
MAX_BACKLOG = 4096  # Packet-ins for a controller that is not reading. Later ones are dropped.

Outbox = asyncio.Queue[p4r.StreamMessageResponse]


class Arbitration:
    """A controller is known by the outbox of its stream."""

    def __init__(self, device_id: int) -> None:
        self._device_id = device_id
        self._election_ids: dict[Outbox, int] = {}
        self.primary: Outbox | None = None

    def bid(self, controller: Outbox, election_id: int) -> None:
        if self._election_ids.get(controller) == election_id:
            return
        if election_id in self._election_ids.values():
            raise invalid(f"another controller has election id {election_id}")
        if controller not in self._election_ids and len(self._election_ids) >= MAX_CONTROLLERS:
            raise StatusError(StatusCode.RESOURCE_EXHAUSTED, "too many controllers")
        self._election_ids[controller] = election_id
        if not self._elect():
            self._notify(controller)

    def leave(self, controller: Outbox) -> None:
        self._election_ids.pop(controller, None)
        self._elect()

    def authorize(self, election_id: int | None) -> None:
        """With no controller connected, BMv2 lets a client without an election id write."""
        if self.primary is None and election_id is None:
            return
        if self.primary is None or self._election_ids[self.primary] != (election_id or 0):
            raise StatusError(StatusCode.PERMISSION_DENIED, "not the primary controller")

    def deliver(self, packet: p4r.PacketIn) -> None:
        if self.primary is not None and self.primary.qsize() < MAX_BACKLOG:
            self.primary.put_nowait(p4r.StreamMessageResponse(packet=packet))

    def _elect(self) -> bool:
        """Tell everybody if the primary changes, and return whether it did."""
        previous = self.primary
        self.primary = max(self._election_ids, key=self._election_ids.__getitem__, default=None)
        if self.primary is not previous:
            for controller in self._election_ids:
                self._notify(controller)
        return self.primary is not previous

    def _notify(self, controller: Outbox) -> None:
        update = p4r.MasterArbitrationUpdate(
            device_id=self._device_id, election_id=U128.encode(max(self._election_ids.values()))
        )
        is_primary = controller is self.primary
        update.status.code = number(StatusCode.OK if is_primary else StatusCode.ALREADY_EXISTS)
        update.status.message = "Is primary" if is_primary else "Is backup"
        controller.put_nowait(p4r.StreamMessageResponse(arbitration=update))
