"""What `tailguard simulate` does: send traffic, make a failure, and watch the network recover."""

from collections.abc import Callable
from contextlib import nullcontext

from tailguard.network.failures import Failure
from tailguard.protocols.runtime import MILLISECOND
from tailguard.simulation.core import Simulation
from tailguard.traffic.report import Report

TARGET = "simulation"

_BASELINE_US = 300 * MILLISECOND
_SETTLED_US = 500 * MILLISECOND

# A flow sends a probe every millisecond, unless there are so many that this would take minutes.
# The budget is then spent around the failure, where it decides how exact the outage is.
_US_A_PROBE_IN_REPAIR = 5
_US_A_PROBE_OTHERWISE = 100


def run_experiment(
    simulation: Simulation,
    failure: Failure | None,
    *,
    freeze_controllers: bool = False,
    progress: Callable[[str], None] = lambda step: None,
) -> Report:
    """The failure is left in force, for the caller to look at or restore."""
    progress("Signalling")
    simulation.settle()
    fine_us, coarse_us = (
        max(MILLISECOND, len(simulation.flows) * cost)
        for cost in (_US_A_PROBE_IN_REPAIR, _US_A_PROBE_OTHERWISE)
    )
    progress("Sending traffic")
    with (
        simulation.controllers_frozen() if freeze_controllers else nullcontext(),
        simulation.probing(interval_us=coarse_us) as probing,
    ):
        with simulation.ticker.ticking_all():
            simulation.run_for(_BASELINE_US)
            if failure:
                progress(f"Failing {failure}, and watching repair and convergence")
                probing.interval_us = fine_us
                simulation.run_for(coarse_us)
                simulation.fail(failure)
                simulation.await_detection()
        probing.interval_us = coarse_us
        if failure:
            simulation.settle()
            simulation.run_for(max(_SETTLED_US, 2 * coarse_us))
    return Report(TARGET, failure.text if failure else None, probing.report())
