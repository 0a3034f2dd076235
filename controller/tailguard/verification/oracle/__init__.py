"""What a failure should do to a flow, worked out from the graph and the network file alone.

Where a router has a choice, as among paths of equal cost, a promise holds only if every choice
keeps it. Nothing here is shared with the routers' own path computation.
"""

from tailguard.verification.oracle.graph import Graph
from tailguard.verification.oracle.recovery import Recovery
from tailguard.verification.oracle.repair import LocalRepair
from tailguard.verification.oracle.services import Services, Way

__all__ = ["Graph", "LocalRepair", "Recovery", "Services", "Way"]
