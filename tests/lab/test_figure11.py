"""RFC 8104 figure 11 in one lab, which each test leaves as it found it."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from lab.helpers import (
    PATIENCE_S,
    QUICK_TO_SETTLE,
    TAILGUARD,
    errors,
    eventually,
    tailguard,
    tailguard_json,
    wait_for_paths,
)
from tailguard.api import Simulation, simulate
from tailguard.lab.experiment import run_experiment
from tailguard.lab.lifecycle import running_lab
from tailguard.lab.probing import Probing
from tailguard.network.loader import locate, parse
from tailguard.router.readback import read_rows

pytestmark = pytest.mark.lab

PRIMARY = ("CE1", "PE1", "P1", "P3", "PE2", "CE2")
AROUND_PE2 = ("CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2")
AROUND_CIRCUIT = ("CE1", "PE1", "P1", "P3", "PE2", "P5", "PE4", "CE2")


@pytest.fixture(scope="module")
def shared_lab(target, lab_name):
    network = parse(locate("rfc8104-fig11").read_text() + QUICK_TO_SETTLE)
    with running_lab(network, target, name=lab_name) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab, monkeypatch):
    monkeypatch.setenv("TAILGUARD_LAB", shared_lab.directory.name)
    wait_until_as_new(shared_lab)
    yield shared_lab
    for failure in shared_lab.state().failures:
        shared_lab.restore(failure.text)
    assert errors(shared_lab) == []


def wait_until_as_new(lab):
    """Every session is trusted again, and traffic has reverted to the primary path."""
    eventually(lambda: all(row["in_use"] for row in lab.show("bfd")))
    wait_for_paths(lab, " ".join(PRIMARY), " ".join(reversed(PRIMARY)))


def paths(report):
    return [(flow.before.nodes, flow.repair.nodes, flow.after.nodes) for flow in report.flows]


@contextmanager
def frozen(process):
    process.signal(signal.SIGSTOP)
    try:
        eventually(lambda: process.is_frozen)
        yield
    finally:
        process.signal(signal.SIGCONT)


def test_show_forwarding_reads_the_entries_of_the_figure_from_the_switches(lab):
    def way(ops, to):
        return {"ops": [ops], "to": to}

    entries = {
        (row["router"], row["space"], row["label"]): (row["primary"], row["backup"])
        for row in tailguard_json("show", "forwarding")
    }
    figure = {
        ("P3", None, 1000): (way("pop", "PE2"), way("swap 2000", "P4")),
        ("PE2", None, 100): (way("pop", "CE2"), way("push 3000", "P5")),
        ("P4", None, 2000): (way("swap 999", "PE4"), None),
        ("P5", None, 3000): (way("swap 999", "PE4"), None),
        ("PE4", None, 200): (way("pop", "CE2"), None),
        ("PE4", None, 999): (way("context PE2", None), None),
        ("PE4", "PE2", 100): (way("pop", "CE2"), None),
    }
    assert {key: entries.get(key) for key in figure} == figure


@pytest.mark.parametrize("topic", ["bfd", "ldp", "rsvp", "services", "routes", "events"])
def test_a_controller_tells_of_itself(lab, topic):
    assert {row["router"] for row in lab.show(topic, "PE2")} == {"PE2"}


@pytest.mark.parametrize(
    "arguments",
    [
        ("show", "bfd", "PE9"),
        ("show", "weather"),
        ("fail", "node:PE9"),
        ("restore", "node:PE2"),
        ("protector", "P3", "off"),
        ("leave", "TV", "CE1"),
    ],
)
def test_a_bad_request_is_refused_and_harms_nothing(lab, arguments):
    assert "Traceback" not in tailguard(*arguments, status=2).stderr
    assert lab.status()["failures"] == []


def test_a_ping_of_1500_bytes_goes_unfragmented(lab):
    tailguard("exec", "CE1", "--", "ping", "-c1", "-w20", "-Mdo", "-s1472", "CE2")


def test_exec_gives_the_status_of_its_command(lab):
    tailguard("exec", "P3", "--", "sh", "-c", "exit 7", status=7)


RECEIVER = """
import socket, sys
listener = socket.create_server(("", 5001))
print(flush=True)
sys.stdout.buffer.write(listener.accept()[0].makefile("rb").read())
"""
SENDER = """
import socket, sys
connection = socket.create_connection(("CE2", 5001), timeout=60)
connection.sendall(sys.stdin.buffer.read())
print(connection.getsockopt(socket.IPPROTO_IP, 14))  # IP_MTU
"""


def test_tcp_carries_its_data_intact_at_an_mtu_of_1500(lab):
    data = "".join(map(str, range(40_000)))
    receive = [TAILGUARD, "exec", "CE2", "--", sys.executable, "-c", RECEIVER]
    with subprocess.Popen(receive, stdout=subprocess.PIPE, text=True) as receiver:
        try:
            receiver.stdout.readline()
            sender = tailguard("exec", "CE1", "--", sys.executable, "-c", SENDER, input=data)
            assert receiver.stdout.read() == data
        finally:
            receiver.kill()
    assert int(sender.stdout) == 1500


def test_mininets_prompt_reaches_the_nodes_and_leaves_the_lab_up(lab):
    session = tailguard("cli", input="link P4 PE4 down\nlinks\nlink PE4 P4 up\npingall\n")
    assert session.stderr.count("FAILED") == 1
    assert "(2/2 received)" in session.stderr
    assert lab.status()["failures"] == []


def test_capture_writes_both_directions_of_one_link(lab, tmp_path):
    from scapy.layers.l2 import Ether
    from scapy.utils import rdpcap

    tailguard("capture", "P3", "P4", tmp_path / "link.pcap", "--count", "40")
    frames = rdpcap(str(tmp_path / "link.pcap"))
    link = next(each for each in lab.network.links if {e.node for e in each.ends} == {"P3", "P4"})
    assert len(frames) == 40
    assert {frame[Ether].src for frame in frames} == {e.mac.to_bytes(6).hex(":") for e in link.ends}


def test_two_users_can_probe_one_lab_at_once(lab):
    with Probing(lab) as first, Probing(lab) as second:
        flow = first.ledger.flows[0]
        for probing in (first, second):
            probing.send_one(flow)
        for probing in (first, second):
            assert probing.wait_until(lambda own=probing: own.ledger.delivers(flow, 0), PATIENCE_S)
            seen = probing.report()[0]
            assert (seen.sent, seen.duplicates, seen.before.nodes) == (1, 0, PRIMARY)


@pytest.mark.parametrize(
    ("failure", "manner", "repair", "last_stacks"),
    [
        ("link:P3:PE2", {}, AROUND_PE2, [(2000, 100), (999, 100), ()]),
        ("link:P3:PE2", {"one_way": True}, AROUND_PE2, [(2000, 100), (999, 100), ()]),
        ("link:PE2:CE2", {}, AROUND_CIRCUIT, [(3000, 100), (999, 100), ()]),
        ("node:PE2", {"carrier": True}, AROUND_PE2, [(2000, 100), (999, 100), ()]),
    ],
    ids=["link", "one-way", "circuit", "carrier"],
)
def test_a_failure_is_repaired_through_the_protector(lab, failure, manner, repair, last_stacks):
    report = run_experiment(lab, failure, **manner)
    forward = report.flows[0]
    assert (forward.before.nodes, forward.repair.nodes) == (PRIMARY, repair)
    assert list(forward.repair.labels[-3:]) == last_stacks
    assert report.restored
    simulated = simulate(lab.network, failure, **manner)
    assert paths(report) == paths(simulated)
    assert [(flow.duplicates, flow.misdelivered) for flow in report.flows] == [(0, 0), (0, 0)]


def test_the_pipeline_repairs_a_frozen_switch_with_every_controller_frozen(lab):
    with Probing(lab) as probing, lab.controllers_frozen(), probing.sending():
        flow, ledger = probing.ledger.flows[0], probing.ledger
        assert probing.wait_until(probing.all_deliver, PATIENCE_S)
        assert ledger.latest_path(flow).nodes == PRIMARY
        with frozen(lab.node("PE2").switch.process):
            assert probing.wait_until(
                lambda: ledger.latest_path(flow).nodes == AROUND_PE2, PATIENCE_S
            )
            pe2 = tailguard_json("status")["nodes"]["PE2"]
            assert (pe2["switch"], pe2["controller"]) == ("frozen", "frozen")
        assert probing.report()[0].duplicates == 0


def test_pings_in_both_directions_recover(lab):
    def pings_both_ways():
        for source, destination in (("CE1", "CE2"), ("CE2", "CE1")):
            ping = lab.run(source, "ping", "-c2", "-i0.05", "-w20", destination)
            assert ping.returncode == 0, ping.stdout

    pings_both_ways()
    tailguard("fail", "node:PE2")
    pings_both_ways()
    assert tailguard_json("status")["failures"] == ["node:PE2"]
    tailguard("restore", "node:PE2")
    pings_both_ways()


def test_a_protector_that_withdraws_gives_up_the_labels_that_it_kept(lab):
    def kept():
        return [row["label"] for row in lab.show("forwarding", "PE4") if row["space"] == "PE2"]

    assert "no longer protects PE2" in tailguard("protector", "PE4", "off").stdout
    try:
        eventually(lambda: kept() == [])
    finally:
        lab.protect("PE4", True, "PE2")
    eventually(lambda: kept() == [100])


def kill_and_see_restarted(lab, node, role):
    killed = getattr(lab.node(node), role).process
    killed.signal(signal.SIGKILL)
    eventually(lambda: lab.status()["nodes"][node][f"{role}_pid"] not in (None, killed.pid))
    lab.wait_until_ready(PATIENCE_S)


def test_new_controllers_take_over_without_changing_an_entry_or_losing_a_packet(lab):
    def rows():
        """Less BFD's entries, whose epochs a controller may count on."""
        found = {name: read_rows(lab.directory.p4runtime(name)) for name in lab.state().nodes}
        return {
            (n, at): row for n in found for at, row in found[n].items() if "bfd" not in at.table
        }

    def settled_rows():
        earlier = rows()
        time.sleep(2.1)  # Two rounds of garbage collection.
        return earlier == rows() and earlier

    before = eventually(settled_rows)
    with Probing(lab) as probing:
        with probing.sending(interval_us=10_000):
            for node in ("P3", "PE2", "PE4", "CE1"):
                kill_and_see_restarted(lab, node, "controller")
        seen = [(flow.lost, flow.duplicates, flow.after.nodes) for flow in probing.report()]
    assert seen == [(0, 0, PRIMARY), (0, 0, PRIMARY[::-1])]
    assert rows() == before


