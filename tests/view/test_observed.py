"""A lab's probes, turned into the steps of an episode."""

from itertools import pairwise

import tailguard
from tailguard.network.flows import flows
from tailguard.traffic.ledger import Ledger
from tailguard.traffic.observations import Delivered, Seen, Sent
from tailguard.traffic.probes import Probe
from tailguard.view.episode import BEFORE
from tailguard.view.observed import steps_of
from view.pages import PRIMARY, REPAIRED

NETWORK = tailguard.load("rfc8104-fig11")
FLOW = next(flow for flow in flows(NETWORK) if flow.sender == "CE1")
LOST = PRIMARY[:4]


def steps(ways, start_us):
    """`ways` are those of the probes by their time of sending. Each hop takes 10 µs."""
    ledger = Ledger([FLOW])
    for sequence, (time_us, nodes) in enumerate(ways.items()):
        probe = Probe(0, sequence)
        ledger.record([Sent(time_us, probe)])
        for count, hop in enumerate(pairwise(nodes), 1):
            ledger.record([Seen(time_us + 10 * count, probe, *hop, ())])
        if nodes[-1] == "CE2":
            ledger.record([Delivered(time_us + 10 * len(nodes), probe, "CE2")])
    found = steps_of(NETWORK, ledger, FLOW, start_us)
    return [(time_us, list(route.path.nodes)) for time_us, route in found.items()]


def test_a_probe_that_the_failure_catches_on_its_way_is_not_what_held_before():
    found = steps({100: PRIMARY, 200: LOST, 300: REPAIRED}, start_us=210)
    assert found == [(BEFORE, PRIMARY), (210, LOST), (300, REPAIRED)]


def test_a_flow_that_was_down_before_the_episode_is_shown_so():
    found = steps({100: LOST, 200: LOST, 300: PRIMARY}, start_us=250)
    assert found == [(BEFORE, LOST), (300, PRIMARY)]


def test_a_loss_well_before_the_episode_is_no_part_of_it():
    assert steps({100: PRIMARY, 200: LOST, 300: PRIMARY}, start_us=400) == [(BEFORE, PRIMARY)]
