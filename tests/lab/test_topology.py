"""Namespaces, cables and failures, with raw sockets in place of switches."""

import itertools
import select
import socket
import subprocess
import time
from contextlib import ExitStack

import pytest

from lab.helpers import PATIENCE_S, eventually
from tailguard.lab.directory import LabDirectory
from tailguard.lab.programs.ticker import CarrierWatch
from tailguard.lab.supervision.topology import Topology
from tailguard.lab.supervision.wires import LINK_MTU
from tailguard.lab.system.naming import middle_index, port_interface
from tailguard.lab.system.teardown import remove_directory
from tailguard.lab.traffic.taps import Tap, crossings, tap_wires
from tailguard.network.failures import parse_failure
from tailguard.network.loader import parse

pytestmark = pytest.mark.lab

ODD_NAME = "Düsseldorf $(reboot); ../x"
NETWORK = parse(f"""
version: 1
routers: {{A: {{}}, B: {{}}, C: {{}}, "{ODD_NAME}": {{}}, FRR: {{external: true}}}}
customers: [H1, H2]
links: [[A, B], [B, C], [A, C], [C, "{ODD_NAME}"], [C, FRR], [H1, A], [H2, C]]
pseudowires:
  PW: {{ends: [H1@A, H2@C]}}
""")
TRIANGLE = set(itertools.permutations("ABC", 2))
HEADER = bytes.fromhex("020000000001 020000000002")
EXPERIMENTAL = bytes.fromhex("88b5")


@pytest.fixture(scope="module")
def topology(target, lab_name):
    directory = LabDirectory(lab_name)
    directory.path.mkdir(parents=True)
    with ExitStack() as cleanup:
        cleanup.callback(remove_directory, directory)
        made = Topology(NETWORK, directory)
        cleanup.callback(made.close)
        made.cable()
        yield made


@pytest.fixture
def fail(topology):
    """Makes a failure and returns what undoes it; the rest are undone after the test."""
    in_force = []

    def restore(failure):
        in_force.remove(failure)
        topology.wires.restore([failure])

    def make(text, one_way=False, carrier=False):
        failure = parse_failure(NETWORK, text, one_way, carrier)
        topology.wires.prepare_failure(failure)()
        in_force.append(failure)
        return lambda: restore(failure)

    yield make
    for failure in list(in_force):
        restore(failure)


def link_between(first, second):
    return next(each for each in NETWORK.links if {e.node for e in each.ends} == {first, second})


def send(topology, source, target, frame):
    with (
        topology.switches[source].entered(),
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw,
    ):
        raw.sendto(frame, (port_interface(link_between(source, target).end_at(source).number), 0))


def arrives(topology, source, target, frame=HEADER + EXPERIMENTAL + b"hello"):
    """A veth delivers within the sender's system call, or very soon after it."""
    tap = Tap(topology.switches[target], 2 * LINK_MTU)
    try:
        send(topology, source, target, frame)
        select.select([tap.socket], [], [], 0.05)
        return frame in [tapped.frame for tapped in tap.read()]
    finally:
        tap.close()


def cut_directions(topology):
    return {direction for direction in TRIANGLE if not arrives(topology, *direction)}


def run_in(namespace, *command):
    line = ["mnexec", "-a", str(namespace.pid), *command]
    return subprocess.run(line, capture_output=True, text=True, check=True).stdout


def test_a_link_carries_a_full_customer_frame_under_labels(topology):
    assert arrives(topology, "A", "B", HEADER + EXPERIMENTAL + bytes(1518 + 6 * 4 + 4 + 20))


def test_a_name_from_the_file_is_only_text(topology):
    assert arrives(topology, "C", ODD_NAME)
    assert topology.stems[ODD_NAME].replace("_", "").replace(".", "", 1).isalnum()


@pytest.mark.parametrize(
    ("failure", "one_way", "cut"),
    [
        ("link:A:B", False, {("A", "B"), ("B", "A")}),
        ("link:B:A", True, {("B", "A")}),
        ("node:B", False, TRIANGLE - {("A", "C"), ("C", "A")}),
    ],
)
def test_a_failure_cuts_what_it_names_until_it_is_restored(topology, fail, failure, one_way, cut):
    restore = fail(failure, one_way)
    assert cut_directions(topology) == cut
    restore()
    assert cut_directions(topology) == set()


def test_a_link_stays_cut_while_any_failure_covers_it(topology, fail):
    restore_node = fail("node:B")
    fail("link:A:B")
    restore_node()
    assert cut_directions(topology) == {("A", "B"), ("B", "A")}


def test_only_a_carrier_failure_is_noticed_and_it_leaves_the_switch_ports_up(topology, fail):
    with topology.wires_namespace.entered():
        watch = CarrierWatch()

    def without_carrier_becomes(expected):
        while select.select([watch.socket], [], [], 0)[0]:
            watch.read()
        return watch.without_carrier == expected

    link = link_between("A", "B")
    fail("link:B:C")
    restore = fail("link:A:B", carrier=True)
    eventually(lambda: without_carrier_becomes({middle_index(link, "A"), middle_index(link, "B")}))
    port = f"/sys/class/net/{port_interface(link.end_at('A').number)}"
    flags, carrier = run_in(
        topology.switches["A"], "cat", f"{port}/flags", f"{port}/carrier"
    ).split()
    assert (int(flags, 16) & 1, carrier) == (1, "0")

    restore()
    eventually(lambda: without_carrier_becomes(set()))
    eventually(lambda: arrives(topology, "A", "B"))
    watch.socket.close()


def test_the_wires_show_once_and_with_its_tag_each_frame_that_gets_across(topology, fail):
    tagged = HEADER + bytes.fromhex("8100 001e") + EXPERIMENTAL + b"hello"
    fail("link:B:A", one_way=True)
    tap = tap_wires(topology.wires_namespace)
    send(topology, "B", "A", tagged)
    send(topology, "A", "B", tagged)
    select.select([tap.socket], [], [], PATIENCE_S)
    seen = [(crossings(NETWORK.links)[each.interface][1:], each.frame) for each in tap.read()]
    tap.close()
    assert seen == [(("A", "B"), tagged)]


def test_the_first_frame_of_a_tap_does_not_get_the_time_at_which_it_is_read(topology):
    tap = tap_wires(topology.wires_namespace)
    send(topology, "A", "B", HEADER + EXPERIMENTAL + b"hello")
    select.select([tap.socket], [], [], PATIENCE_S)
    before_reading_us = time.time_ns() // 1000
    (tapped,) = tap.read()
    tap.close()
    assert tapped.time_us <= before_reading_us


def test_a_host_knows_its_peer_without_arp_or_dns(topology):
    peer = NETWORK.customers["H2"]
    host = topology.hosts["H1"]
    assert peer.mac.to_bytes(6).hex(":") in run_in(host, "cat", "/proc/net/arp")
    assert run_in(host, "getent", "hosts", "H2").split() == [str(peer.address), "H2"]


def test_an_external_router_gets_addresses_and_no_switch(topology):
    assert "FRR" not in topology.switched
    for address in (NETWORK.routers["FRR"].address, link_between("C", "FRR").end_at("FRR").address):
        with topology.switches["FRR"].entered(), socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind((str(address), 0))
