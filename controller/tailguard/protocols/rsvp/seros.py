"""The SEROs of egress protection (RFC 8400 section 4.1), and what each kind asks for."""

from collections.abc import Iterable
from ipaddress import IPv4Address

from tailguard.config.identity import Address
from tailguard.wire.rsvp import (
    EgressFlag,
    EgressProtection,
    EgressProtectionSero,
    Element,
    Object,
    OpaqueData,
    PrimaryEgress,
    SecondaryExplicitRoute,
)


def read(candidate: Object) -> EgressProtectionSero | None:
    """None for any other object, and for an SERO that does not ask for egress protection."""
    if not isinstance(candidate, SecondaryExplicitRoute):
        return None
    sero = EgressProtectionSero.from_object(candidate)
    return sero if sero and EgressFlag.EGRESS_LOCAL_PROTECTION in sero.protection.flags else None


def requests(objects: Iterable[Object]) -> list[EgressProtectionSero]:
    """Those of a primary LSP, which name no primary egress."""
    return [s for s in map(read, objects) if s and s.protection.primary_egress is None]


def of_backup_lsp(objects: Iterable[Object]) -> list[EgressProtectionSero]:
    return [s for s in map(read, objects) if s and s.protection.primary_egress is not None]


def flags_for(s2l: bool) -> EgressFlag:
    flags = EgressFlag.EGRESS_LOCAL_PROTECTION
    return flags | EgressFlag.S2L_SUB_LSP_BACKUP_DESIRED if s2l else flags


def make(
    branch: Address, backup: Address | None, flags: EgressFlag, *subobjects: Element
) -> SecondaryExplicitRoute:
    return EgressProtectionSero(branch, EgressProtection(flags, subobjects), backup).to_object()


def for_backup_lsp(
    branch: IPv4Address,
    primary: IPv4Address,
    backup: IPv4Address,
    opaque: Iterable[bytes] = (),
    s2l: bool = False,
) -> tuple[Object, ...]:
    """One SERO or, with opaque data (an option from the RFC's draft), one for each piece."""
    named, flags = PrimaryEgress(primary), flags_for(s2l)
    pieces = [make(branch, backup, flags, named, OpaqueData(data)) for data in opaque]
    return tuple(pieces) or (make(branch, backup, flags, named),)


def opaque_data(seros: Iterable[EgressProtectionSero]) -> tuple[bytes, ...]:
    return tuple(data for sero in seros if (data := sero.protection.opaque_data))
