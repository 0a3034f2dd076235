"""The grace-LSA, by which a router asks for help while it restarts (RFC 3623 appendix A)."""

from dataclasses import dataclass

from tailguard.wire.ospf.opaque import TLV_LISTS, AddressTlv, NumberTlv, OpaqueType

_TLVS = TLV_LISTS[OpaqueType.GRACE]

UNKNOWN_REASON = 0


@_TLVS.register
@dataclass(frozen=True, slots=True)
class GracePeriod(NumberTlv):
    """In seconds."""

    TYPE = 1


@_TLVS.register
@dataclass(frozen=True, slots=True)
class RestartReason(NumberTlv):
    TYPE = 2
    SIZE = 1


@_TLVS.register
@dataclass(frozen=True, slots=True)
class RestartingInterface(AddressTlv):
    TYPE = 3
