"""A lab where /run is full: a small tmpfs, in a mount namespace that nothing else sees."""

import json
import subprocess

import pytest

from lab.helpers import TAILGUARD, eventually
from lab.test_lifecycle import TWO_ROUTERS

pytestmark = pytest.mark.lab


class SmallRun:
    def __init__(self, holder):
        self._enter = ["nsenter", "--mount", "--target", str(holder.pid)]

    def run(self, *command):
        line = [*self._enter, *map(str, command)]
        return subprocess.run(line, capture_output=True, text=True, timeout=120)

    def tailguard(self, *arguments, status=0):
        done = self.run(TAILGUARD, *arguments)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    def status(self):
        return json.loads(self.tailguard("status", "--json").stdout)

    def fill(self):
        assert "No space left" in self.run("cp", "/dev/zero", "/run/filler").stderr

    def make_room(self):
        assert self.run("rm", "/run/filler").returncode == 0


@pytest.fixture
def small_run(target):
    script = "mount -t tmpfs -o size=1m small /run && echo mounted && exec cat"
    command = ["unshare", "--mount", "--propagation", "private", "sh", "-c", script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if holder.stdout.readline() != b"mounted\n":
            pytest.skip("this machine does not let a tmpfs be mounted")
        machine = SmallRun(holder)
        yield machine
        machine.tailguard("down")


def test_a_full_run_is_named_and_the_lab_lives(small_run, target, tmp_path):
    network = tmp_path / "two.yaml"
    network.write_text(TWO_ROUTERS)
    up = "up", network, "--target", target.value

    small_run.fill()
    assert "This needs room in /run." in small_run.tailguard(*up, status=3).stderr
    small_run.make_room()
    small_run.tailguard(*up)
    switch = small_run.status()["nodes"]["PE1"]["switch_pid"]

    small_run.fill()
    said = small_run.tailguard("fail", "node:PE1", status=3).stderr
    assert "No space left on device. Make room in /run" in said
    small_run.tailguard("reboot", "PE1")  # Its new processes cannot write their logs.
    small_run.tailguard("exec", "CE1", "--", "ping", "-c1", "-i0.1", "-w60", "CE2")

    small_run.make_room()
    eventually(lambda: small_run.status()["nodes"]["PE1"]["switch_pid"] != switch)
    assert small_run.status()["failures"] == []
    small_run.tailguard("fail", "node:PE1")
    small_run.fill()
    small_run.tailguard("down")
    assert small_run.run("ls", "/run/tailguard").stdout == ""
