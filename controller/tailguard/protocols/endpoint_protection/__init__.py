"""Pseudowire endpoint fast failure protection (RFC 8104), with a file for each role."""

from tailguard.config.endpoint_protection import EndpointProtectionConfig
from tailguard.protocols.endpoint_protection.advertiser import Advertiser
from tailguard.protocols.endpoint_protection.bypasses import ProtectorBypasses
from tailguard.protocols.endpoint_protection.plr import PointOfLocalRepair
from tailguard.protocols.endpoint_protection.primary import PrimaryPe
from tailguard.protocols.endpoint_protection.protector import Protector
from tailguard.protocols.endpoint_protection.readmission import Readmission
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Runtime
from tailguard.protocols.tunnels import Tunnels

__all__ = ["EndpointProtection", "PointOfLocalRepair", "ProtectorBypasses"]


class EndpointProtection:
    """The roles that are configured: protector, primary PE and backup PE."""

    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        igp: Igp,
        labels: LabelSpaces,
        speaker: Ldp,
        tunnels: Tunnels,
        bypasses: ProtectorBypasses,
        pseudowires: Pseudowires,
    ) -> None:
        self.protector = Protector(runtime, labels, speaker, tunnels, pseudowires)
        self._igp = igp
        self._advertiser = Advertiser(igp, speaker, pseudowires)
        self._primary = PrimaryPe(interfaces, bypasses, pseudowires, self._advertiser)
        self._readmission = Readmission(runtime, igp, pseudowires)

    def configure(self, config: EndpointProtectionConfig, context_hold_us: int) -> None:
        here = self._igp.router_id
        own = {each.pseudowire: each for each in config.advertise if each.fec.primary_pe == here}
        self.protector.configure(config.protect, context_hold_us)
        self._advertiser.configure(config.advertise)
        self._primary.configure(own)
        self._readmission.configure(own)
