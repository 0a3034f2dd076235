from ipaddress import IPv4Address
from itertools import pairwise

from tailguard.network.flows import Flow
from tailguard.traffic.ledger import FailureWindow, Ledger
from tailguard.traffic.observations import Delivered, Seen, Sent
from tailguard.traffic.probes import Probe
from tailguard.traffic.report import Report

FLOW = Flow("PW1", "A", "B")
PRIMARY = ("A", "P", "B")
BYPASS = ("A", "P", "Q", "B")
CONVERGED = ("A", "Q", "B")


def journey(sequence, nodes, *, arrives=True, sent_us=None, hop_us=10):
    """A probe sent at its sequence number in milliseconds. Each label is the number of its hop."""
    probe, start = Probe(0, sequence), 1000 * sequence if sent_us is None else sent_us
    hops = [
        Seen(start + hop_us * number, probe, source, target, (number,))
        for number, (source, target) in enumerate(pairwise(nodes), 1)
    ]
    delivery = [Delivered(start + hop_us * len(nodes), probe, nodes[-1])] if arrives else []
    return [Sent(start, probe), *hops, *delivery]


def lost(sequence):
    return journey(sequence, ("A", "P"), arrives=False)


def report(*journeys, failure=None, flows=(FLOW,)):
    ledger = Ledger(flows)
    for observations in journeys:
        ledger.record(observations)
    found = ledger.report(failure)
    return found[0] if len(found) == 1 else found


def test_a_repair_is_reported_with_its_loss_and_its_three_paths():
    found = report(
        journey(0, PRIMARY),
        *map(lost, range(1, 28)),
        journey(28, BYPASS),
        journey(29, CONVERGED),
        failure=FailureWindow(500, 600),
    )
    assert Report("embedded", "node:X", [found]).to_json()["flows"] == [
        {
            "service": "PW1",
            "from": "A",
            "to": "B",
            "sent": 30,
            "lost": 27,
            "duplicates": 0,
            "misdelivered": 0,
            "outage_ms": 28.0,
            "restored": True,
            "path_before": list(PRIMARY),
            "path_repair": list(BYPASS),
            "path_after": list(CONVERGED),
            "labels_before": [[1], [2]],
            "labels_repair": [[1], [2], [3]],
            "labels_after": [[1], [2]],
        }
    ]


def test_a_probe_in_flight_during_the_failure_is_not_the_repair():
    found = report(
        journey(0, PRIMARY),
        journey(1, PRIMARY, hop_us=200),
        journey(2, BYPASS),
        failure=FailureWindow(990, 1050),
    )
    assert found.repair.nodes == BYPASS


def test_a_flow_that_stays_down_is_out_until_the_last_probe():
    found = report(journey(0, PRIMARY), *map(lost, range(1, 101)), failure=FailureWindow(500, 600))
    assert (found.restored, found.outage_ms, found.repair, found.after) == (False, 100, None, None)


def test_a_flow_that_is_repaired_and_then_breaks_is_not_restored():
    found = report(
        journey(0, PRIMARY), journey(1, BYPASS), lost(2), failure=FailureWindow(500, 600)
    )
    assert not found.restored


def test_a_flow_with_no_probe_since_the_failure_is_not_restored():
    assert not report(journey(0, PRIMARY), failure=FailureWindow(500, 600)).restored


def test_a_flow_that_never_worked_or_never_sent():
    assert report(lost(0), lost(5)).outage_ms == 5
    assert not report().restored


def test_loss_before_the_first_delivery_is_an_outage():
    assert report(lost(0), journey(9, PRIMARY)).outage_ms == 9


def test_a_pause_of_the_sender_is_no_outage_but_a_delay_in_the_network_is():
    assert report(journey(0, PRIMARY), journey(1, PRIMARY, sent_us=80_000)).outage_ms == 0
    assert report(journey(0, PRIMARY), journey(1, PRIMARY, hop_us=10_010)).outage_ms == 30


def test_duplicates_and_misdeliveries_do_not_hide_a_loss():
    extra = [Delivered(90, Probe(0, 0), "B"), Delivered(1090, Probe(0, 1), "C")]
    found = report(journey(0, PRIMARY), lost(1), journey(2, PRIMARY), extra)
    assert (found.lost, found.duplicates, found.misdelivered) == (1, 1, 1)


def test_a_path_may_visit_a_router_twice():
    doubling_back = ("A", "P", "E", "P", "Q", "B")
    assert report(journey(0, doubling_back)).before.nodes == doubling_back


def test_each_multicast_receiver_gets_its_own_branch():
    group = IPv4Address("232.0.0.1")
    to_b, to_c = report(
        journey(0, ("A", "P", "B")),
        journey(0, ("A", "P", "Q", "C"))[2:],
        flows=[Flow("T", "A", receiver, group) for receiver in "BC"],
    )
    assert (to_b.before.nodes, to_c.before.nodes) == (("A", "P", "B"), ("A", "P", "Q", "C"))
    assert (to_b.misdelivered, to_c.duplicates) == (0, 0)


def test_delivery_is_judged_by_when_the_probe_was_sent():
    ledger = Ledger([FLOW])
    ledger.record(journey(1, PRIMARY, hop_us=1000))
    assert ledger.delivers(FLOW, since_us=1000)
    assert not ledger.delivers(FLOW, since_us=1001)


def test_of_two_copies_at_a_merge_point_the_one_with_the_accepted_label_is_traced():
    def observed(sequence, *hops):
        probe, start = Probe(0, sequence), 1000 * sequence
        seen = [Seen(start + number, probe, *hop) for number, hop in enumerate(hops, 1)]
        return [Sent(start, probe), *seen, Delivered(start + 10, probe, "B")]

    copied = ("A", "N", (1,)), ("A", "P", (2,))
    accepted, dropped, onward = ("N", "M", (10,)), ("P", "M", (20,)), ("M", "B", ())
    found = report(
        observed(0, *copied, accepted, onward, dropped),
        observed(1, *copied, accepted, dropped, onward),
    )
    assert found.after.nodes == ("A", "N", "M", "B")


def test_a_router_that_a_bypass_passes_twice_is_no_merge_point():
    u_turn = ("A", "P", "Q", "P", "B")
    assert report(journey(0, PRIMARY), journey(1, u_turn)).after.nodes == u_turn


def test_a_flow_delivers_though_its_receiver_is_read_ahead_of_its_sender():
    ledger = Ledger([FLOW])
    ledger.record([*journey(1, PRIMARY), *journey(2, PRIMARY)[1:]])
    assert ledger.delivers(FLOW, since_us=1000)
    assert not ledger.delivers(FLOW, since_us=1001)
