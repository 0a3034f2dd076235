"""A router's pseudowires: sets up those in its configuration, and keeps them all up to date."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from tailguard.config.identity import Address, RouterId
from tailguard.config.pseudowires import PseudowireConfig, SwitchedPseudowire, TerminatedPseudowire
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.pseudowire.addresses import PeAddress
from tailguard.protocols.pseudowire.attachment import Attachment
from tailguard.protocols.pseudowire.endpoint import Endpoint, configured_fec
from tailguard.protocols.pseudowire.segment import Segment
from tailguard.protocols.pseudowire.signalling import Signalling
from tailguard.protocols.pseudowire.switching import SwitchingPoint
from tailguard.protocols.pseudowire.terminal import Terminal
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Json, Runtime, Signal
from tailguard.protocols.tunnels import Tunnels
from tailguard.wire.aii import Aii

_Config = TerminatedPseudowire | SwitchedPseudowire


class Pseudowires:
    _here: PeAddress

    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        igp: Igp,
        labels: LabelSpaces,
        circuits: Circuits,
        speaker: Ldp,
        tunnels: Tunnels,
    ) -> None:
        self.signalling = Signalling(runtime, igp, labels, speaker)
        self.endpoints: dict[str, Endpoint] = {}
        self.terminals: dict[str, Terminal] = {}
        """A dynamic pseudowire's has no segment until one is given to its `use`."""
        self.added: Signal[[Endpoint]] = Signal()
        """A switching point has been made."""
        self.removed: Signal[[Endpoint]] = Signal()
        """It is no longer configured as it was."""
        self.updated: Signal[[Endpoint]] = Signal()
        self._runtime = runtime
        self._interfaces = interfaces
        self._bfd = bfd
        self._igp = igp
        self._labels = labels
        self._circuits = circuits
        self._tunnels = tunnels
        self._configs: dict[str, _Config] = {}
        self._attachments: dict[int, Attachment] = {}
        self._details: list[Callable[[Endpoint], Json]] = []
        self._changed_tunnels: set[Address] = set()

        self.updated.connect(self._endpoint_updated)
        tunnels.changed.connect(self._tunnel_changed)
        bfd.changed.connect(self._link_changed)
        runtime.writes_refused.connect(self._update_all)
        runtime.recovered.connect(self._update_all)
        runtime.offer("services", self._describe)
        runtime.wait_for(self._pending)

    def configure(self, config: PseudowireConfig, s_pe_address: Aii, context_hold_us: int) -> None:
        """A pseudowire whose settings have changed is signalled anew."""
        self._here = PeAddress(self._igp.router_id, s_pe_address)
        self.signalling.configure(context_hold_us)
        old = self._configs
        self._configs = {each.name: each for each in config.terminated}
        self._configs |= {each.name: each for each in config.switched if not each.is_dynamic}
        for name, before in old.items():
            if self._configs.get(name) != before:
                self._remove(before)
        for name, each in self._configs.items():
            if old.get(name) != each:
                self._add(each)
        self._attach([self.terminals[each.name] for each in config.terminated])

    def _add(self, config: _Config) -> None:
        pins = self._labels.pins.services.get(config.name), None
        segments = [
            self.signalling.provision(each.peer, configured_fec(each, config.control_word), pin)
            for each, pin in zip(config.segments, pins, strict=False)
            if each.peer is not None
        ]
        if isinstance(config, SwitchedPseudowire):
            self.switch(config.name, (segments[0], segments[1]), config)
            # A T-PE's mapping prompts its peer to try again, but an S-PE has none to send yet.
            for segment in segments:
                segment.request()
            return
        customer = self._interfaces.circuits[config.port].description
        circuit = self._circuits.leg(config.port, config.vlan)
        terminal = Terminal(
            self._runtime, self._tunnels, self.updated, self._here.router, config, customer, circuit
        )
        self.endpoints[config.name] = self.terminals[config.name] = terminal
        terminal.use(segments[0] if segments else None)

    def _remove(self, config: _Config) -> None:
        endpoint = self.endpoints.pop(config.name)
        self.terminals.pop(config.name, None)
        for segment in () if config.is_dynamic else endpoint.segments:
            self.signalling.unprovision(segment)
        endpoint.close()
        self.removed(endpoint)

    def _attach(self, terminals: list[Terminal]) -> None:
        by_port: dict[int, list[Terminal]] = defaultdict(list)
        for terminal in terminals:
            by_port[terminal.config.port].append(terminal)
        for port in sorted(self._attachments.keys() - by_port.keys()):
            self._attachments.pop(port).configure(())
        for port, on_port in by_port.items():
            if port not in self._attachments:
                attachment = Attachment(self._runtime, self._bfd, self._igp, self._circuits, port)
                self._attachments[port] = attachment
            self._attachments[port].configure(on_port)

    # For extensions.

    def switch(
        self, name: str, sides: tuple[Segment, Segment], config: SwitchedPseudowire | None
    ) -> SwitchingPoint:
        """Joins two segments, which are in the order of `config` if there is one."""
        point = self.endpoints[name] = SwitchingPoint(
            self._runtime, self._tunnels, self.updated, self._here, name, sides, config
        )
        self.added(point)
        return point

    def unswitch(self, point: SwitchingPoint) -> None:
        """Parts them again. The segments are still the caller's to close."""
        if self.endpoints.get(point.name) is point:
            del self.endpoints[point.name]
        point.close()

    def add_details(self, details: Callable[[Endpoint], Json]) -> None:
        """More fields for each row of `show services`."""
        self._details.append(details)

    def is_expected(self, peer: RouterId) -> bool:
        """Whether its labels are still worth waiting for at start-up."""
        igp = self._igp
        return self._bfd.starting.running and igp.reaches(peer) and igp.topology.protects(peer)

    # Keeping them up to date.

    def _endpoint_updated(self, endpoint: Endpoint) -> None:
        if isinstance(endpoint, Terminal) and not endpoint.is_closed:
            self._attachments[endpoint.config.port].choose(endpoint.config.vlan)

    def _tunnel_changed(self, address: Address) -> None:
        self._changed_tunnels.add(address)
        self._runtime.soon(self._follow_tunnels)

    def _follow_tunnels(self) -> None:
        changed, self._changed_tunnels = self._changed_tunnels, set()
        for endpoint in self.endpoints.values():
            if any(
                s.remote and (s.destination in changed or s.remote.context in changed)
                for s in endpoint.segments
            ):
                endpoint.update_soon()

    def _link_changed(self, session: Session) -> None:
        if attachment := self._attachments.get(session.number):
            attachment.link_changed()

    def _update_all(self) -> None:
        for endpoint in self.endpoints.values():
            endpoint.update_soon()

    # The operator.

    def _describe(self) -> Iterator[Json]:
        for endpoint in self.endpoints.values():
            row = endpoint.describe()
            for details in self._details:
                row |= details(endpoint)
            yield row

    def _pending(self) -> Iterator[str]:
        if any(attachment.is_holding_status for attachment in self._attachments.values()):
            yield "the status of a failed circuit"
        for terminal in self.terminals.values():
            peer = terminal.config.segment.peer
            if peer is None or terminal.has_been_up or terminal.config.lenient:
                continue
            if terminal.is_hopeful and self.is_expected(peer):
                yield f"pseudowire {terminal.name}: {terminal.fault()}"
