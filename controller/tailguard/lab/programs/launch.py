"""What each process of a lab runs: switches, controllers, FRR, the tick source and the capture."""

import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import softswitch
from softswitch import server
from tailguard.forwarding.compiler import BMV2_JSON
from tailguard.forwarding.ports import CPU_PORT, TICK_PORT
from tailguard.lab.directory import LabDirectory
from tailguard.lab.errors import LabError
from tailguard.lab.programs import bmv2, ticker
from tailguard.lab.programs.capture import capture
from tailguard.lab.programs.frr import Frr
from tailguard.lab.supervision.records import Plan
from tailguard.lab.supervision.topology import Topology
from tailguard.lab.system.children import Child
from tailguard.lab.system.cores import move_to, share_cores
from tailguard.lab.system.naming import middle_index, tick_interface
from tailguard.lab.system.processes import BMV2_PRIORITY, take_realtime_priority
from tailguard.lab.targets import BMV2_COMMAND, Target
from tailguard.network.compiler import node_configs
from tailguard.router import daemon
from tailguard.router.errors import RouterError
from tailguard.router.switch import DEVICE_ID, Pipeline


@dataclass(frozen=True)
class NodePrograms:
    switch: Child
    controller: Child


def build_pipeline(plan: Plan) -> None:
    """Check the pipeline, and compile the embedded switch's code, before every node would."""
    try:
        Pipeline(plan.pipeline)
    except RouterError as error:
        raise LabError(str(error)) from error
    if plan.target is Target.EMBEDDED:
        try:
            softswitch.Program.load((plan.pipeline / BMV2_JSON).read_bytes())
        except softswitch.SwitchError as error:
            raise LabError(f"The embedded switch cannot run the pipeline: {error}") from error
    else:
        bmv2.multicast_options()  # Asked once, and not by each switch.


class Programs:
    def __init__(self, plan: Plan, directory: LabDirectory, topology: Topology) -> None:
        self._plan = plan
        self._directory = directory
        self._topology = topology
        self._configs = node_configs(plan.network)
        intervals = {name: self._configs[name].bfd_sessions() for name in topology.switched}
        self._cores = share_cores(
            {n: sum(1 / us for us in intervals[n].values()) for n in intervals}
        )

        self.capture = self._capture(plan.pcap) if plan.pcap else None
        ticks = Child("The tick source", "ticks", self._run_ticks, directory.log("ticks"))
        self.nodes = {name: self._node(name) for name in topology.switched}
        self.children = [
            *([self.capture] if self.capture else []),
            *self._other_makes(),
            *(node.switch for node in self.nodes.values()),
            *(node.controller for node in self.nodes.values()),
            ticks,
        ]

    def _capture(self, file: Path) -> Child:
        ready, wires = self._directory.path / "capturing", self._topology.wires_namespace

        def work() -> None:
            with file.open("wb") as stream:
                capture(wires, self._plan.network.links, stream, on_start=ready.touch)

        # Starting it again would empty the file.
        log = self._directory.log("capture")
        return Child("The capture", "capture", work, log, ready, restarts=False)

    def _other_makes(self) -> Iterator[Child]:
        for name, router in self._plan.network.routers.items():
            if router.make == "frr":
                frr = Frr(self._plan.network, name, self._topology, self._directory)
                frr.install()
                yield from frr.daemons(after=self.capture)

    def _node(self, name: str) -> NodePrograms:
        stem = self._topology.stems[name]
        switch = Child(
            f"The switch of {name}",
            f"switch {stem}",
            partial(self._run_switch, name),
            self._directory.log("switch", stem),
            self._directory.p4runtime_socket(stem),
            needs=self.capture,
        )
        controller = Child(
            f"The controller of {name}",
            f"control {stem}",
            partial(self._run_controller, name),
            self._directory.log("controller", stem),
            self._directory.control(stem),
            needs=switch,
        )
        return NodePrograms(switch, controller)

    def _run_switch(self, name: str) -> None:
        move_to(self._cores[name])
        self._topology.switches[name].enter()
        stem = self._topology.stems[name]
        address = self._directory.p4runtime(stem)
        ports = self._topology.switch_ports(name)
        if self._plan.target is Target.BMV2:
            take_realtime_priority(BMV2_PRIORITY)
            os.execvp(BMV2_COMMAND, bmv2_command(address, ports, stem))
        server.serve(address, ports, CPU_PORT, DEVICE_ID, (TICK_PORT,), realtime=True)

    def _run_controller(self, name: str) -> None:
        self._topology.switches[name].enter()
        stem = self._topology.stems[name]
        address, control = self._directory.p4runtime(stem), self._directory.control(stem)
        config, has_run = self._configs[name], self.nodes[name].controller.has_run
        try:
            daemon.serve(config, address, control, self._plan.pipeline, may_have_run=has_run)
        except RouterError as error:
            sys.exit(str(error))

    def _run_ticks(self) -> None:
        with self._topology.wires_namespace.entered():
            watch = ticker.CarrierWatch()
        self._topology.ticks_namespace.enter()
        sessions = []
        for number, name in enumerate(self._topology.switched):
            switch = ticker.open_tick_socket(tick_interface(number))
            intervals_us = self._configs[name].bfd_sessions()
            sessions += ticker.sessions_of(
                switch, intervals_us, self._carriers(name), self._cores[name]
            )
        ticker.tick_forever(sessions, watch)

    def _carriers(self, name: str) -> dict[int, frozenset[int]]:
        """A link's session has its port's number, and depends on both of the link's veths."""
        return {
            end.number: frozenset(middle_index(link, each.node) for each in link.ends)
            for link in self._plan.network.links
            for end in link.ends
            if end.node == name
        }


def bmv2_command(p4runtime: str, ports: Mapping[int, str], log_name: str = "switch") -> list[str]:
    """A build with Thrift opens its port too, but only inside the node's namespace."""
    interfaces = [word for port, name in ports.items() for word in ("-i", f"{port}@{name}")]
    return [
        *(BMV2_COMMAND, "--no-p4", "--device-id", str(DEVICE_ID), *interfaces),
        *bmv2.log_options(log_name),
        *("--", "--grpc-server-addr", p4runtime, "--cpu-port", str(CPU_PORT)),
        *bmv2.multicast_options(),
    ]
