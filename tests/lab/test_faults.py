"""What goes wrong in a lab's own routers is told to its user."""

import signal

import pytest

from lab.helpers import eventually, pipeline_with_room, tailguard, tailguard_json
from lab.test_lifecycle import TWO_ROUTERS
from simulation.test_faults import REFUSED, TABLE
from tailguard.api import run
from tailguard.lab.client import Lab
from tailguard.lab.lifecycle import stop_lab

pytestmark = pytest.mark.lab


def test_a_refused_write_and_a_dead_controller_are_named(target, lab_name, tmp_path, request):
    request.addfinalizer(lambda: stop_lab(lab_name))
    network = tmp_path / "two.yaml"
    network.write_text(TWO_ROUTERS)
    small = pipeline_with_room(tmp_path / "build", TABLE, 1)
    done = tailguard("up", network, "--target", target, "--pipeline", small, "--lab", lab_name)
    assert "is up, but with faults" in done.stdout
    assert f"warning: At PE1, Düsseldorf 2, {REFUSED}" in done.stderr
    rows = tailguard_json("show", "services", "PE1", "--lab", lab_name)
    assert [row["reason"].startswith(REFUSED) for row in rows if row["state"] == "faulty"] == [True]

    lab = Lab(lab_name)
    lab.node("CE1").controller.process.signal(signal.SIGKILL)
    eventually(lambda: lab.node("CE1").controller.exits)
    refused, died = run(lab).faults
    assert refused.what.startswith(REFUSED)
    assert str(died) == "The controller of CE1 was killed by signal 9."
