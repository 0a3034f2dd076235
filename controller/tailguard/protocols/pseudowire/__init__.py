"""Ethernet pseudowires (RFC 8077), and their switching (RFC 6073)."""

from tailguard.protocols.pseudowire.pseudowires import Pseudowires

__all__ = ["Pseudowires"]
