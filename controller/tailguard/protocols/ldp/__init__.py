"""LDP (RFC 5036): discovery and sessions. Each kind of FEC plugs in as an `Extension`."""

from tailguard.protocols.ldp.session import Session
from tailguard.protocols.ldp.speaker import Extension, Ldp

__all__ = ["Extension", "Ldp", "Session"]
