"""Debian's FRR, run at a lab's `external` router."""

import json
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import networkx as nx
import pytest

from lab.helpers import eventually
from tailguard.lab.system import machine
from tailguard.lab.system.machine import FRR_DAEMONS

_USER = "frr"
_OWN_OPTIONS = {"bfdd": "--bfdctl={home}/bfdd.sock", "ldpd": "--ctl_socket={home}"}

needs_frr = pytest.mark.skipif(
    not machine.frr().present, reason="FRR is not installed (Debian's package is frr)"
)


class Frr:
    """`home` has the sockets of one that the lab did not start."""

    def __init__(self, lab, router, home="/run/frr"):
        self.lab, self.router, self.home = lab, router, home

    def vtysh(self, *commands):
        line = ["vtysh", "--vty_socket", str(self.home)]
        line += [word for command in commands for word in ("-c", command)]
        done = self.lab.run(self.router, *line, timeout=30)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def configure(self, text):
        self.vtysh("configure terminal", *filter(None, map(str.strip, text.splitlines())))

    def show(self, what):
        return json.loads(self.vtysh(f"show {what} json").strip() or "{}")

    def ip(self, *arguments):
        """Runs `ip` in its namespace."""
        done = self.lab.run(self.router, "ip", *map(str, arguments))
        assert done.returncode == 0, done.stderr

    @contextmanager
    def running(self, daemon):
        """Its only management access is a Unix socket in `home`."""
        home = self.home
        (home / f"{daemon}.conf").touch()
        command = [f"{FRR_DAEMONS / daemon}", f"--vty_socket={home}", "--vty_port=0"]
        command += [f"--config_file={home}/{daemon}.conf", f"--pid_file={home}/{daemon}.pid"]
        command += [f"--socket={home}/zserv", "--log=stdout"]
        if daemon in _OWN_OPTIONS:
            command.append(_OWN_OPTIONS[daemon].format(home=home))
        # What it logs is captured with the test's output.
        with subprocess.Popen(self.lab.command_line(self.router, command)) as process:
            try:
                eventually(lambda: (home / f"{daemon}.vty").exists() or process.poll() is not None)
                assert process.poll() is None, f"{daemon} did not start"
                yield
            finally:
                process.terminate()


@contextmanager
def running_frr(lab, router, *daemons):
    """zebra and `daemons`, with no configuration yet, and a route to every other router."""
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="frr-")))
        shutil.chown(home, _USER, _USER)
        frr = Frr(lab, router, home)
        _add_routes(frr)
        for daemon in ("zebra", *daemons):
            stack.enter_context(frr.running(daemon))
        yield frr


def _add_routes(frr):
    """Static ones, along the network file's shortest paths: this FRR runs no OSPF."""
    network, graph = frr.lab.network, nx.Graph()
    for link in network.links:
        if not link.is_circuit:
            graph.add_edge(*(end.node for end in link.ends), weight=link.metric, link=link)
    for name, path in nx.shortest_path(graph, frr.router, weight="weight").items():
        if name != frr.router:
            gateway = graph.edges[path[:2]]["link"].end_facing(frr.router).address
            frr.ip("route", "replace", f"{network.routers[name].address}/32", "via", gateway)
