"""Open vSwitch as a peer: a user-space datapath a node, with BFD and fast-failover groups."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.peer import BACKUP, FAILING, FORWARDERS, PRIMARY, Peer, is_watched
from benchmarks.rig import wait_until


class OpenVSwitch(Peer):
    name = "Open vSwitch"
    programs = ("ovs-vswitchd", "ovsdb-server")
    package = "openvswitch-switch"

    def start(self) -> None:
        for host, other in ((self.sender, self.receiver), (self.receiver, self.sender)):
            node, mac = "H1" if host is self.sender else "H2", other.mac.to_bytes(6).hex(":")
            self.run(node, "ip", "route", "add", other.address, "dev", host.interface)
            self.run(
                node, "ip", "neigh", "add", other.address, "lladdr", mac, "dev", host.interface
            )
        with ThreadPoolExecutor() as pool:
            list(pool.map(self._start_switch, FORWARDERS))
        self.aim(self.receiver.mac)

    def is_protected(self) -> bool:
        fast = f"Remote Minimum TX Interval: {self.interval_ms}ms"
        states = [self._sessions(node) for node in self.interfaces[FAILING]]
        return all("Forwarding: true" in state and fast in state for state in states)

    def sessions_failed(self) -> int:
        """A session's flap count goes up each time that it starts or stops forwarding."""
        return sum(
            int(self._vsctl(node, "get", "interface", port, "bfd_status:flap_count").strip('"\n'))
            // 2
            for neighbor in self.interfaces[FAILING]
            for node, port in (
                (neighbor, self.port(neighbor, FAILING)),
                (FAILING, self.port(FAILING, neighbor)),
            )
        )

    def _start_switch(self, node: str) -> None:
        home = self._home(node)
        home.mkdir()
        self.run(node, *self._environment(node), "ovsdb-tool", "create")
        listen = f"--remote=punix:{home}/db.sock"
        self.spawn(node, *self._environment(node), "ovsdb-server", listen)
        wait_until((home / "db.sock").exists, "ovsdb-server")
        self._vsctl(node, "--no-wait", "init")
        self.spawn(node, *self._environment(node), "ovs-vswitchd", "--pidfile", "--disable-system")

        words = ["add-br br0 -- set bridge br0 datapath_type=netdev fail_mode=secure"]
        for neighbor, ends in self.interfaces[node].items():
            port = self.port(node, neighbor)
            self.run(node, "ip", "address", "flush", "dev", port)
            words.append(f"-- add-port br0 {port} -- set interface {port}")
            words.append(f"ofport_request={ends.local.number}")
            if is_watched(ends.link):
                ms = self.interval_ms
                words.append(f"bfd:enable=true bfd:min_tx={ms} bfd:min_rx={ms} bfd:mult=3")
        self._vsctl(node, *" ".join(words).split())
        self._forward(node, 1, self.receiver.mac, PRIMARY, BACKUP)
        self._forward(node, 2, self.sender.mac, PRIMARY[::-1], BACKUP[::-1])

    def _forward(self, node: str, group: int, mac: int, *paths: tuple[str, ...]) -> None:
        neighbors = [path[path.index(node) + 1] for path in paths if node in path[:-1]]
        ports = [self.interfaces[node][neighbor].local.number for neighbor in neighbors]
        ofctl = (*self._environment(node), "ovs-ofctl", "-O", "OpenFlow13")
        action = f"output:{ports[0]}"
        if len(ports) > 1:
            buckets = ",".join(f"bucket=watch_port:{port},output:{port}" for port in ports)
            self.run(node, *ofctl, "add-group", "br0", f"group_id={group},type=ff,{buckets}")
            action = f"group:{group}"
        flow = f"dl_dst={mac.to_bytes(6).hex(':')},actions={action}"
        self.run(node, *ofctl, "add-flow", "br0", flow)

    def _sessions(self, node: str) -> str:
        return self.run(node, *self._environment(node), "ovs-appctl", "bfd/show")

    def _vsctl(self, node: str, *words: str) -> str:
        return self.run(node, *self._environment(node), "ovs-vsctl", "--timeout=60", *words)

    def _environment(self, node: str) -> list[str]:
        return ["env", *(f"OVS_{kind}DIR={self._home(node)}" for kind in ("RUN", "DB", "LOG"))]

    def _home(self, node: str) -> Path:
        return self.directory / node
