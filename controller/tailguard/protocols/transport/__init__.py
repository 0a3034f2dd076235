"""The LDP tunnels that carry pseudowires, and the bypasses that protect them."""

from tailguard.protocols.transport.protector_bypasses import ProtectorBypasses
from tailguard.protocols.transport.tunnels import Tunnels

__all__ = ["ProtectorBypasses", "Tunnels"]
