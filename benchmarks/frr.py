"""FRR as a peer: OSPF with BFD and no delays of its own, over the kernel's forwarding."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from benchmarks.peer import FAILING, FORWARDERS, Peer, is_watched
from benchmarks.rig import wait_until

_DAEMONS = "/usr/lib/frr"
_ROUTER = """
router ospf
 ospf router-id {address}
 timers throttle spf 0 0 0
 timers throttle lsa all 0
 timers lsa min-arrival 0
"""
_INTERFACE = """
interface {port}
 ip ospf area 0
 ip ospf network point-to-point
 ip ospf dead-interval minimal hello-multiplier 10
 ip ospf retransmit-interval 1
"""
_PROFILE = """
bfd
 profile fast
  detect-multiplier 3
  receive-interval {interval_ms}
  transmit-interval {interval_ms}
"""


class Frr(Peer):
    name = "FRR"
    programs = (f"{_DAEMONS}/ospfd", "vtysh")
    package = "frr"

    def start(self) -> None:
        self.directory.chmod(0o755)
        for host in ("H1", "H2"):
            (ends,) = self.interfaces[host].values()
            self.run(host, "ip", "route", "add", "default", "via", ends.remote.address)
        with ThreadPoolExecutor() as pool:
            list(pool.map(self._start_router, FORWARDERS))
        self.aim(self.interfaces["H1"]["CE1"].remote.mac)

    def is_protected(self) -> bool:
        for node, host in (("P3", self.receiver), ("CE2", self.sender)):
            route = self.lab.run(node, "ip", "route", "get", str(host.address)).stdout
            states = [(s["status"], s.get("remote-transmit-interval")) for s in self._bfd(node)]
            is_primary = f"dev {self.port(node, FAILING)} " in route
            if not is_primary or states != [("up", self.interval_ms)]:
                return False
        return True

    def _bfd(self, node: str) -> Any:
        show = "show bfd peers json"
        done = self.lab.run(node, "vtysh", "--vty_socket", str(self.directory / node), "-c", show)
        return json.loads(done.stdout) if done.returncode == 0 and done.stdout.strip() else []

    def _start_router(self, node: str) -> None:
        home = self.directory / node
        home.mkdir()
        shutil.chown(home, "frr", "frr")
        ospf = _ROUTER.format(address=self.lab.node(node).address)
        for neighbor, ends in self.interfaces[node].items():
            ospf += _INTERFACE.format(port=self.port(node, neighbor))
            ospf += " ip ospf bfd\n ip ospf bfd profile fast\n" * is_watched(ends.link)
        self.run(node, "sh", "-c", "echo 1 > /proc/sys/net/ipv4/ip_forward")

        def spawn(daemon: str, configuration: str, *options: str) -> None:
            (home / f"{daemon}.conf").write_text(configuration)
            files = ("-f", home / f"{daemon}.conf", "-i", home / f"{daemon}.pid")
            sockets = ("-z", home / "zserv", "--vty_socket", home, "--vty_port", 0)
            self.spawn(node, f"{_DAEMONS}/{daemon}", *files, *sockets, *options)
            wait_until((home / f"{daemon}.vty").exists, f"{daemon} at {node}")

        spawn("zebra", "")
        spawn("bfdd", _PROFILE.format(interval_ms=self.interval_ms), f"--bfdctl={home}/bfdd.sock")
        spawn("ospfd", ospf)
