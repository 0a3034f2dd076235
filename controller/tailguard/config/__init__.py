"""One node's settings: plain values, and nothing that its operator would not type."""

from tailguard.config.customer import CustomerConfig
from tailguard.config.identity import Address, RouterId
from tailguard.config.router import RouterConfig

NodeConfig = RouterConfig | CustomerConfig

__all__ = ["Address", "CustomerConfig", "NodeConfig", "RouterConfig", "RouterId"]
