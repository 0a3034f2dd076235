"""What `tailguard run` does: send traffic, make a failure, and watch the network recover."""

import time
from collections.abc import Callable
from contextlib import nullcontext

from tailguard.lab.client import Lab
from tailguard.lab.probing import Probing
from tailguard.network.failures import FailureSpec, optional_failure
from tailguard.traffic.ledger import FailureWindow, Ledger
from tailguard.traffic.report import Report

_FIRST_DELIVERY_S = 5.0
_BASELINE_S = 0.3
_SETTLED_S = 0.5
_MOST_CONVERGENCE_DELAYS = 4
_SIGNALLING_S = 2.0


def run_experiment(
    lab: Lab,
    failure: FailureSpec | None,
    *,
    one_way: bool = False,
    carrier: bool = False,
    freeze_controllers: bool = False,
    interval_us: int | None = None,
    progress: Callable[[str], None] = lambda step: None,
    witness: Callable[[Ledger, FailureWindow | None], None] = lambda ledger, window: None,
) -> Report:
    """The failure is left in force, for the caller to look at or restore."""
    window, made = None, optional_failure(lab.network, failure, one_way, carrier)
    with Probing(lab) as probing, lab.controllers_frozen() if freeze_controllers else nullcontext():
        progress("Sending traffic")
        with probing.sending(interval_us):
            probing.wait_until(probing.all_deliver, _FIRST_DELIVERY_S)
            probing.wait_until(lambda: False, _BASELINE_S)
            if made:
                progress(f"Failing {made}, and watching repair and convergence")
                window = lab.fail(made)
                watch_recovery(lab, probing, window)
        report = Report(lab.target.value, made.text if made else None, probing.report(window))
    witness(probing.ledger, window)
    return report


def watch_recovery(lab: Lab, probing: Probing, failure: FailureWindow) -> None:
    """Until routers have converged and every flow has kept to one path for a while since."""
    network, ledger = lab.network, probing.ledger
    detection_us = max(link.bfd.interval_us * link.bfd.multiplier for link in network.links)
    converged_us = failure.complete_us + detection_us + network.convergence_us
    settled_us = int(_SETTLED_S * 1e6)
    paths: object = None
    has_converged = False
    unchanged_since_us = converged_us

    def has_settled() -> bool:
        nonlocal paths, has_converged, unchanged_since_us
        now_us = time.time_ns() // 1000
        if now_us < converged_us:
            return False
        previous, paths = paths, [ledger.latest_path(flow) for flow in ledger.flows]
        # Routers converge in turn, so the last of them may be well after the delay.
        has_converged = has_converged or not any("convergence" in w for w in lab.waiting().values())
        if paths != previous or not has_converged:
            unchanged_since_us = now_us
        is_steady = now_us - unchanged_since_us >= settled_us
        return is_steady and probing.all_deliver(now_us - settled_us // 2)

    patience_us = detection_us + _MOST_CONVERGENCE_DELAYS * network.convergence_us
    probing.wait_until(has_settled, patience_us / 1e6 + _SIGNALLING_S)
