"""RFC 5919: End-of-LIB, a Notification of that status with a Typed Wildcard FEC."""

from dataclasses import dataclass

from tailguard.wire.ldp.rfc5561 import CapabilityParameter
from tailguard.wire.ldp.tlv import register_tlv


@register_tlv
@dataclass(frozen=True, slots=True)
class UnrecognizedNotificationCapability(CapabilityParameter):
    """Section 3."""

    TYPE = 0x0603
    NAME = "Unrecognized Notification Capability"
