"""The lab's namespaces and the cables between them."""

import shlex
from collections import defaultdict
from ipaddress import IPv4Network

from tailguard.forwarding.ports import HOST_PORT, TICK_PORT
from tailguard.lab.directory import LabDirectory, file_stem, is_plain
from tailguard.lab.supervision.nodes import ShellNode
from tailguard.lab.supervision.wires import LINK_MTU, Wires
from tailguard.lab.system.interfaces import Interfaces, interfaces_of, reset_namespace, set_sysctl
from tailguard.lab.system.namespaces import NamespaceId
from tailguard.lab.system.naming import HOST_INTERFACE, OUTER_INDEX, port_interface, tick_interface
from tailguard.network.flows import flows
from tailguard.network.model import Customer, Network, Port, Router

HOST_MTU = 1500
_LINK_PREFIX_LENGTH = 31
_MULTICAST = IPv4Network("224.0.0.0/4")


class Topology:
    """Making one makes its namespaces; `cable` then makes the interfaces in them."""

    def __init__(self, network: Network, directory: LabDirectory) -> None:
        self._network = network
        self._directory = directory
        self._shells: list[ShellNode] = []
        self.namespaces: list[NamespaceId] = []

        nodes: list[Router | Customer] = [*network.routers.values(), *network.customers.values()]
        self.addresses = {node.name: node.address for node in nodes}
        self.stems = {node.name: file_stem(node.name, number) for number, node in enumerate(nodes)}
        self.switched = [n.name for n in nodes if not (isinstance(n, Router) and n.external)]
        """The nodes that have a switch and a controller of ours."""
        self._link_ends: defaultdict[str, list[Port]] = defaultdict(list)
        for link in network.links:
            for end in link.ends:
                self._link_ends[end.node].append(end)

        self._write_host_names()
        self.wires_namespace = self._add_namespace("wires")
        self.ticks_namespace = self._add_namespace("ticks")
        self.switches = {name: self._add_namespace(stem) for name, stem in self.stems.items()}
        self.hosts = {
            name: self._add_namespace(f"{self.stems[name]}.host") for name in network.customers
        }
        self.wires = Wires(network, self.wires_namespace)

    def switch_ports(self, node: str) -> dict[int, str]:
        numbers = [end.number for end in self._link_ends[node]]
        numbers += [HOST_PORT, TICK_PORT] if node in self.hosts else [TICK_PORT]
        return {number: port_interface(number) for number in numbers}

    def cable(self) -> None:
        self.wires.lay(self.switches)
        self._cable_ticks()
        self._cable_hosts()
        for name, namespace in self.switches.items():
            with interfaces_of(namespace) as interfaces:
                if name in self.switched:
                    for port in self.switch_ports(name).values():
                        interfaces.bring_up_for_switch(port)
                else:
                    self._address_external_router(interfaces, name)

    def close(self) -> None:
        """End the shells. A namespace, with its interfaces, lasts while anything else is in it."""
        self.wires.close()
        for shell in self._shells:
            shell.shell.kill()
            shell.cleanup()

    def _write_host_names(self) -> None:
        lines = [
            f"{address} {name}\n" for name, address in self.addresses.items() if is_plain(name)
        ]
        self._directory.hosts.write_text("".join(["127.0.0.1 localhost\n", *lines]))
        self._directory.hosts.chmod(0o644)

    def _add_namespace(self, stem: str) -> NamespaceId:
        shell = ShellNode(f"{self._directory.name}/{stem}")
        self._shells.append(shell)
        namespace = NamespaceId.of(shell.pid)
        self.namespaces.append(namespace)
        reset_namespace(namespace)
        # The node's mounts are its own, so only in it does `ping CE2` find its way by name.
        shell.cmd(shlex.join(["mount", "-n", "--bind", str(self._directory.hosts), "/etc/hosts"]))
        return namespace

    def _cable_ticks(self) -> None:
        with interfaces_of(self.ticks_namespace) as interfaces:
            for number, node in enumerate(self.switched):
                name, port = tick_interface(number), port_interface(TICK_PORT)
                interfaces.add_veth(name, OUTER_INDEX + number, port, self.switches[node], LINK_MTU)
                interfaces.bring_up(name)

    def _cable_hosts(self) -> None:
        reached: defaultdict[str, set[str]] = defaultdict(set)
        for flow in flows(self._network):
            reached[flow.sender].add(flow.receiver)
            reached[flow.receiver].add(flow.sender)

        for name, customer in self._network.customers.items():
            with interfaces_of(self.hosts[name]) as host:
                port = port_interface(HOST_PORT)
                host.add_veth(HOST_INTERFACE, OUTER_INDEX, port, self.switches[name], HOST_MTU)
                host.bring_up(HOST_INTERFACE, customer.mac)
                host.add_address(HOST_INTERFACE, customer.address)
                host.add_link_route(HOST_INTERFACE, _MULTICAST)
                set_sysctl("ipv4/icmp_echo_ignore_broadcasts", 0)
                # An LSP or a VPN carries no ARP.
                for other in (self._network.customers[other] for other in reached[name]):
                    host.add_link_route(HOST_INTERFACE, IPv4Network(other.address))
                    host.add_neighbour(HOST_INTERFACE, other.address, other.mac)

    def _address_external_router(self, interfaces: Interfaces, name: str) -> None:
        interfaces.add_address("lo", self.addresses[name])
        for end in self._link_ends[name]:
            port = port_interface(end.number)
            interfaces.bring_up(port, end.mac)
            interfaces.add_address(port, end.address, _LINK_PREFIX_LENGTH)
