"""freeRtr, run at a lab's `external` router. It forwards in user space, labels too."""

import os
import selectors
import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress

import pytest

from tailguard.lab.system.naming import port_interface

JAR = os.environ.get("FREERTR_JAR")
JAVA = os.environ.get("FREERTR_JAVA") or "java"

needs_freertr = pytest.mark.skipif(not JAR, reason="FREERTR_JAR does not name freeRtr's rtr.jar")

_LOOPBACK = "127.0.0.1"
_ITS_PORTS, _OUR_PORTS = 20000, 21000
_EVERY_PROTOCOL = 3


def core_configuration(network, router):
    """OSPF with TE, BFD, LDP and RSVP-TE on every core link. It has no static route."""
    address, ospf = network.routers[router].address, network.ospf
    text = f"""
        hostname {router}
        vrf definition core
         rd 1:1
         label4mode per-prefix
         exit
        router ospf4 1
         vrf core
         router-id {address}
         traffeng-id {address}
         area 0 enable
         area 0 traffeng
         exit
        interface loopback0
         vrf forwarding core
         ipv4 address {address} 255.255.255.255
         mpls rsvp4
         router ospf4 1 enable
         router ospf4 1 passive
         exit
    """
    for link, end in _ends(network, router):
        interval_ms = link.bfd.interval_us // 1000
        text += (
            (not link.is_circuit)
            * f"""
            interface ethernet{end.number}
             vrf forwarding core
             ipv4 address {end.address} 255.255.255.254
             ipv4 bfd {interval_ms} {interval_ms} {link.bfd.multiplier}
             mpls enable
             mpls ldp4
             mpls rsvp4
             router ospf4 1 enable
             router ospf4 1 network point2point
             router ospf4 1 hello-time {ospf.hello_s * 1000}
             router ospf4 1 dead-time {ospf.dead_s * 1000}
             router ospf4 1 cost {link.metric}
             router ospf4 1 bfd
             exit
        """
        )
    return text


def dotted(mac):
    return mac.to_bytes(6).hex(".", 2)


@contextmanager
def running_freertr(lab, router, configuration, folder):
    """Yields its process, whose standard input is its console. It has no other management."""
    ends = [end for _, end in _ends(lab.network, router)]
    hardware = (
        f"int eth{end.number} eth {dotted(end.mac)} "
        f"{_LOOPBACK} {_ITS_PORTS + end.number} {_LOOPBACK} {_OUR_PORTS + end.number}\n"
        for end in ends
    )
    (folder / "hw.txt").write_text("".join(hardware))
    (folder / "sw.txt").write_text(configuration)
    # Otherwise the kernel would answer too.
    flushed = lab.run(router, "ip", "-4", "address", "flush", "scope", "global")
    assert flushed.returncode == 0, flushed.stderr

    command = [JAVA, "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Xmx512m", "-jar", JAR]
    command += ["routercs", str(folder / "hw.txt"), str(folder / "sw.txt")]
    with (
        _relaying(lab.node(router).namespace, [end.number for end in ends]),
        (folder / "console.txt").open("w") as console,
        subprocess.Popen(
            lab.command_line(router, command),
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=console,
            stderr=console,
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def _ends(network, router):
    return [(link, end) for link in network.links for end in link.ends if end.node == router]


@contextmanager
def _relaying(namespace, ports):
    """Between each of the lab's interfaces and the UDP socket that freeRtr has for one."""
    stop = threading.Event()

    def relay():
        while not stop.is_set():
            for key, _ in selector.select(0.1):
                with suppress(OSError):  # freeRtr is not listening yet, or the link is down.
                    key.data.send(key.fileobj.recv(0xFFFF))

    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for port in ports:
            with namespace.entered():
                wire = stack.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
                udp = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            wire.bind((port_interface(port), _EVERY_PROTOCOL))
            udp.bind((_LOOPBACK, _OUR_PORTS + port))
            udp.connect((_LOOPBACK, _ITS_PORTS + port))
            for each, other in ((wire, udp), (udp, wire)):
                each.setblocking(False)
                selector.register(each, selectors.EVENT_READ, other)
        thread = threading.Thread(target=relay)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        yield