def test_a_killed_switch_is_started_again_and_programmed(lab):
    kill_and_see_restarted(lab, "P3", "switch")
    wait_until_as_new(lab)
    assert run_experiment(lab, "node:PE2").flows[0].repair.nodes == AROUND_PE2


def test_several_failures_are_made_at_once_and_restored_one_by_one(lab):
    tailguard("fail", "node:PE2+node:P4", "link:P2:PE4", "--carrier")
    made = ["node:PE2 --carrier", "node:P4 --carrier", "link:P2:PE4 --carrier"]
    assert lab.status()["failures"] == made
    assert "in force already" in tailguard("fail", "node:P5+node:P4", "--carrier", status=2).stderr
    assert "node:P5 is not in force" in tailguard("restore", "node:P4+node:P5", status=2).stderr
    assert lab.status()["failures"] == made
    eventually(lambda: [row["state"] for row in lab.show("bfd", "P3")].count("up") == 1)

    lab.restore(["node:P4", "link:PE4:P2"])
    assert lab.status()["failures"] == made[:1]
    eventually(lambda: [row["state"] for row in lab.show("bfd", "P3")].count("up") == 2)


def test_a_rebooted_router_remembers_nothing_and_comes_back(lab):
    before = lab.node("P3")
    began = time.time()
    assert tailguard("reboot", "P3").stdout == "P3 is rebooting.\n"
    assert not before.switch.process.is_alive
    assert not before.controller.process.is_alive
    lab.wait_until_ready(PATIENCE_S)
    events = lab.show("events", "P3")
    assert min(event["time"] for event in events) > began
    assert "connected to the switch, and loaded the pipeline" in [e["text"] for e in events]
    wait_until_as_new(lab)
    assert run_experiment(lab, "node:PE2").flows[0].repair.nodes == AROUND_PE2
    assert "no node 'P9'" in tailguard("reboot", "P9", status=2).stderr


def test_one_script_drives_a_lab_and_a_simulation(lab):
    def script(driver):
        with driver.probing() as probing:
            assert probing.wait_until(probing.all_deliver, PATIENCE_S)
            with driver.controllers_frozen("P3", "PE2"):
                driver.fail(["link:P3:PE2", "link:CE2:PE2"])
                driver.await_detection()
                detected = driver.now
                assert probing.wait_until(lambda: probing.all_deliver(detected), PATIENCE_S)
        return [(flow.before.nodes, flow.repair.nodes) for flow in probing.report()]

    simulation = Simulation(lab.network, record=False)
    simulation.settle()
    assert script(lab)[0] == script(simulation)[0] == (PRIMARY, AROUND_PE2)
