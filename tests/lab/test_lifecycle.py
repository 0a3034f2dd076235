"""However a lab ends, it leaves nothing behind and takes nothing else with it."""

import os
import shutil
import signal
import socket
import struct
import subprocess
from pathlib import Path

import pytest

from lab.helpers import PATIENCE_S, TAILGUARD, eventually, tailguard, tailguard_json
from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.forwarding.compiler import BMV2_JSON
from tailguard.lab.client import Lab
from tailguard.lab.directory import LabDirectory
from tailguard.lab.errors import LabError
from tailguard.lab.lifecycle import running_lab, stop_lab
from tailguard.lab.supervision import records
from tailguard.lab.system.processes import ProcessId
from tailguard.network.loader import load

pytestmark = pytest.mark.lab

TWO_ROUTERS = """
version: 1
bfd: {interval: 50ms}
routers: [PE1, "Düsseldorf 2"]
customers: [CE1, CE2]
links: [[CE1, PE1], [PE1, "Düsseldorf 2"], ["Düsseldorf 2", CE2]]
pseudowires:
  PW: {ends: [CE1@PE1, "CE2@Düsseldorf 2"]}
"""


@pytest.fixture
def network(tmp_path):
    file = tmp_path / "two.yaml"
    file.write_text(TWO_ROUTERS)
    return file


@pytest.fixture
def name(target, lab_name):
    yield lab_name
    stop_lab(lab_name)


@pytest.fixture(scope="module")
def neighbour(target, lab_name, tmp_path_factory):
    """Another lab with the same names and addresses, which is up throughout. It uses TCP MD5."""
    file = tmp_path_factory.mktemp("neighbour") / "two.yaml"
    file.write_text(TWO_ROUTERS + "password: s3cret\nreversion: off\n")
    with running_lab(load(file), target, name=f"{lab_name}-b") as lab:
        yield lab


def processes_of(name):
    directory = LabDirectory(name)
    state = records.load(directory.state, records.State)
    return [
        records.load(directory.supervisor, ProcessId),
        *(child.process for child in state.children if child.process),
        *(namespace.holder for namespace in state.namespaces),
    ]


def leave_a_daemon(lab):
    started = lab.run("CE1", "sh", "-c", "setsid sleep 600 >/dev/null 2>&1 & echo $!")
    return ProcessId.of(int(started.stdout))


def assert_gone(name, processes):
    assert [process for process in processes if process.is_alive] == []
    assert not LabDirectory(name).path.exists()


def pings(lab, patience_s=PATIENCE_S):
    return lab.run("CE1", "ping", "-c1", "-i0.1", f"-w{patience_s}", "CE2").returncode == 0


def machine_settings():
    sysctls = ["net/core/rmem_max", "net/core/netdev_max_backlog", "fs/file-max", "kernel/pty/max"]
    values = [Path("/proc/sys", sysctl).read_text() for sysctl in sysctls]
    return socket.if_nameindex(), values, Path("/etc/hosts").read_text()


def test_two_labs_run_side_by_side_and_down_removes_one_though_it_is_frozen(
    target, name, network, neighbour
):
    before = machine_settings()
    status = tailguard_json("up", network, "--target", target, "--lab", name)
    lab = Lab(name)
    assert status["nodes"]["PE1"]["p4runtime"] == f"unix:/run/tailguard/{name}/PE1.sock"
    assert "already up" in tailguard("up", network, "--lab", name, status=3).stderr
    assert machine_settings() == before
    assert pings(lab)

    lab.fail("node:Düsseldorf 2")
    assert not pings(lab, patience_s=1)
    assert pings(neighbour)

    processes = [*processes_of(name), leave_a_daemon(lab)]
    for process in processes:
        process.signal(signal.SIGSTOP)
    tailguard("down", "--lab", name)
    assert_gone(name, processes)
    assert pings(neighbour)


