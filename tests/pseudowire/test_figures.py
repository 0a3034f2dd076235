"""RFC 8104 section 4.7: each figure's forwarding state, label for label, and its repairs."""

import pytest

from bench import Bench, shared_network
from pseudowire.networks import entry, repair_path
from tailguard.simulation.verify import verify

STATE = {
    11: {
        ("P3", 1000): [("pop", "PE2"), ("swap 2000", "P4")],
        ("PE2", 100): [("pop", "CE2"), ("push 3000", "P5")],
        ("P4", 2000): [("swap 999", "PE4")],
        ("P5", 3000): [("swap 999", "PE4")],
        ("PE4", 200): [("pop", "CE2")],
        ("PE4", 999): [("context PE2", None)],
        ("PE4", 100, "PE2"): [("pop", "CE2")],
    },
    12: {
        ("P1", 1000): [("pop", "SPE1"), ("swap 2000", "P2")],
        ("SPE1", 100): [("swap 200", "push 3000", "P3")],
        ("P2", 2000): [("swap 999", "SPE2")],
        ("SPE2", 300): [("swap 400", "push 4000", "P4")],
        ("SPE2", 999): [("context SPE1", None)],
        ("SPE2", 100, "SPE1"): [("swap 400", "push 4000", "P4")],
    },
    13: {
        ("P3", 1000): [("pop", "PE2"), ("swap 2000", "P5")],
        ("PE2", 100): [("pop", "CE2"), ("push 3000", "P6")],
        ("P5", 2000): [("swap 999", "Protector")],
        ("P6", 3000): [("swap 999", "Protector")],
        ("P7", 4000): [("pop", "PE4")],
        ("PE4", 200): [("pop", "CE2")],
        ("Protector", 999): [("context PE2", None)],
        ("Protector", 100, "PE2"): [("swap 200", "push 4000", "P7")],
    },
    14: {
        ("P1", 1000): [("pop", "SPE1"), ("swap 2000", "P4")],
        ("SPE1", 100): [("swap 200", "push 3000", "P2")],
        ("P4", 2000): [("swap 999", "Protector")],
        ("P5", 5000): [("pop", "SPE2")],
        ("SPE2", 300): [("swap 400", "push 4000", "P3")],
        ("Protector", 999): [("context SPE1", None)],
        ("Protector", 100, "SPE1"): [("swap 300", "push 5000", "P5")],
    },
}


@pytest.mark.requirement(
    "8104-4.2-b", "8104-4.2-f", "8104-4.4-a", "8104-4.4.1-a", "8104-4.6-f", "8104-4.6-g"
)
@pytest.mark.requirement("8104-6.2-b", "8104-6.3-d", "8104-6.3-e")
@pytest.mark.parametrize("number", STATE)
def test_signalling_gives_the_figures_forwarding_state(number):
    bench = Bench.start(f"rfc8104-fig{number}")
    assert {at: entry(bench, *at) for at in STATE[number]} == STATE[number]


@pytest.mark.requirement("8104-4.1-b", "8104-4.2-a", "8104-4.2-c", "8104-4.3.3-a", "8104-4.3.3-b")
@pytest.mark.parametrize(
    ("number", "failure", "path"),
    [
        (11, "node:PE2", "CE1 PE1 P1 P3 P4 PE4 CE2"),
        (11, "link:P3:PE2", "CE1 PE1 P1 P3 P4 PE4 CE2"),
        (11, "link:PE2:CE2", "CE1 PE1 P1 P3 PE2 P5 PE4 CE2"),
        (12, "node:SPE1", "CE1 TPE1 P1 P2 SPE2 P4 TPE4 CE2"),
        (13, "node:PE2", "CE1 PE1 P1 P3 P5 Protector P7 PE4 CE2"),
        (13, "link:PE2:CE2", "CE1 PE1 P1 P3 PE2 P6 Protector P7 PE4 CE2"),
        (14, "node:SPE1", "CE1 TPE1 P1 P4 Protector P5 SPE2 P3 TPE4 CE2"),
        (2, "node:PE2", "CE1 PE1 P1 PE1 P2 PE4 CE2"),
    ],
)
def test_the_pipelines_repair_with_every_controller_frozen(number, failure, path):
    assert repair_path(Bench.start(f"rfc8104-fig{number}"), failure) == path.split()


@pytest.mark.requirement("8104-4.2-d", "8104-4.3.1-b", "8104-4.3.1-c", "8104-4.5-b")
def test_repair_leaves_the_pseudowire_label_untouched():
    bench = Bench.start("rfc8104-fig11")
    assert bench.labels("CE1", "CE2")[2:] == [[1000, 100], [100], []]
    bench.repair_locally("node:PE2")
    assert bench.labels("CE1", "CE2")[2:] == [[1000, 100], [2000, 100], [999, 100], []]


def test_a_one_way_failure_is_repaired_by_the_end_that_still_hears():
    bench = Bench.start("rfc8104-fig11")
    with bench.controllers_frozen():
        bench.fail("link:P3:PE2", one_way=True)
        bench.await_detection()
        assert bench.path("CE1", "CE2") == ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]


@pytest.mark.parametrize(
    "name", ["pw-colocated", "pw-centralized", "spe-colocated", "spe-centralized"]
)
def test_verify_finds_nothing_broken_in_the_reference_networks(name):
    verification = verify(Bench.start(shared_network(name)), jobs=1)
    assert verification.passed
    assert verification.with_verdict("repaired")


@pytest.mark.requirement("8104-4.3.3-c")
def test_a_point_of_local_repair_learns_of_its_duty_from_ospf():
    bench = Bench.start("rfc8104-fig13")
    told = bench.controller("P3").config
    assert not told.ospf.protected_addresses
    assert not told.pseudowires.terminated
    (duty,) = bench.show("services", "P3")
    assert (duty["role"], duty["peer"], duty["state"]) == (
        "point of local repair",
        "PE2",
        "protected",
    )
