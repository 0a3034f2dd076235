"""A copy of a lab's data plane, made from the entries that its switches hold."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from tailguard.forwarding.tables import Operation, Rows, Update
from tailguard.network.compiler import node_configs
from tailguard.network.failures import Failure
from tailguard.network.model import Network
from tailguard.simulation.clock import Clock
from tailguard.simulation.devices.fabric import Fabric
from tailguard.simulation.devices.switches import load_program
from tailguard.simulation.devices.ticker import Ticker


def replay(
    network: Network, pipeline: Path, entries: Mapping[str, Rows], failures: Iterable[Failure]
) -> Fabric:
    """P4Runtime cannot read BMv2's registers, so BFD is left to find the failures again."""
    clock = Clock()
    fabric = Fabric(network, load_program(pipeline, is_running=True), clock, seed=0)
    for name, rows in entries.items():
        for at, row in rows.items():
            fabric.devices[name].switch.write(Update(Operation.INSERT, at, row))
    ticker = Ticker(fabric, node_configs(network), lambda node, session: True, seed=0)
    for pair in ticker.pairs:
        pair.send_ticks()
    for failure in failures:
        fabric.cut(failure)
        ticker.wires_changed(failure)
    clock.run_to(ticker.awake_until)
    return fabric
