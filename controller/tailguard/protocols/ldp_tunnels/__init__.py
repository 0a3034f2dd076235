"""The LDP tunnels that carry pseudowires, and their protection by RSVP-TE bypasses."""

from tailguard.protocols.ldp_tunnels.tunnels import LdpTunnels

__all__ = ["LdpTunnels"]
