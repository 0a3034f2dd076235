"""A whole network in one process: the real controllers and the real pipeline, on virtual time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.experiments.driver import Hosts, Observer
from tailguard.experiments.probing import Probing
from tailguard.forwarding.describe import Describer
from tailguard.network.compiler import node_configs, router_ids
from tailguard.network.errors import did_you_mean, quote
from tailguard.network.failures import Failure, FailureSpec, parse_failure
from tailguard.network.flows import Flow, flows
from tailguard.network.model import Network
from tailguard.protocols.runtime import MILLISECOND, SECOND, Json
from tailguard.router.describe import describer
from tailguard.router.node import TOPICS, Node
from tailguard.router.stack import Stack
from tailguard.simulation.clock import Clock
from tailguard.simulation.collector import collecting_rarely
from tailguard.simulation.devices.controller import Controller
from tailguard.simulation.devices.fabric import Fabric, Wire
from tailguard.simulation.devices.switches import RowSwitch, load_program
from tailguard.simulation.devices.ticker import Ticker
from tailguard.simulation.errors import BadRequestError, NotSettledError
from tailguard.simulation.observation.hosts import SimulatedHosts
from tailguard.simulation.observation.journeys import Journey, follow
from tailguard.simulation.observation.messages import MessageLog
from tailguard.simulation.settling import Settling
from tailguard.traffic.faults import Fault, gather_faults
from tailguard.traffic.ledger import FailureWindow
from tailguard.traffic.probes import ProbeFrames
from tailguard.traffic.streams import Stream, streams
from tailguard.wire.capture import PcapWriter

_SIGNALLING_US = 300 * SECOND
_MOST_CONVERGENCE_DELAYS = 4


class Simulation:
    """Times are microseconds. Nothing happens, not even start-up, until time is let run.

    With `record`, it keeps every frame and message, for `write_pcap` and `message_log`.
    """

    target = "simulation"

    def __init__(
        self,
        network: Network,
        seed: int = 0,
        pipeline: Path = COMPILED_PIPELINE,
        record: bool = True,
    ) -> None:
        self.network = network
        self.seed = seed
        self.pipeline = pipeline
        self.clock = Clock()
        self.fabric = Fabric(network, load_program(pipeline), self.clock, seed)
        configs = node_configs(network)
        self.ticker = Ticker(self.fabric, configs, self._session_is_up, seed)
        with collecting_rarely():
            self.controllers = {
                name: Controller(config, self.fabric, self.ticker, seed)
                for name, config in configs.items()
            }
        self.failures: dict[str, Failure] = {}
        """The single failures in force, by their text."""
        self.message_log = MessageLog()
        self._history: list[Json] = []
        self.failure_windows: list[FailureWindow] = []
        self._settling = Settling(self.fabric, self.ticker, self.controllers, self.failures)
        if record:
            self.fabric.log = []
            for controller in self.controllers.values():
                controller.log = self.message_log.transmissions

    @property
    def now(self) -> int:
        return self.clock.now

    @property
    def nodes(self) -> dict[str, Node]:
        return {name: controller.node for name, controller in self.controllers.items()}

    # Time.

    @cached_property
    def patience_us(self) -> int:
        """How long to wait by default: five minutes more than the network's own timers may take."""
        network = self.network
        policies = [router.reversion for router in network.routers.values()]
        to_restore = max((max(p.wait_us, p.max_wait_us) for p in policies), default=0)
        to_converge = _MOST_CONVERGENCE_DELAYS * network.convergence_us
        return _SIGNALLING_US + to_restore + to_converge + network.context_hold_us

    def run_for(self, duration_us: float) -> None:
        self.clock.run_to(self.now + round(duration_us))

    def run_until(self, condition: Callable[[], object], timeout_us: float | None = None) -> int:
        """Stops at the first instant at which `condition` holds, and returns how long that took."""
        timeout_us = self.patience_us if timeout_us is None else timeout_us
        start, end = self.now, self.now + round(timeout_us)
        while not condition():
            if self.now >= end:
                raise NotSettledError(timeout_us, ["the condition", *self.awaited()])
            next_event = self.clock.next_event
            self.run_for((end if next_event is None else min(next_event, end)) - self.now)
        return self.now - start

    def settle(self, timeout_us: float | None = None) -> None:
        """Runs until no working node waits for anything, and nothing is on its way."""
        try:
            self._settling.run(self.patience_us if timeout_us is None else round(timeout_us))
        except NotSettledError as error:
            error.faults = self.faults()
            raise

    def await_start(self, progress: Callable[[str], None]) -> None:
        progress("Signalling")
        self.settle()

    def await_detection(self) -> None:
        """Runs for as long as BFD may need to find the latest failure."""
        self.run_for(max(0, self.ticker.awake_until - self.now))

    def await_convergence(self) -> int:
        self.settle()
        return 0

    def at_full_pace(self) -> AbstractContextManager[None]:
        return self.ticker.ticking_all()

    def awaited(self) -> list[str]:
        """What `settle` would wait for."""
        return self._settling.awaited()

    # Failures.

    def fail(self, failure: FailureSpec, one_way: bool = False, carrier: bool = False) -> Failure:
        """A failed node goes on running, with all its links cut."""
        made = parse_failure(self.network, failure, one_way, carrier)
        for part in made.parts:
            if part.text in self.failures:
                raise BadRequestError(f"{part} has failed already.")
        self.fabric.cut(made)
        for part in made.parts:
            self.failures[part.text] = part
            self.ticker.wires_changed(part)
            self._note(part.node, "failure", f"{part} fails")
        just_after = self.now + 1  # The probes of this very instant have been sent already.
        self.failure_windows.append(FailureWindow(just_after, just_after))
        return made

    def repair_locally(self, failure: FailureSpec) -> None:
        """Makes a failure, and stops when BFD has found it but no controller has acted on it."""
        with self.controllers_frozen():
            self.fail(failure)
            self.await_detection()

    def restore(self, failure: FailureSpec) -> None:
        """The parts of a combined failure may be restored together or one by one."""
        found = [self._in_force(part) for part in parse_failure(self.network, failure).parts]
        for part in found:
            del self.failures[part.text]
            self.fabric.mend(part)
        for part in found:
            self.ticker.wires_changed(part)
            self._note(part.node, "restoration", f"{part} is restored")

    def _in_force(self, named: Failure) -> Failure:
        """`link:B:A` finds `link:A:B` too."""
        from_other_end = filter(named.is_same_link, self.failures.values())
        found = self.failures.get(named.text) or next(from_other_end, None)
        if found is None:
            raise BadRequestError(f"{named} has not failed.")
        return found

    def revert(self) -> dict[str, list[str]]:
        """Gives traffic back to links that are up and waiting. Tells whom each node sends to."""
        reverted = {}
        for name, controller in self.controllers.items():
            controller.node.advance(self.now)
            if controller.is_running and (neighbors := controller.node.revert()):
                reverted[name] = neighbors
                controller.wake()
        return reverted

    def join(self, tree: str, customer: str) -> bool:
        """Puts a member back on its mLDP tree. Returns whether that changed anything."""
        return self._stack_of_member(tree, customer).mldp.join(tree, customer)

    def leave(self, tree: str, customer: str) -> bool:
        return self._stack_of_member(tree, customer).mldp.leave(tree, customer)

    def _stack_of_member(self, tree: str, customer: str) -> Stack:
        if tree not in self.network.trees:
            hint = did_you_mean(tree, self.network.trees)
            raise BadRequestError(f"There is no tree named {quote(tree)}. {hint}")
        members = {site.customer: site.router for site in self.network.trees[tree].members}
        if customer not in members:
            hint = did_you_mean(customer, members)
            raise BadRequestError(f"{tree} has no member named {quote(customer)}. {hint}")
        controller = self.controllers[members[customer]]
        controller.node.advance(self.now)
        controller.wake()
        assert controller.node.stack is not None
        return controller.node.stack

    def crash_controller(self, name: str) -> None:
        """Its switch goes on forwarding, and keeps BFD up."""
        self.controller(name).crash()
        self._note(name, "failure", "the controller crashes")

    def restart_controller(self, name: str) -> None:
        self.controller(name).restart()
        self._note(name, "restoration", "a new controller starts")

    def restart_switch(self, name: str) -> None:
        """It comes back at once with empty tables, which its controller fills."""
        controller = self.controller(name)
        device = controller.device
        device.switch = RowSwitch(device.switch.program, self.now)
        controller.reconcile()
        for port in device.wires:
            self.ticker.session_changed(name, port)
        self.ticker.forwarding_changed()
        self._note(name, "failure", "the switch restarts")

    def reboot(self, name: str) -> None:
        """A new switch and a new controller, which remember nothing."""
        self.crash_controller(name)
        self.restart_switch(name)
        self.restart_controller(name)

    @contextmanager
    def controllers_frozen(self, *names: str) -> Iterator[None]:
        """Stops the controllers named, or all. What is sent to them meanwhile waits."""
        frozen = [self.controller(name) for name in names or self.controllers]
        for controller in frozen:
            controller.is_frozen = True
        try:
            yield
        finally:
            for controller in frozen:
                controller.is_frozen = False
                controller.wake()

    # Traffic.

    @cached_property
    def flows(self) -> tuple[Flow, ...]:
        return flows(self.network)

    def probe(self, flow: Flow) -> Journey:
        """Sends one packet of a flow, this instant."""
        return follow(self.fabric, flow.sender, self.probe_frames[flow])

    @cached_property
    def probe_frames(self) -> dict[Flow, bytes]:
        frames = {s: ProbeFrames(self.network, s).frame(0) for s in streams(self.flows)}
        return {flow: frame for stream, frame in frames.items() for flow in stream.flows}

    def probing(
        self, chosen: Iterable[Flow] | None = None, interval_us: int = MILLISECOND
    ) -> Probing:
        """Sends on every flow, or on those chosen, for the length of a `with` block."""
        return Probing(self, self.flows if chosen is None else chosen, interval_us)

    def hosts(self, streams: Sequence[Stream], observer: Observer) -> Hosts:
        return SimulatedHosts(self.fabric, streams, observer, self.run_for)

    # Looking inside.

    def controller(self, name: str) -> Controller:
        if name not in self.controllers:
            hint = did_you_mean(name, self.controllers)
            raise BadRequestError(f"There is no router or customer named {quote(name)}. {hint}")
        return self.controllers[name]

    def show(self, topic: str, node: str | None = None) -> list[Json]:
        """The rows of `tailguard show`. `forwarding` is read back from the switches."""
        chosen = list(self.controllers.values()) if node is None else [self.controller(node)]
        if topic == "forwarding":
            return [row for c in chosen for row in self.describer(c.config.name).label_entries()]
        if topic not in TOPICS:
            hint = did_you_mean(topic, ["forwarding", *TOPICS])
            raise BadRequestError(f"There is no topic {quote(topic)}. {hint}")
        rows = []
        with collecting_rarely():
            for controller in chosen:
                if not controller.has_crashed:
                    controller.node.advance(self.now)
                    rows += controller.node.query(topic)
        return sorted(rows, key=lambda row: row["time"]) if topic == "events" else rows

    def faults(self) -> list[Fault]:
        return gather_faults(self.show("faults"))

    def describer(self, name: str) -> Describer:
        controller, routers = self.controller(name), router_ids(self.network).values()
        return describer(controller.config, controller.device.switch.read_rows(), routers)

    def label_counts(self) -> dict[str, int]:
        """How many of its own labels each router has given out."""
        return {name: len(n.stack.labels.own) for name, n in self.nodes.items() if n.stack}

    def timeline(self) -> list[Json]:
        """Every node's events, and what was done to the network, in order of time."""
        return sorted([*self._history, *self.show("events")], key=lambda row: row["time"])

    def wire(self, sender: str, receiver: str) -> Wire:
        """One direction of the first link between two nodes."""
        ((index, _),) = parse_failure(self.network, f"link:{sender}:{receiver}", one_way=True).cuts
        return self.fabric.wires[index, sender]

    def write_pcap(
        self, stream: BinaryIO, between: tuple[str, str] | None = None, limit: int | None = None
    ) -> int:
        """Writes the frames that crossed one link, or any, and returns their number."""
        link = self.wire(*between).link if between else None
        log = (c for c in self.fabric.log or () if not c.lost and link in (None, c.wire.link))
        writer, crossings = PcapWriter(stream), list(islice(log, limit))
        for crossing in crossings:
            writer.write(crossing.time_us / SECOND, crossing.frame)
        return len(crossings)

    def _session_is_up(self, node: str, number: int) -> bool:
        return self.controllers[node].node.bfd.sessions[number].is_up

    def _note(self, node: str | None, kind: str, text: str) -> None:
        self._history.append(
            {"router": node, "time": self.now / SECOND, "kind": kind, "text": text}
        )
