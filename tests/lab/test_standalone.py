"""`tailguard router`, on a switch that the user starts, as one router of a lab."""

import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from lab.helpers import PATIENCE_S, TAILGUARD, eventually, wait_for_paths
from tailguard.forwarding.ports import CPU_PORT
from tailguard.lab.lifecycle import running_lab
from tailguard.lab.programs.launch import bmv2_command
from tailguard.network.loader import parse
from tailguard.router.control import query

pytestmark = pytest.mark.lab

NETWORK = """
bfd: {interval: 300ms}
routers: {PE1: {}, P: {external: EXTERNAL}, PE2: {}}
customers: [CE1, CE2]
links: [[CE1, PE1], [PE1, P], [P, PE2], [PE2, CE2]]
pseudowires:
  PW: {ends: [CE1@PE1, CE2@PE2]}
"""


def test_a_controller_on_its_own_joins_the_network_and_leaves_the_machine_alone(
    target, lab_name, tmp_path
):
    file, control = tmp_path / "network.yaml", tmp_path / "control"
    file.write_text(NETWORK.replace("EXTERNAL", "false"))
    address, interfaces = f"unix:{tmp_path}/switch", socket.if_nameindex()
    switch = [
        sys.executable,
        "-m",
        "softswitch",
        "--p4runtime",
        address,
        "--cpu-port",
        f"{CPU_PORT}",
    ]
    switch += ["-i", "1@eth1", "-i", "2@eth2"]
    if target == "bmv2":
        switch = bmv2_command(address, {1: "eth1", 2: "eth2"})

    with ExitStack() as stack:

        def start(command):
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(process.kill)
            return process

        router = start(
            [TAILGUARD, "router", file, "P", "--p4runtime", address, "--control", control]
        )
        network = parse(NETWORK.replace("EXTERNAL", "true"))
        lab = stack.enter_context(running_lab(network, target, name=lab_name, wait=False))
        eventually(control.exists)
        assert "its switch" in query(control, "waiting", PATIENCE_S)[0]["what"]

        for port in ("eth1", "eth2"):  # Or the kernel would answer too.
            assert lab.run("P", "ip", "address", "flush", "dev", port).returncode == 0
        assert (
            lab.run("P", "ip", "address", "flush", "dev", "lo", "scope", "global").returncode == 0
        )
        start(lab.command_line("P", switch))
        wait_for_paths(lab, "CE1 PE1 P PE2 CE2", "CE2 PE2 P PE1 CE1")
        eventually(
            lambda: [row["state"] for row in query(control, "bfd", PATIENCE_S)] == ["up"] * 2
        )
        assert socket.if_nameindex() == interfaces

        router.terminate()
        assert router.wait(PATIENCE_S) == 0
        assert not control.exists()
