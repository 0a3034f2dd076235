"""Dynamic placement of multi-segment pseudowires (RFC 7267), and explicit routes (RFC 7392)."""

from tailguard.protocols.placement.dispatch import Placement

__all__ = ["Placement"]
