"""The protocols' test bench: a simulation, with the questions and tricks that tests need.

    bench = Bench.start("rfc8104-fig11")
    with bench.probing() as probing:
        bench.fail("node:PE2")
        bench.settle()
    assert bench.path("CE1", "CE2") == ["CE1", "PE3", "P2", "PE4", "CE2"]

Times are microseconds. See `tailguard.simulation.core` for the rest.
"""

import textwrap
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from tailguard.network.compiler import node_configs
from tailguard.network.loader import load, parse
from tailguard.network.model import Network
from tailguard.protocols.runtime import MILLISECOND, SECOND
from tailguard.simulation import Simulation
from tailguard.simulation.observation.journeys import follow
from tailguard.wire.packets import Ethernet, EtherType

__all__ = ["MILLISECOND", "SECOND", "Bench", "network_of", "shared_network"]


def network_of(source):
    """From a network file's text, a path or a bundled topology's name."""
    if isinstance(source, Network):
        return source
    if isinstance(source, str) and "\n" in source:
        return parse(textwrap.dedent(source))
    return load(source)


def shared_network(name):
    """The path of one of the RFCs' figures, with no positions and no pinned labels."""
    return Path(__file__).parent / "reference_networks" / f"{name}.yaml"


class Bench(Simulation):
    def __init__(self, source, **options):
        super().__init__(network_of(source), **options)

    @classmethod
    def start(cls, source, **options):
        """A network whose services and protection are in place."""
        bench = cls(source, **options)
        bench.settle()
        return bench

    # A test may call into a protocol between two runs. Its controller then has the right time,
    # and carries out what follows as soon as time runs again.

    def run_for(self, duration_us):
        with self._tests_hands_off():
            super().run_for(duration_us)

    def run_until(self, condition, timeout_us=None):
        with self._tests_hands_off():
            return super().run_until(condition, timeout_us)

    def settle(self, timeout_us=None):
        with self._tests_hands_off():
            super().settle(timeout_us)

    @contextmanager
    def _tests_hands_off(self):
        for controller in self.controllers.values():
            if controller.is_running:
                controller.work()
        yield
        for controller in self.controllers.values():
            controller.node.advance(self.now)

    def reconfigure(self, source, nodes=None):
        """Gives some or all running nodes their part of another file with the same links."""
        self.network = network_of(source)
        for name, known in vars(Simulation).items():
            if isinstance(known, cached_property):
                vars(self).pop(name, None)
        configs = node_configs(self.network)
        for name in nodes or configs:
            controller = self.controllers[name]
            controller.config = configs[name]
            controller.node.advance(self.now)
            controller.node.configure(configs[name])
            controller.wake()
        self.ticker.configure({name: each.config for name, each in self.controllers.items()})

    def stack(self, router):
        return self.controller(router).node.stack

    def id(self, router):
        return self.controller(router).config.router_id

    def ldp_session(self, router, peer):
        return self.stack(router).ldp.sessions[self.id(peer)]

    # Traffic.

    def flow(self, sender, receiver, service=None):
        for flow in self.flows:
            if (flow.sender, flow.receiver) == (sender, receiver) and service in (
                None,
                flow.service,
            ):
                return flow
        raise LookupError(f"no flow goes from {sender} to {receiver}: {self.flows}")

    def send(self, sender, receiver, service=None):
        """One probe's journey: its `receivers`, `visits`, `losses`, `looped`, `path_to(name)`."""
        return self.probe(self.flow(sender, receiver, service))

    def send_frame(self, customer, frame):
        """The journey of any frame from a customer's host."""
        return follow(self.fabric, customer, frame)

    def path(self, sender, receiver, service=None):
        """The nodes that a probe passes, or None if it is lost. A duplicate fails the test."""
        path = self._only_path(sender, receiver, service)
        return path and list(path.nodes)

    def labels(self, sender, receiver, service=None):
        """A probe's label stack on each link, outermost first, or None if it is lost."""
        path = self._only_path(sender, receiver, service)
        return path and [list(stack) for stack in path.labels]

    def _only_path(self, sender, receiver, service):
        journey = self.send(sender, receiver, service)
        assert not journey.looped, "the probe looped"
        assert len(journey.copies_at(receiver)) <= 1, f"{receiver} got duplicates"
        return journey.path_to(receiver)

    def undelivered(self):
        """The flows whose probe does not arrive exactly once."""
        return [f for f in self.flows if len(self.probe(f).copies_at(f.receiver)) != 1]

    # Signalling.

    def messages(self, protocol=None, kind=None, sender=None, receiver=None, since=0):
        """The messages that got through. `kind` is a name such as "Path", or a message's class."""
        return [
            logged
            for logged in self.message_log.messages()
            if logged.time_us >= since
            and protocol in (None, logged.protocol)
            and (
                isinstance(logged.message, kind)
                if isinstance(kind, type)
                else kind in (None, logged.type)
            )
            and sender in (None, logged.sender)
            and receiver in (None, logged.receiver)
        ]

    def errors(self):
        return [event for event in self.show("events") if event["kind"] == "error"]

    def inject_stream(self, sender, receiver, tcp_port, data):
        """Writes into an open connection, as if the sender's protocol had."""
        tcp, peer = self.controller(sender).tcp, self.network.routers[receiver].address
        for stream, connection in tcp.streams.items():
            if connection.key[0] == peer and tcp_port in connection.key[1:]:
                tcp.write(stream, data)
                return
        raise LookupError(f"{sender} has no connection with {receiver} on port {tcp_port}")

    def inject_frame(self, sender, receiver, frame):
        """Puts a frame on the link between two neighbours."""
        wire = self.wire(sender, receiver)
        if self.fabric.carries(wire, frame):
            self.fabric.send(wire.target, wire.target_port, frame)

    def inject_ip(self, sender, receiver, packet):
        """Puts an `Ipv4` packet on the link between two neighbours."""
        link = self.wire(sender, receiver).link
        macs = link.end_at(receiver).mac, link.end_at(sender).mac
        self.inject_frame(
            sender, receiver, Ethernet(*macs, EtherType.IPV4, packet.encode()).encode()
        )

    @contextmanager
    def losing(self, sender, receiver, chooses):
        """Loses the frames from one neighbour to the other for which `chooses(frame)` is true."""
        wire = self.wire(sender, receiver)
        wire.loses = chooses
        self.ticker.links[wire.link.index].wake()
        try:
            yield
        finally:
            wire.loses = None
            self.ticker.links[wire.link.index].wake()
