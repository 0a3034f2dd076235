"""Cuts a network file into one configuration for each node, as its operator would have typed it."""

from tailguard.config import NodeConfig
from tailguard.network.compiler.customers import customer_configs
from tailguard.network.compiler.interfaces import router_ids
from tailguard.network.compiler.routers import router_configs
from tailguard.network.model import Network

__all__ = ["node_config", "node_configs", "router_ids"]


def node_config(network: Network, name: str) -> NodeConfig:
    return node_configs(network)[name]


def node_configs(network: Network) -> dict[str, NodeConfig]:
    return {**router_configs(network), **customer_configs(network)}
