"""Why a pseudowire cannot be placed, in the status codes of a Label Release."""

from typing import NamedTuple

from tailguard.protocols.ldp import session
from tailguard.protocols.pseudowire.addresses import PeAddress
from tailguard.wire import ldp
from tailguard.wire.ldp import StatusCode

_RFC_NAMES: dict[int, str] = {
    StatusCode.UNASSIGNED_UNRECOGNIZED_TAI: "Unassigned/Unrecognized TAI",
    StatusCode.BANDWIDTH_RESOURCES_UNAVAILABLE: "Bandwidth resources unavailable",
    StatusCode.RESOURCES_UNAVAILABLE: "Resources Unavailable",
    StatusCode.AII_UNREACHABLE: "AII Unreachable",
    StatusCode.PW_LOOP_DETECTED: "PW Loop Detected",
    StatusCode.BAD_EXPLICIT_ROUTING_TLV: "Bad Explicit Routing TLV Error",
    StatusCode.BAD_STRICT_NODE: "Bad Strict Node Error",
    StatusCode.BAD_LOOSE_NODE: "Bad Loose Node Error",
    StatusCode.BAD_INITIAL_ER_HOP: "Bad Initial ER-Hop Error",
}


class Cause(NamedTuple):
    """A status code, and the PE that first sent it.

    S-PEs relay the code (RFC 7267 section 5.2), so by itself it does not tell where the fault is.
    An SP-PE TLV goes with it, as one does with a PW status (RFC 6073 section 10).
    """

    code: int
    origin: ldp.SwitchingPointPe

    @classmethod
    def at(cls, pe: PeAddress, code: int) -> "Cause":
        addresses = ldp.LocalIpAddress(pe.router.address), ldp.L2PwAddress(pe.aii)
        return cls(code, ldp.SwitchingPointPe(addresses))

    @property
    def name(self) -> str:
        """As the RFCs write it."""
        return _RFC_NAMES.get(self.code) or session.status_name(self.code)

    def tlvs(self, mapping: ldp.Message) -> tuple[ldp.Tlv, ...]:
        """For the Label Release that answers `mapping`."""
        status = ldp.Status(self.code, False, False, mapping.id, mapping.type, u_bit=True)
        return status, self.origin


class RefusalError(Exception):
    """This PE cannot take the pseudowire further. The text is for its own operator."""

    def __init__(self, code: StatusCode, reason: str) -> None:
        super().__init__(reason)
        self.code = code
