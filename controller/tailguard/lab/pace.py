"""How fast probes can be sent before the switches, and not the failure, are what is measured."""

import math
from collections.abc import Sequence

from tailguard.lab.targets import Target
from tailguard.network.flows import Flow
from tailguard.network.model import Network

SHORTEST_INTERVAL_US = 1000

_SWITCHES_ON_A_PATH = 8
# Pipeline passes a second that a whole lab on two cores carries with room to spare. With the
# embedded switch the limit is the observer, which reads each probe on each link.
_PASSES = {Target.EMBEDDED: 40_000, Target.BMV2: 9_000}
_FEWEST_PROBES_A_SECOND = 200
_MEAN_TICK_GAP = 0.825


def probe_interval_us(network: Network, target: Target, flows: Sequence[Flow]) -> int:
    """The time between two probes of one flow, in whole milliseconds."""
    # Each end of a link takes one pass to send a BFD packet and one to receive one.
    bfd_passes = sum(4e6 / (_MEAN_TICK_GAP * link.bfd.interval_us) for link in network.links)
    spare = (_PASSES[target] - bfd_passes) / _SWITCHES_ON_A_PATH
    probes_a_second = max(spare, _FEWEST_PROBES_A_SECOND)
    return max(SHORTEST_INTERVAL_US, 1000 * math.ceil(1000 * len(flows) / probes_a_second))
