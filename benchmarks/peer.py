"""What the peers share: figure 11's two paths from CE1 to CE2, as a lab with no software in it.

So their links are ours, and fail as ours do. They get the smaller job: they push no labels, lack
the three routers that neither path crosses, and run BFD only on the links of PE2.
"""

import shutil
import subprocess
import tempfile
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from benchmarks.meter import Beam, Host
from benchmarks.networks import network_of
from benchmarks.rig import BenchmarkError, Rig, lab_name
from tailguard.lab.client import Lab
from tailguard.lab.lifecycle import running_lab
from tailguard.lab.system.naming import port_interface
from tailguard.network.model import Link, Port

PRIMARY = ("H1", "CE1", "PE1", "P1", "P3", "PE2", "CE2", "H2")
BACKUP = ("P3", "P4", "PE4", "CE2")
FORWARDERS = (*PRIMARY[1:-1], *BACKUP[1:-1])
FAILING = "PE2"


class Ends(NamedTuple):
    local: Port
    remote: Port
    link: Link


class Peer(Rig):
    programs: tuple[str, ...]
    package: str

    def __init__(self, lab: Lab, directory: Path, interval_ms: int) -> None:
        self.lab = lab
        self.directory = directory
        self.interval_ms = interval_ms
        self.interfaces: Mapping[str, Mapping[str, Ends]] = {
            node: {
                link.end_facing(node).node: Ends(link.end_at(node), link.end_facing(node), link)
                for link in lab.network.links
                if link.end_at(node).node == node
            }
            for node in (*lab.network.routers, *lab.network.customers)
        }
        """By node and neighbour."""
        self.daemons: list[subprocess.Popen[bytes]] = []
        self.sender, self.receiver = self._host("H1"), self._host("H2")

    @classmethod
    def is_installed(cls) -> bool:
        return all(shutil.which(program) for program in cls.programs)

    @classmethod
    @contextmanager
    def running(cls, interval_ms: int = 10) -> Iterator[Self]:
        links = [list(path[n : n + 2]) for path in (PRIMARY, BACKUP) for n in range(len(path) - 1)]
        routers = {name: {"external": True} for name in (*PRIMARY, *BACKUP)}
        network = network_of({"routers": routers, "links": links})
        peer = None
        with tempfile.TemporaryDirectory() as directory:
            try:
                # The lab's end is the end of whatever runs in its namespaces.
                with running_lab(network, "embedded", name=lab_name("-peer")) as lab:
                    peer = cls(lab, Path(directory), interval_ms)
                    peer.start()
                    yield peer
            finally:
                for daemon in peer.daemons if peer else ():
                    daemon.wait()

    @abstractmethod
    def start(self) -> None:
        """Start the software, and set `beams`."""

    def port(self, node: str, neighbor: str) -> str:
        return port_interface(self.interfaces[node][neighbor].local.number)

    def aim(self, first_hop_mac: int) -> None:
        self.beams = [Beam(self.sender, (self.receiver,), self.receiver.address, first_hop_mac)]

    def run(self, node: str, *command: object) -> str:
        done = self.lab.run(node, *map(str, command))
        if done.returncode:
            raise BenchmarkError(f"{command[0]} failed at {node}: {done.stderr.strip()}")
        return done.stdout

    def spawn(self, node: str, *command: object) -> None:
        line = self.lab.command_line(node, list(map(str, command)))
        with (self.directory / f"{node}.log").open("ab") as log:
            self.daemons.append(subprocess.Popen(line, stdout=log, stderr=log))

    def _host(self, name: str) -> Host:
        ((neighbor, ends),) = self.interfaces[name].items()
        interface = self.port(name, neighbor)
        self.run(name, "ip", "link", "set", interface, "mtu", 1500)
        return Host(self.lab.node(name).namespace, interface, ends.local.address, ends.local.mac)


def is_watched(link: Link) -> bool:
    return any(end.node == FAILING for end in link.ends)
