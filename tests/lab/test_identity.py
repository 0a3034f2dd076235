"""The lab touches only what is its own."""

import os
import signal
import subprocess
from dataclasses import replace

import pytest

from tailguard.lab.directory import LabDirectory, file_stem
from tailguard.lab.errors import BadRequestError
from tailguard.lab.system import processes
from tailguard.lab.system.processes import ProcessId


@pytest.fixture(params=["Python has no pidfd", "nor has the kernel"])
def sleeper(request, monkeypatch):
    monkeypatch.delattr(os, "pidfd_open", raising=False)
    monkeypatch.delattr(signal, "pidfd_send_signal", raising=False)
    if request.param == "nor has the kernel":
        monkeypatch.setattr(processes, "_system_call", lambda *arguments: -1)
    with subprocess.Popen(["sleep", "60"]) as process:
        yield process
        process.kill()


@pytest.mark.parametrize("difference", [{"start_time": 1}, {"boot": "an earlier boot"}])
def test_a_stranger_with_a_recorded_pid_is_left_alone(sleeper, difference):
    recorded = replace(ProcessId.of(sleeper.pid), **difference)
    assert not recorded.is_alive
    recorded.signal(signal.SIGKILL)
    sleeper.terminate()
    assert sleeper.wait() == -signal.SIGTERM


def test_a_process_that_has_ended_is_dead_before_it_is_reaped(sleeper):
    process = ProcessId.of(sleeper.pid)
    assert process.is_alive
    assert not process.wait(timeout=0)
    process.signal(signal.SIGKILL)
    assert process.wait(timeout=30)
    assert not process.is_alive


@pytest.mark.parametrize("name", ["", "..", "../etc", "a b", "-x", "lab\n", "x" * 33])
def test_a_lab_name_cannot_leave_the_run_directory(name):
    with pytest.raises(BadRequestError, match="cannot name a lab"):
        LabDirectory(name)


def test_every_node_gets_a_socket_of_its_own_that_linux_accepts():
    directory = LabDirectory("x" * 32)
    names = ["PE2", "a/b", "a b", "a_b", "a_b.1", "..", "é" * 200, "y" * 32]
    paths = {directory.control(file_stem(name, number)) for number, name in enumerate(names)}
    assert len(paths) == len(names)
    assert all(path.parent == directory.path and len(bytes(path)) < 108 for path in paths)
    assert directory.path / "PE2.control" in paths
