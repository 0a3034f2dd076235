"""A node's ports: their entries in the pipeline, and ARP on the core links."""

from tailguard.forwarding.ports import HOST_PORT
from tailguard.forwarding.tables import Row, RowKey, Table
from tailguard.forwarding.writes import RowStore
from tailguard.network.node_config import CustomerConfig, Interface, NodeConfig
from tailguard.wire.packets import Arp, ArpOperation, Ethernet, EtherType


def program_ports(rows: RowStore, config: NodeConfig) -> None:
    def program(port: int, ingress: Row, egress: Row) -> None:
        rows.put(RowKey(Table.INGRESS_PORT, (port,)), ingress)
        rows.put(RowKey(Table.EGRESS_PORT, (port,)), egress)

    for port, ends in config.interfaces.items():
        local, remote = ends.local, ends.remote
        if ends.link.is_circuit:
            host = remote if isinstance(config, CustomerConfig) else config.hosts[remote.node]
            ingress = Row("circuit_port", (int(local.address), remote.mac))
            program(port, ingress, Row("circuit_port", (local.mac, host.mac)))
        else:
            ingress = Row("core_port", (int(local.address),))
            program(port, ingress, Row("core_port", (local.mac, remote.mac)))
    if isinstance(config, CustomerConfig):
        program(HOST_PORT, Row("host_port"), Row("circuit_port", (0, config.customer.mac)))


def answer_arp(ends: Interface, request: Arp) -> bytes | None:
    """Only other implementations ask: ours know each other's addresses from the network file."""
    local = ends.local
    if request.operation != ArpOperation.REQUEST or request.target_address != local.address:
        return None
    asker = request.sender_mac, request.sender_address
    reply = Arp(ArpOperation.REPLY, local.mac, local.address, *asker)
    return Ethernet(request.sender_mac, local.mac, EtherType.ARP, reply.encode()).encode()
