"""How fast probes can be sent before the switches, and not the failure, are what is measured."""

import math
from collections.abc import Sequence

from tailguard.lab.targets import Target
from tailguard.network.flows import Flow
from tailguard.traffic.streams import streams

# With the embedded switch the limit is the observer, which reads each probe on each link.
_EMBEDDED_FLOWS_A_MILLISECOND = 4
# BMv2 spends most of two cores on the BFD of a dozen links.
_BMV2_SHORTEST_MS = 10
_BMV2_MS_A_STREAM = 2.5


def probe_interval_us(target: Target, flows: Sequence[Flow]) -> int:
    """The time between two probes of one flow, in whole milliseconds."""
    if target is Target.BMV2:
        return 1000 * max(_BMV2_SHORTEST_MS, math.ceil(_BMV2_MS_A_STREAM * len(streams(flows))))
    return 1000 * max(1, math.ceil(len(flows) / _EMBEDDED_FLOWS_A_MILLISECOND))
