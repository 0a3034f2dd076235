"""The embedded switch on real interfaces."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from softswitch.p4runtime.arbitration import MAX_BACKLOG

from .bench import CPU_PORT, Bench, wait_until
from .client import MODIFY, Client, Schema, code_of, group
from .samples import CALCULATOR, FORWARDER, ethernet

pytestmark = pytest.mark.lab  # Its ports are in a network namespace, which needs root.

SCHEMA = Schema(FORWARDER)
PRIORITY_PORT = 4


@pytest.fixture(scope="module")
def bench():
    options = ["--priority-port", str(PRIORITY_PORT), "--realtime"]
    with Bench("embedded", (1, 2, 3, PRIORITY_PORT), options) as bench:
        yield bench


@pytest.fixture
def client(bench):
    with closing(bench.controller(SCHEMA)) as client:
        client.insert(send(1, 2), send(2, 1), send(3, CPU_PORT), send(PRIORITY_PORT, 2))
        yield client


def send(source, destination, action="In.send"):
    return SCHEMA.entry("In.ports", (source,), action, (destination,))


def ipv4(tos):
    return ethernet(ether_type=0x0800, payload=bytes([0x45, tos]) + bytes(44))


def mpls(traffic_class):
    entry = 0xFFFFF << 12 | traffic_class << 9 | 0x1FF
    return ethernet(ether_type=0x8847, payload=entry.to_bytes(4) + bytes(42))


def crosses(bench, frame):
    bench.wires[1].send(frame)
    return bench.wires[2].receive() == frame


def received(client, port):
    return client.read(SCHEMA.counter("In.received", port))[0].data.packet_count


def threads(process):
    return [int(task.name) for task in Path(f"/proc/{process.pid}/task").iterdir()]


def state(thread):
    return Path(f"/proc/{thread}/task/{thread}/stat").read_text().rpartition(") ")[2][0]


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        os.waitpid(process.pid, os.WUNTRACED)
        yield
    finally:
        process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("size", [14, 1514, *range(1974, 1986, 2), 9216])
@pytest.mark.parametrize("tag", [b"", b"\x81\x00\xa0\x07", b"\x81\x00\0\0", b"\x88\xa8\x00\x07"])
def test_a_frame_crosses_unchanged(bench, client, size, tag):
    payload = os.urandom(max(size - 14, len(tag)))
    assert crosses(bench, ethernet()[:12] + tag + b"\x88\xb5" + payload)


def test_jumbo_and_small_frames_keep_their_order(bench, client):
    frames = [ethernet(src=n, payload=bytes(9000 if n % 3 else 50)) for n in range(200)]
    with frozen(bench.process):
        for frame in frames:
            bench.wires[1].send(frame)
    assert [bench.wires[2].receive() for _ in frames] == frames


def test_the_switch_does_not_hear_what_it_sends(bench, client):
    assert crosses(bench, ipv4(0xC0)) and crosses(bench, ipv4(0))
    bench.wires[2].send(ethernet())
    assert bench.wires[1].receive() == ethernet()
    assert received(client, 2) == 1


def test_replicas_outnumber_a_batch(bench, client):
    rids = range(0x600, 0x600 + 300)
    client.insert(group(1, [(2, rid) for rid in rids]))
    client.write((MODIFY, send(1, 1, "In.flood")))
    bench.wires[1].send(ethernet(payload=bytes(3000)))
    assert [int.from_bytes(bench.wires[2].receive()[12:14]) for _ in rids] == list(rids)


def test_control_frames_get_through_a_port_that_data_has_filled(bench, client):
    client.write((MODIFY, send(1, 5)))  # Port 5 has no interface.
    for ether_type in 0x0800, 0x8847:
        client.insert(SCHEMA.entry("In.prefixes", (ether_type, None), "In.send", (2,)))
    control = [ipv4(0xC0), ipv4(0xE0), mpls(6), mpls(7)]
    with frozen(bench.process):
        for _ in range(2000):
            bench.wires[1].send(ethernet())
        for frame in ipv4(0xBC), mpls(5), mpls(3), *control:
            bench.wires[1].send(frame)
    assert [bench.wires[2].receive() for _ in control] == control
    wait_until(lambda: received(client, 1) >= 512)
    assert crosses(bench, ipv4(0))


def test_a_priority_port_is_served_first(bench, client):
    with frozen(bench.process):
        bench.wires[1].send(ipv4(0xC0))
        bench.wires[PRIORITY_PORT].send(ethernet())
    assert [bench.wires[2].receive() for _ in range(2)] == [ethernet(), ipv4(0xC0)]


@pytest.mark.parametrize("interface", ["port2", "wire2"])
def test_a_link_that_goes_down_harms_no_other_and_comes_back(bench, client, interface):
    bench.namespace.ip(f"link set {interface} down")
    for port in 1, 3:
        bench.wires[port].send(ethernet())
    assert client.packet_in() == (ethernet(), 3)
    wait_until(lambda: all(state(thread) == "S" for thread in threads(bench.process)))

    bench.namespace.ip(f"link set {interface} up")
    bench.wires[2].forget_errors()
    wait_until(lambda: bench.namespace.is_up("port2") and bench.namespace.is_up("wire2"))
    bench.wires[2].send(ethernet(payload=bytes(9000)))
    assert bench.wires[1].receive() == ethernet(payload=bytes(9000))
    assert crosses(bench, ethernet(src=2))


def test_a_frame_over_the_mtu_is_lost_alone(bench, client):
    bench.namespace.ip("link set port2 mtu 1500")
    with frozen(bench.process):
        bench.wires[1].send(ethernet(payload=bytes(1600)))
        bench.wires[1].send(ethernet())
    assert bench.wires[2].receive() == ethernet()
    bench.namespace.ip("link set port2 mtu 9500")


def test_a_frozen_controller_does_not_hold_up_forwarding(bench, client):
    script = (
        "import sys; from tests.softswitch.client import Client;"
        "Client(sys.argv[1], election_id=99); sys.stdin.read()"
    )
    command, root = [sys.executable, "-c", script, bench.address], Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, stdin=subprocess.PIPE) as controller:
        assert client.standing() == ("ALREADY_EXISTS", 99)
        with frozen(controller):
            for round_number in range(2 * MAX_BACKLOG // 100):
                for _ in range(100):
                    bench.wires[3].send(ethernet(payload=bytes(1500)))
                assert crosses(bench, ethernet(src=round_number))
            assert received(client, 1) == round_number + 1
            controller.kill()
    assert client.standing() == ("OK", 10)


def test_the_clock_is_in_microseconds(bench, client):
    def stamp():
        before = time.monotonic_ns() // 1000
        bench.wires[1].send(ethernet())
        value = int.from_bytes(bench.wires[2].receive()[6:12])
        return before, value, time.monotonic_ns() // 1000 + 1

    client.write((MODIFY, send(1, 2, "In.stamp")))
    first, *_, last = [stamp() for _ in range(200)]
    assert last[0] - first[2] <= last[1] - first[1] <= last[2] - first[0]


def test_a_busy_thread_gives_up_real_time_priority_until_it_is_light_again(bench, client):
    if subprocess.run(["chrt", "--fifo", "1", "true"]).returncode:
        pytest.skip("real-time priority is not permitted here")

    def realtime_threads_after(frames):
        for _ in range(frames):
            bench.wires[1].send(ethernet())
        return sum(os.sched_getscheduler(t) == os.SCHED_FIFO for t in threads(bench.process))

    client.insert(group(1, [(5, rid) for rid in range(2000)]))
    wait_until(lambda: realtime_threads_after(0) == 2)
    client.write((MODIFY, send(1, 1, "In.flood")))
    wait_until(lambda: realtime_threads_after(100) == 1)
    client.write((MODIFY, send(1, 5)))
    wait_until(lambda: realtime_threads_after(1) == 2)


def test_a_refused_pipeline_leaves_the_old_one_running(bench, client):
    foreign = type(SCHEMA.config)(p4info=SCHEMA.p4info, p4_device_config=CALCULATOR.read_bytes())
    assert code_of(client.load, foreign) == "UNKNOWN"
    assert crosses(bench, ethernet())


def test_frames_from_before_the_pipeline_are_dropped_and_sigterm_ends_the_switch():
    with Bench("embedded", (1, 2)) as bench:
        Client(bench.address).close()
        bench.wires[1].send(ethernet(payload=bytes(9000)))
        with closing(bench.controller(SCHEMA)) as client:
            client.insert(send(1, 2))
            assert crosses(bench, ethernet(payload=bytes(8000)))
            assert received(client, 1) == 1
            bench.process.terminate()
            assert bench.process.wait() == 0


def test_a_missing_interface_is_named(bench, tmp_path):
    command = [
        sys.executable,
        "-m",
        "softswitch",
        "--p4runtime",
        f"unix:{tmp_path}/s",
        "-i1@absent",
    ]
    with bench.namespace.entered():
        result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr.startswith("softswitch: cannot open the interface absent")
