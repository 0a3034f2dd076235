"""The Protection FEC, which names one direction of a protected segment (RFC 8104 section 6.4)."""

from dataclasses import replace
from ipaddress import IPv4Address, IPv6Address

from tailguard.config.endpoint_protection import ProtectedSegment
from tailguard.config.identity import Address
from tailguard.protocols.pseudowire.endpoint import configured_fec
from tailguard.wire import ldp


def protection_fec(segment: ProtectedSegment, context: Address) -> ldp.ProtectionFec:
    return ldp.ProtectionFec(
        _in_family(segment.ingress_pe.address, context),
        _in_family(segment.primary_pe.address, context),
        configured_fec(segment, segment.control_word),
    )


def canonical(fec: ldp.ProtectionFec) -> ldp.ProtectionFec:
    """The same for both encodings of a pair of PEs' addresses."""
    ingress, egress = fec.ingress_pe, fec.egress_pe
    if isinstance(ingress, IPv6Address) and isinstance(egress, IPv6Address):
        mapped = ingress.ipv4_mapped, egress.ipv4_mapped
        if mapped[0] is not None and mapped[1] is not None:
            return replace(fec, ingress_pe=mapped[0], egress_pe=mapped[1])
    return fec


def _in_family(address: IPv4Address, context: Address) -> Address:
    """Routers have only IPv4 addresses; beside an IPv6 identifier they go in their mapped form."""
    return address if context.version == 4 else IPv6Address(f"::ffff:{address}")
