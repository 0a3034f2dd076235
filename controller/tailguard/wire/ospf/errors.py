"""OSPF has no error codes: a bad packet is dropped, and never answered (RFC 2328 section 8.2)."""

from tailguard.wire.errors import DecodeError


class OspfError(DecodeError):
    """The packet is to be discarded."""
