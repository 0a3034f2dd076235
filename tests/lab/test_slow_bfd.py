"""BFD at an interval of a second, which is as slow as a failed session's packets."""

from pathlib import Path

import pytest

from lab.helpers import QUICK_TO_SETTLE, eventually, wait_for_paths
from tailguard.lab.lifecycle import running_lab
from tailguard.network.loader import parse

pytestmark = pytest.mark.lab

NETWORK = Path(__file__).parents[1] / "faults/slow-bfd.yaml"


def test_the_session_goes_down_and_traffic_moves(target, lab_name):
    network = parse(NETWORK.read_text() + QUICK_TO_SETTLE, NETWORK.stem)
    with running_lab(network, target, name=lab_name) as lab:

        def down():
            return {(s["router"], s["peer"]) for s in lab.show("bfd") if s["state"] == "down"}

        lab.fail("link:A:B")
        eventually(lambda: down() == {("A", "B"), ("B", "A")})
        wait_for_paths(lab, "X A C B Y", "Y B C A X")