def test_the_next_up_or_down_clears_the_remains_of_a_killed_lab(target, name, network, neighbour):
    def start_and_kill():
        tailguard("up", network, "--target", target, "--lab", name)
        supervisor, *others = [*processes_of(name), leave_a_daemon(Lab(name))]
        supervisor.signal(signal.SIGKILL)
        supervisor.wait(PATIENCE_S)
        return others

    bystander = leave_a_daemon(neighbour)
    first = start_and_kill()
    assert "has been killed" in tailguard("status", "--lab", name, status=3).stderr
    assert first[-1].is_alive

    second = start_and_kill()
    assert [process for process in first if process.is_alive] == []
    tailguard("down", "--lab", name)
    assert_gone(name, second)
    assert bystander.is_alive
    assert pings(neighbour)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_lab_that_is_starting_ends_with_its_command(target, name, network, how):
    def has_children():
        state = records.load(LabDirectory(name).state, records.State)
        return state and state.started

    command = [TAILGUARD, "run", network, "--target", target, "--lab", name]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        eventually(has_children)
        processes = processes_of(name)
        run.send_signal(how)
        assert "Traceback" not in run.stderr.read()
    processes[0].wait(PATIENCE_S)
    assert_gone(name, processes)


def test_a_switch_that_does_not_start_has_its_last_words_shown(name, network, tmp_path):
    broken = tmp_path / "simple_switch_grpc"
    broken.write_text(
        "#!/bin/sh\necho 'libpi.so.0: cannot open shared object file' >&2\nexit 127\n"
    )
    broken.chmod(0o755)
    environment = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    error = tailguard("up", network, "--lab", name, status=3, env=environment).stderr
    assert "exited with status 127" in error
    assert "libpi.so.0: cannot open shared object file" in error
    assert_gone(name, [])


def test_a_pipeline_that_the_switch_refuses_stops_the_start(name, network, tmp_path):
    pipeline = shutil.copytree(COMPILED_PIPELINE, tmp_path / "pipeline")
    (pipeline / BMV2_JSON).write_text("{}")
    options = ("--target", "embedded", "--lab", name, "--pipeline", pipeline)
    assert "cannot run the pipeline" in tailguard("up", network, *options, status=3).stderr
    assert_gone(name, [])


def test_with_a_password_ldp_answers_only_those_who_know_it(neighbour):
    def connect(password):
        with neighbour.node("PE1").namespace.entered(), socket.socket() as client:
            peer = neighbour.node("Düsseldorf 2").address
            if password:  # TCP_MD5SIG, with struct tcp_md5sig of linux/tcp.h.
                fields = (socket.AF_INET, socket.inet_aton(peer), len(password), password)
                client.setsockopt(socket.IPPROTO_TCP, 14, struct.pack("H2x4s122xH4x80s", *fields))
            client.settimeout(PATIENCE_S if password == b"s3cret" else 0.7)
            client.connect((peer, 646))

    assert [row["state"] for row in neighbour.show("ldp", "PE1") if "state" in row] == [
        "operational"
    ]
    connect(b"s3cret")
    for wrong in (None, b"guess"):
        with pytest.raises(TimeoutError):
            connect(wrong)
    assert pings(neighbour)


def test_without_reversion_a_link_waits_for_the_operator(neighbour):
    def circuit():
        (session,) = neighbour.show("bfd", "CE1")
        return session["state"], session["in_use"]

    option = ("--lab", neighbour.directory.name)
    neighbour.fail("link:CE1:PE1")
    eventually(lambda: circuit() == ("down", False))
    assert "No link is up and waiting" in tailguard("revert", *option).stdout
    neighbour.restore("link:CE1:PE1")
    eventually(lambda: circuit() == ("up", False))
    eventually(lambda: "CE1 sends to PE1 again" in tailguard("revert", "CE1", *option).stdout)
    assert circuit() == ("up", True)
    eventually(lambda: neighbour.revert() == {"PE1": ["CE1"]})
    assert pings(neighbour)


def test_a_wait_that_times_out_says_who_waits(neighbour):
    expected = "PE1 waits for its controller to answer"
    with neighbour.controllers_frozen(), pytest.raises(LabError, match=expected):
        neighbour.wait_until_ready(timeout=0)


def test_run_exits_with_1_when_a_flow_is_not_restored(target, name, network):
    network.write_text(TWO_ROUTERS + "convergence: 50ms\n")
    options = ("--target", target, "--lab", name, "--fail", "node:PE1", "--freeze-controllers")
    report = tailguard_json("run", network, *options, status=1)
    assert [(flow["restored"], len(flow["path_before"])) for flow in report["flows"]] == [
        (False, 4),
        (False, 4),
    ]
