"""What every signalling protocol of a router stands on."""

from dataclasses import dataclass

from tailguard.config import RouterConfig
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Runtime


@dataclass(frozen=True)
class Base:
    runtime: Runtime
    config: RouterConfig
    interfaces: Interfaces
    bfd: Bfd
    igp: Igp
    labels: LabelSpaces
    circuits: Circuits
