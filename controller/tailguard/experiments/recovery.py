"""What `run` and `simulate` do: send traffic, make a failure, and watch the network recover."""

from collections.abc import Callable
from contextlib import nullcontext

from tailguard.experiments.driver import Driver
from tailguard.experiments.probing import Probing
from tailguard.network.failures import FailureSpec, optional_failure
from tailguard.protocols.runtime import MILLISECOND, SECOND
from tailguard.traffic.ledger import FailureWindow, Ledger
from tailguard.traffic.report import Report

_BASELINE_S = 0.3
_STEADY_US = 500 * MILLISECOND


def run_experiment(
    lab: Driver,
    failure: FailureSpec | None,
    *,
    one_way: bool = False,
    carrier: bool = False,
    freeze_controllers: bool = False,
    interval_us: int | None = None,
    progress: Callable[[str], None] = lambda step: None,
    witness: Callable[[Ledger, FailureWindow | None], None] = lambda ledger, window: None,
) -> Report:
    """`lab` is a lab or a simulation. The failure is left in force, to look at or restore."""
    made = optional_failure(lab.network, failure, one_way, carrier)
    lab.await_start(progress)
    progress("Sending traffic")
    with Probing(lab) as probing, lab.controllers_frozen() if freeze_controllers else nullcontext():
        with probing.sending(interval_us):
            probing.wait_until(probing.all_deliver, probing.hosts.start_up_us / SECOND)
            with lab.at_full_pace():
                probing.wait(_BASELINE_S)
                if made:
                    progress(f"Failing {made}, and watching repair and convergence")
                    with nullcontext() if interval_us else probing.hosts.at_best_pace():
                        lab.fail(made)
                        lab.await_detection()
            if made:
                watch_recovery(lab, probing)
        flows = probing.report()
    witness(probing.ledger, probing.failure)
    return Report(str(lab.target), made.text if made else None, flows, lab.faults())


def watch_recovery(driver: Driver, probing: Probing) -> None:
    """Until routers have converged and every flow has kept to one path for a while since."""
    ledger = probing.ledger
    patience_us = driver.await_convergence()
    steady_us = max(_STEADY_US, 2 * probing.interval_us)
    paths: object = None
    unchanged_since_us = driver.now

    def is_steady() -> bool:
        nonlocal paths, unchanged_since_us
        previous, paths = paths, [ledger.latest_path(flow) for flow in ledger.flows]
        if paths != previous:
            unchanged_since_us = driver.now
        has_kept_to_them = driver.now - unchanged_since_us >= steady_us
        return has_kept_to_them and probing.all_deliver(driver.now - steady_us // 2)

    probing.wait_until(is_steady, max(steady_us, patience_us) / SECOND)
