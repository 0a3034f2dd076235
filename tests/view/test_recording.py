"""What a recorded simulation says, held against the RFCs' figures and `simulate` itself."""

import pytest

from tailguard import api
from tailguard.experiments.recovery import run_experiment
from tailguard.network.failures import parse_failure
from tailguard.view.document import describe_table
from tailguard.view.moments import moments
from tailguard.view.simulated import RecordedSimulation


def recorded(name, failure, **manner):
    simulation = RecordedSimulation(api.load(name))
    simulation.start()
    simulation.record_failure(parse_failure(simulation.network, failure, **manner))
    return simulation, simulation.episodes[-1], simulation.followed[0]


def test_recording_changes_nothing_and_agrees_with_the_report():
    network = api.load("rfc8104-fig11")
    simulation = RecordedSimulation(network)
    report = run_experiment(simulation, parse_failure(network, "node:PE2"))
    assert report == api.simulate(network, "node:PE2")

    episode = simulation.finish_episode()
    for measured in report.flows:
        before, *_, after = (step.route.path for step in episode.tracks[measured.flow])
        assert (before, after) == (measured.before, measured.after)
        times = {moment.kind: moment.time_us for moment in moments(network, episode, measured.flow)}
        assert episode.milliseconds(times["repair"]) == measured.outage_ms
        assert 0 <= times["repair"] - times["expiry"] <= 1000, "probes are 1 ms apart"


def test_bypasses_have_the_labels_of_rfc_8104_figure_11():
    _, episode, flow = recorded("rfc8104-fig11", "link:P3:PE2")
    bypasses = {way.nodes: way.labels for way in episode.tracks[flow][0].route.bypasses}
    assert bypasses["P3", "P4", "PE4", "CE2"] == ((2000, 100), (999, 100), ())
    assert bypasses["PE2", "P5", "PE4", "CE2"] == ((3000, 100), (999, 100), ())


def test_a_trees_standby_replicas_are_bypasses():
    _, episode, flow = recorded("rfc7715-fig4", "node:N")
    before, lost, *_ = (step.route for step in episode.tracks[flow])
    ways = {way.nodes for way in before.bypasses}
    assert {("LSR1", "M", "N"), ("LSR1", "P", "LSR2"), ("LSR1", "Q", "LSR3")} <= ways
    assert (lost.copies, lost.path.nodes) == (0, ("S", "Root", "LSR1"))


@pytest.mark.parametrize(
    ("manner", "expiries"),
    [({"one_way": True}, ["PE2 last heard from P1 30 ms ago."]), ({"carrier": True}, [])],
)
def test_only_the_end_that_hears_nothing_has_an_expiry(manner, expiries):
    simulation, episode, flow = recorded("rfc8104-fig2", "link:P1:PE2", **manner)
    found = moments(simulation.network, episode, flow)
    assert [moment.detail for moment in found if moment.kind == "expiry"] == expiries


def test_a_tables_entries_tell_when_they_came():
    simulation = RecordedSimulation(api.load("rfc8104-fig11"))
    simulation.start()
    entries = describe_table(simulation.episodes[0], "PE4")
    assert all(entry["since"] > 0 for entry in entries if entry["space"] == "PE2")
    held = [entry for entry in entries if entry.pop("until") is None and entry.pop("since") >= 0]
    assert sorted(held, key=str) == sorted(simulation.show("forwarding", "PE4"), key=str)
