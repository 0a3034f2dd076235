"""What every signalling protocol of a router stands on."""

from tailguard.network.node_config import RouterConfig
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Runtime


class Base:
    def __init__(self, runtime: Runtime, config: RouterConfig, bfd: Bfd) -> None:
        self.runtime = runtime
        self.config = config
        self.bfd = bfd
        self.igp = Igp(runtime, config, bfd)
        self.labels = LabelSpaces(runtime, config)
        self.circuits = Circuits(runtime, config, bfd)
