"""A router's pseudowires: sets up those in its configuration, and keeps them all up to date."""

from collections.abc import Iterator

from tailguard.config.identity import Address
from tailguard.config.services import Pseudowire
from tailguard.protocols import bfd
from tailguard.protocols.base import Base
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.pseudowire.attachment import Attachment
from tailguard.protocols.pseudowire.endpoint import (
    Endpoint,
    Surroundings,
    configured_fec,
    provisioned_path,
)
from tailguard.protocols.pseudowire.segment import Segment
from tailguard.protocols.pseudowire.signalling import Signalling
from tailguard.protocols.pseudowire.switching import SwitchingPoint
from tailguard.protocols.pseudowire.terminal import Terminal
from tailguard.protocols.runtime import Signal
from tailguard.protocols.transport import Tunnels


class Pseudowires:
    def __init__(self, base: Base, speaker: Ldp, tunnels: Tunnels) -> None:
        self.signalling = Signalling(base, speaker)
        self.endpoints: dict[str, Endpoint] = {}
        self.terminals: dict[str, Terminal] = {}
        """A dynamic pseudowire's has no segment until one is given to its `use`."""
        self.added: Signal[[Endpoint]] = Signal()
        """Dynamic placement has made a switching point."""
        self._base = base
        self._around = Surroundings(base, tunnels)
        self.updated = self._around.updated
        self._attachments: dict[int, Attachment] = {}
        self._changed_tunnels: set[Address] = set()

        for pseudowire in base.config.pseudowires:
            self._provision(pseudowire)
        self.updated.connect(self._endpoint_updated)
        tunnels.changed.connect(self._tunnel_changed)
        base.bfd.changed.connect(self._link_changed)
        base.runtime.writes_refused.connect(self._update_all)
        base.runtime.recovered.connect(self._update_all)
        for attachment in self._attachments.values():
            attachment.link_changed()
        base.runtime.offer("services", lambda: [e.describe() for e in self.endpoints.values()])
        base.runtime.wait_for(self._pending)

    def switch(
        self, name: str, sides: tuple[Segment, Segment], pseudowire: Pseudowire | None = None
    ) -> SwitchingPoint:
        """Joins two segments. If the pseudowire is known, they lead to its ends, in order."""
        point = self.endpoints[name] = SwitchingPoint(self._around, name, sides, pseudowire)
        self.added(point)
        return point

    def unswitch(self, point: SwitchingPoint) -> None:
        """Parts them again. The segments are still the caller's to close."""
        if self.endpoints.get(point.name) is point:
            del self.endpoints[point.name]
        point.is_closed = True
        point.update_soon()

    def may_come_up(self, pseudowire: Pseudowire) -> bool:
        """Whether it is still worth waiting for at start-up."""
        base = self._base
        return base.bfd.starting.running and all(
            base.igp.reaches(router) and base.igp.topology.protects(router)
            for router in provisioned_path(pseudowire)
        )

    def _provision(self, pseudowire: Pseudowire) -> None:
        config, path = self._base.config, provisioned_path(pseudowire)
        if config.router_id not in path:
            return
        place, pinned = path.index(config.router_id), self._base.labels.pins.services

        def segment_towards(end: int, label: int | None) -> Segment:
            peer = path[place + 1 if end else place - 1]
            return self.signalling.open(peer, configured_fec(pseudowire, end), label)

        if config.router_id in pseudowire.via:
            sides = segment_towards(0, pinned.get(pseudowire.name)), segment_towards(1, None)
            self.switch(pseudowire.name, sides, pseudowire)
            return
        terminal = Terminal(self._around, pseudowire, end=int(place > 0))
        self.endpoints[pseudowire.name] = self.terminals[pseudowire.name] = terminal
        port = terminal.site.port
        if port not in self._attachments:
            self._attachments[port] = Attachment(self._base, port)
        self._attachments[port].add(terminal)
        label = pinned.get(pseudowire.name)
        terminal.use(None if pseudowire.dynamic else segment_towards(1 - terminal.end, label))

    def _endpoint_updated(self, endpoint: Endpoint) -> None:
        if isinstance(endpoint, Terminal):
            port = endpoint.site.port
            self._attachments[port].choose(endpoint.pseudowire.vlan)

    def _tunnel_changed(self, address: Address) -> None:
        self._changed_tunnels.add(address)
        self._base.runtime.soon(self._follow_tunnels)

    def _follow_tunnels(self) -> None:
        changed, self._changed_tunnels = self._changed_tunnels, set()
        for endpoint in self.endpoints.values():
            if any(s.remote and s.destination in changed for s in endpoint.segments):
                endpoint.update_soon()

    def _link_changed(self, session: bfd.Session) -> None:
        if attachment := self._attachments.get(session.number):
            attachment.link_changed()

    def _update_all(self) -> None:
        for endpoint in self.endpoints.values():
            endpoint.update_soon()

    def _pending(self) -> Iterator[str]:
        if any(attachment.is_holding_status for attachment in self._attachments.values()):
            yield "the status of a failed circuit"
        for terminal in self.terminals.values():
            pseudowire = terminal.pseudowire
            is_new = not terminal.has_been_up and not pseudowire.dynamic
            if is_new and terminal.is_hopeful and self.may_come_up(pseudowire):
                yield f"pseudowire {pseudowire.name}: {terminal.fault()}"
