"""A controller that is killed in the middle of a repair."""

import signal
import time
from pathlib import Path

import pytest

from lab.helpers import PATIENCE_S, eventually, latest_paths
from tailguard.lab.lifecycle import running_lab
from tailguard.lab.probing import Probing
from tailguard.network.loader import load

pytestmark = pytest.mark.lab

NETWORK = Path(__file__).parents[1] / "faults" / "restart-loop.yaml"
CONVERGED = {"X A D E C Y", "Y C E D A X"}


def test_a_controller_that_restarts_during_a_repair_loses_nothing(target, lab_name):
    with running_lab(load(NETWORK), target, name=lab_name) as lab, Probing(lab) as probing:
        killed = lab.node("A").controller.process
        lab.fail("link:B:C")
        eventually(lambda: "down" in [row["state"] for row in lab.show("bfd", "B")])
        eventually(lambda: "down" in [row["state"] for row in lab.show("bfd", "C")])
        with probing.sending(interval_us=10_000):
            killed.signal(signal.SIGKILL)
            assert probing.wait_until(lambda: latest_paths(probing.ledger) == CONVERGED, PATIENCE_S)
            assert probing.wait_until(lambda: not lab.show("waiting"), PATIENCE_S)
            settled_us = time.time_ns() // 1000
            assert probing.wait_until(lambda: probing.all_deliver(settled_us), PATIENCE_S)
        assert [(flow.lost, flow.duplicates) for flow in probing.report()] == [(0, 0), (0, 0)]
        assert lab.node("A").controller.process != killed
