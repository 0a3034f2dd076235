"""Figure 11 in a lab and in a simulation, side by side."""

import os

import pytest

import tailguard
from lab.conftest import lab_name, target  # noqa: F401 (fixtures)
from lab.helpers import PATIENCE_S, eventually, tailguard_json
from tailguard.network.failures import single_failures

pytestmark = pytest.mark.lab

NETWORK = tailguard.load("rfc8104-fig11")
FAILURES = ["node:PE2", "link:CE2:PE2"]
if os.environ.get("TAILGUARD_EVERY_FAILURE"):
    FAILURES = [failure.text for failure in single_failures(NETWORK)]


@pytest.fixture(scope="module")
def shared_lab(target, lab_name):  # noqa: F811
    with tailguard.open_lab(NETWORK, target, name=lab_name) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    def all_in_use():
        shared_lab.revert()
        return all(session["in_use"] for session in shared_lab.show("bfd"))

    eventually(all_in_use)
    shared_lab.wait_until_ready(PATIENCE_S)
    yield shared_lab
    for failure in shared_lab.state().failures:
        shared_lab.restore(failure.text)


def paths(report):
    fields = ("path_before", "path_repair", "path_after", "restored")
    return [{field: flow[field] for field in fields} for flow in report.to_json()["flows"]]


@pytest.mark.parametrize("failure", FAILURES)
def test_both_report_the_same_paths(lab, failure):
    real, simulated = tailguard.run(lab, failure), tailguard.simulate(NETWORK, failure)
    print(failure, [[flow.outage_ms for flow in report.flows] for report in (real, simulated)])
    assert paths(real) == paths(simulated)


def test_a_trace_of_the_lab_follows_its_entries_and_its_failures(lab):
    simulation = tailguard.Simulation(NETWORK)
    simulation.settle()
    assert tailguard.trace(lab, "CE1", "CE2").path == tailguard.trace(simulation, "CE1", "CE2").path

    name = lab.directory.name
    supposed = tailguard_json("trace", "CE1", "CE2", "--fail", "node:PE2", "--lab", name)
    assert supposed["path"] == ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]
    assert lab.state().failures == ()
    with lab.controllers_frozen():
        lab.fail("node:PE2")
        assert tailguard.trace(lab, "CE1", "CE2").to_json() == supposed
