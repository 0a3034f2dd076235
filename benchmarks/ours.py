"""Tailguard under test, on either switch."""

import signal
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from benchmarks.meter import Beam, Host
from benchmarks.networks import Document, network_of
from benchmarks.rig import PATIENCE_S, Rig, lab_name, wait_until
from tailguard.forwarding.ports import FIRST_MULTIHOP_SESSION
from tailguard.lab.client import Lab
from tailguard.lab.lifecycle import running_lab
from tailguard.lab.probing import Probing
from tailguard.lab.system.naming import HOST_INTERFACE
from tailguard.lab.targets import Target
from tailguard.network.flows import Flow, flows
from tailguard.traffic.ledger import FailureWindow
from tailguard.traffic.streams import streams
from tailguard.wire.packets import multicast_mac

NAMES = {Target.EMBEDDED: "Tailguard, embedded", Target.BMV2: "Tailguard, BMv2"}

_BMV2_PROBE_INTERVAL_US = 3000
_START_S = 600.0
_FLIGHT_S = 0.5


class Ours(Rig):
    def __init__(self, lab: Lab, senders: Collection[str]) -> None:
        self.lab = lab
        self._converges = lab.network.convergence_us < PATIENCE_S * 1e6
        self.name = NAMES[lab.target]
        by_ends: dict[tuple[str, frozenset[str]], list[tuple[Flow, ...]]] = {}
        for stream in streams(flow for flow in flows(lab.network) if flow.sender in senders):
            by_ends.setdefault((stream.sender, stream.receivers), []).append(stream.flows)
        self.beams = [self._beam(shared) for shared in by_ends.values()]
        if lab.target is Target.BMV2:
            self.probe_interval_us = _BMV2_PROBE_INTERVAL_US * len(self.beams)
        self._sampled = [
            flow for each in by_ends.values() for flow in dict.fromkeys(each[0] + each[-1])
        ]
        self._first_paths: list[tuple[str, ...] | None] = []
        wait_until(self._take_first_paths, "steady paths")

    def is_protected(self) -> bool:
        return (
            not self._waits()
            and not self._idle_links()
            and self._paths() == self._first_paths
            and not self._waits()
        )

    def has_settled(self) -> bool:
        return not self._converges or not any("convergence" in w for w in self._waits().values())

    def condition(self) -> str:
        return f"{self.lab.waiting()}; idle links {self._idle_links()}; paths {self._paths()}"

    def _take_first_paths(self) -> bool:
        """A customer may not yet have heard that the last of many pseudowires is up."""
        self._first_paths = self._paths()
        time.sleep(_FLIGHT_S + len(self.lab.network.pseudowires) / 2000)
        return None not in self._first_paths and self._first_paths == self._paths()

    def _waits(self) -> dict[str, list[str]]:
        waiting = self.lab.waiting().items()
        return {node: w for node, w in waiting if self._converges or w != ["convergence"]}

    def _idle_links(self) -> list[str]:
        links = (row for row in self.lab.show("bfd") if row["session"] < FIRST_MULTIHOP_SESSION)
        return [f"{row['router']}-{row['peer']}" for row in links if not row["in_use"]]

    def sessions_failed(self) -> int:
        """How often a BFD session has gone down, counted at each of its ends."""
        events = self.lab.show("events")
        return sum(event["kind"] == "bfd" and " is down" in event["text"] for event in events)

    def _paths(self) -> list[tuple[str, ...] | None]:
        with Probing(self.lab, self._sampled) as probing:
            for stream in probing.ledger.streams:
                probing.send_one(stream.flows[0])
            probing.wait_until(probing.all_deliver, _FLIGHT_S)
            paths = map(probing.ledger.latest_path, self._sampled)
            return [path.nodes if path else None for path in paths]

    def _beam(self, shared: list[tuple[Flow, ...]]) -> Beam:
        flow = shared[0][0]
        receivers = tuple(self._host(each.receiver) for each in shared[0])
        address = flow.group or receivers[0].address
        mac = multicast_mac(flow.group) if flow.group else receivers[0].mac
        vlans = tuple(each[0].vlan for each in shared)
        return Beam(self._host(flow.sender), receivers, address, mac, vlans)

    def _host(self, name: str) -> Host:
        customer = self.lab.network.customers[name]
        return Host(self.lab.node(name).namespace, HOST_INTERFACE, customer.address, customer.mac)


class Frozen(Ours):
    """Every controller is stopped, and a router then fails by its switch being stopped too."""

    @contextmanager
    def failing(self, failure: str, carrier: bool) -> Iterator[FailureWindow]:
        switch = self.lab.node(failure.removeprefix("node:")).switch
        assert switch is not None and switch.process is not None
        with self.lab.controllers_frozen():
            began_us = time.time_ns() // 1000
            switch.process.signal(signal.SIGSTOP)
            try:
                yield FailureWindow(began_us, time.time_ns() // 1000)
            finally:
                switch.process.signal(signal.SIGCONT)


@contextmanager
def ours(
    document: Document,
    target: Target,
    senders: Collection[str] = ("CE1",),
    purpose: str = "",
    kind: type[Ours] = Ours,
) -> Iterator[Ours]:
    network = network_of(document)
    with running_lab(network, target, name=lab_name(purpose), timeout=_START_S) as lab:
        yield kind(lab, senders)
