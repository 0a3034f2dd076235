"""Pseudowire endpoint fast failure protection (RFC 8104).

The point of local repair's part is in `transport`, since it knows nothing of pseudowires.
"""

from tailguard.protocols.base import Base
from tailguard.protocols.endpoint_protection.advertiser import Advertiser
from tailguard.protocols.endpoint_protection.primary import PrimaryPe
from tailguard.protocols.endpoint_protection.protector import Protector
from tailguard.protocols.endpoint_protection.readmission import Readmission
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.transport import ProtectorBypasses, Tunnels


class EndpointProtection:
    def __init__(
        self,
        base: Base,
        speaker: Ldp,
        tunnels: Tunnels,
        bypasses: ProtectorBypasses,
        pseudowires: Pseudowires,
    ) -> None:
        self.protector = Protector(base, speaker, tunnels, pseudowires)
        PrimaryPe(base, bypasses, pseudowires, Advertiser(base, speaker, pseudowires))
        Readmission(base, pseudowires)
