"""FRR at a router with `external: frr`.

The router's own mounts put a folder of the lab's where FRR keeps its files. So `vtysh` works there
as on any router, and an FRR that the machine itself runs is left alone.
"""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from tailguard.forwarding.numbers import LAST_LABEL
from tailguard.lab.directory import LabDirectory
from tailguard.lab.supervision.topology import Topology
from tailguard.lab.system.children import Child
from tailguard.lab.system.interfaces import set_sysctl
from tailguard.lab.system.machine import FRR_DAEMONS
from tailguard.lab.system.naming import port_interface
from tailguard.network.compiler.frr import daemon_configs
from tailguard.network.model import Network
from tailguard.router.control import ask

_USER = "frr"
_ITS_FOLDERS = (Path("/etc/frr"), Path("/run/frr"), Path("/var/tmp/frr"))
_NEIGHBORS_PATIENCE_S = 10.0
_POLL_S = 0.05


class Frr:
    def __init__(
        self, network: Network, name: str, topology: Topology, directory: LabDirectory
    ) -> None:
        self._configs = daemon_configs(network, name)
        self._name, self._stem = name, topology.stems[name]
        self._namespace = topology.switches[name]
        self._directory = directory
        self._home = directory.path / f"{self._stem}.frr"
        links = [
            link
            for link in network.links
            if not link.is_circuit and name in (end.node for end in link.ends)
        ]
        self._interfaces = [port_interface(link.end_at(name).number) for link in links]
        neighbors = {link.end_facing(name).node for link in links}.intersection(topology.switched)
        self._controllers = [directory.control(topology.stems[each]) for each in neighbors]

    def install(self) -> None:
        _make_folder(self._home)
        files = {**self._configs, "vtysh": "no service integrated-vtysh-config\n"}
        for program, text in files.items():
            (self._home / f"{program}.conf").write_text(text)
            shutil.chown(self._home / f"{program}.conf", _USER, _USER)
        for folder in _ITS_FOLDERS:
            _make_folder(folder)
            subprocess.run(self._there("mount", "-n", "--bind", self._home, folder), check=True)

    def daemons(self, after: Child | None) -> Iterator[Child]:
        for daemon in self._configs:
            after = Child(
                f"The {daemon} of {self._name}",
                f"{daemon} {self._stem}",
                partial(self._run, daemon),
                self._directory.log(daemon, self._stem),
                self._home / f"{daemon}.vty",
                needs=after,
            )
            yield after

    def _run(self, daemon: str) -> None:
        if daemon == "zebra":
            self._switch_labels()
        elif daemon == "ospfd":
            self._await_neighbors()
        # With no port, its only way in for management is a Unix socket.
        command = self._there(FRR_DAEMONS / daemon, "--vty_port=0", "--log=stdout")
        os.execvp(command[0], command)

    def _switch_labels(self) -> None:
        # Where the kernel has no MPLS, FRR only signals.
        with self._namespace.entered(), suppress(FileNotFoundError):
            set_sysctl("mpls/platform_labels", LAST_LABEL)
            for interface in self._interfaces:
                set_sysctl(f"mpls/conf/{interface}/input", 1)

    def _await_neighbors(self) -> None:
        """One that missed FRR's first Hello would wait a whole interval for the next."""
        deadline = time.monotonic() + _NEIGHBORS_PATIENCE_S
        for controller in self._controllers:
            while not _runs_ospf(controller) and time.monotonic() < deadline:
                time.sleep(_POLL_S)

    def _there(self, *command: str | Path) -> list[str]:
        return ["mnexec", "-a", str(self._namespace.pid), "--", *map(str, command)]


def _runs_ospf(controller: Path) -> bool:
    try:
        return bool(ask(controller, "show", "ospf", timeout=_NEIGHBORS_PATIENCE_S))
    except OSError:
        return False


def _make_folder(folder: Path) -> None:
    """As FRR would, where it has never run."""
    with suppress(FileExistsError):
        folder.mkdir(mode=0o755)
        shutil.chown(folder, _USER, _USER)
