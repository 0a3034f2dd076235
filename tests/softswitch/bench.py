"""A switch process on a test bench: in a network namespace of its own, a wire on each port."""

import ctypes
import os
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest

from tailguard.lab.programs import bmv2

from .client import PATIENCE, Client

CPU_PORT = 510
_CLONE_NEWNET = 0x40000000
_SOL_PACKET, _PACKET_AUXDATA, _PACKET_IGNORE_OUTGOING = 263, 8, 23
_TP_STATUS_VLAN_VALID = 0x10
_SO_RCVBUFFORCE = 33
_libc = ctypes.CDLL(None)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.001)


class Namespace:
    """It has no name, so it goes when its last user does."""

    def __init__(self):
        with self._returning():
            if _libc.unshare(_CLONE_NEWNET):
                pytest.skip("making a network namespace needs root")
            self._descriptor = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
            ipv6 = Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")
            if ipv6.exists():
                ipv6.write_text("1")

    def close(self):
        os.close(self._descriptor)

    @contextmanager
    def entered(self):
        with self._returning():
            assert _libc.setns(self._descriptor, _CLONE_NEWNET) == 0
            yield

    def ip(self, *commands):
        with self.entered():
            subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)

    def is_up(self, interface):
        with self.entered():
            return b"state UP" in subprocess.check_output(["ip", "link", "show", interface])

    @contextmanager
    def _returning(self):
        with Path("/proc/thread-self/ns/net").open() as home:
            try:
                yield
            finally:
                _libc.setns(home.fileno(), _CLONE_NEWNET)


class Wire:
    """The far end of a port."""

    def __init__(self, interface):
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self.socket.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        self.socket.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 2**24)
        self.socket.settimeout(PATIENCE)
        self.socket.bind((interface, 3))
        self.send, self.close = self.socket.send, self.socket.close

    def forget_errors(self):
        self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)

    def receive(self):
        frame, [(_, _, details)], _, _ = self.socket.recvmsg(65536, 64)
        status, tci, tpid = struct.unpack("I12xHH", details)
        if status & _TP_STATUS_VLAN_VALID:
            return frame[:12] + struct.pack("!HH", tpid, tci) + frame[12:]
        return frame


class Bench(ExitStack):
    """Port N is the interface portN, and its wire is on wireN."""

    def __init__(self, target, ports=(), options=(), environment=None):
        super().__init__()
        if target == "bmv2" and not shutil.which("simple_switch_grpc"):
            pytest.skip("BMv2's simple_switch_grpc is not on PATH")
        self.address = f"unix:{self.enter_context(tempfile.TemporaryDirectory())}/switch"
        command = _command(target, self.address, ports, options)
        with ExitStack() as start:
            if ports or target == "bmv2":
                self.namespace = self.enter_context(closing(Namespace()))
                self.namespace.ip(*(step for port in ports for step in _cabling(port)))
                start.enter_context(self.namespace.entered())
            self.wires = {port: self.enter_context(closing(Wire(f"wire{port}"))) for port in ports}
            self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment)
        self.callback(self.process.wait)
        self.callback(self.process.kill)

    def controller(self, schema):
        """A primary controller that has loaded this program."""
        client = Client(self.address)
        assert client.standing()[0] == "OK"
        client.load(schema.config)
        return client


def _cabling(port):
    yield f"link add port{port} mtu 9500 type veth peer name wire{port} mtu 9500"
    yield f"link set port{port} up"
    yield f"link set wire{port} up"


def _command(target, address, ports, options):
    shared = ["--device-id", "1", *(f"-i{port}@port{port}" for port in ports), *options]
    cpu = ["--cpu-port", str(CPU_PORT)]
    if target == "bmv2":
        own = [*cpu, "--grpc-server-addr", address, *bmv2.multicast_options()]
        return ["simple_switch_grpc", "--no-p4", *bmv2.log_options("bench"), *shared, "--", *own]
    return [sys.executable, "-m", "softswitch", *shared, *cpu, "--p4runtime", address]
