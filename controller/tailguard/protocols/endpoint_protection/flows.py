"""The protected directions of pseudowires, and the Protection FEC that names each (section 6.4)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from ipaddress import IPv4Address, IPv6Address

from tailguard.config import RouterConfig
from tailguard.config.identity import Address, RouterId
from tailguard.config.services import Pseudowire, PwProtection
from tailguard.protocols.pseudowire.endpoint import configured_fec, provisioned_path
from tailguard.wire import ldp


@dataclass(frozen=True, eq=False)
class ProtectedFlow:
    pseudowire: Pseudowire
    primary: RouterId
    protection: PwProtection
    customer: str
    """To whom it leads."""
    fec: ldp.ProtectionFec


def protected_flows(config: RouterConfig) -> Iterator[ProtectedFlow]:
    """A T-PE is protected towards its own customer, and an S-PE in both directions."""
    for pseudowire in config.pseudowires:
        path = provisioned_path(pseudowire)
        for primary, protection in pseudowire.protect.items():
            for end, towards in enumerate((path[::-1], path)):
                if primary == towards[0]:
                    continue
                # On a dynamic pseudowire the PE before is not known, so the T-PE stands for it.
                before = towards[0 if pseudowire.dynamic else towards.index(primary) - 1]
                ingress, egress = before.address, primary.address
                fec = ldp.ProtectionFec(
                    _in_family(ingress, protection.context),
                    _in_family(egress, protection.context),
                    configured_fec(pseudowire, sent_towards=1 - end),
                )
                customer = pseudowire.ends[end].customer
                yield ProtectedFlow(pseudowire, primary, protection, customer, fec)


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
