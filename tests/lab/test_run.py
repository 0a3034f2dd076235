"""One `tailguard run` of figure 11, as `make demo` does it, with everything captured."""

import shutil
import subprocess

import pytest

from lab.helpers import tailguard_json
from tailguard.lab.directory import LabDirectory

pytestmark = pytest.mark.lab
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


@pytest.fixture(scope="module")
def pcap(tmp_path_factory):
    return tmp_path_factory.mktemp("run") / "all.pcap"


@pytest.fixture(scope="module")
def report(target, lab_name, pcap):
    options = ("--target", target, "--lab", lab_name, "--pcap", pcap)
    return tailguard_json("run", "rfc8104-fig11", "--fail", "node:PE2", *options)


def tshark(pcap, wanted, field):
    command = ["tshark", "-n", "-r", pcap, "-Y", wanted, "-T", "fields", "-e", field]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


def test_the_egress_fails_and_the_protector_takes_over(report, target):
    forward, backward = report["flows"]
    assert (report["target"], report["failure"]) == (target, "node:PE2")
    assert (forward["service"], forward["from"], forward["to"]) == ("PW1", "CE1", "CE2")
    assert forward["path_before"] == ["CE1", "PE1", "P1", "P3", "PE2", "CE2"]
    assert forward["path_repair"] == ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]
    assert forward["labels_repair"][2:] == [[1000, 100], [2000, 100], [999, 100], []]
    assert backward["path_repair"] == ["CE2", "PE4", "P2", "PE3", "CE1"]
    for flow in report["flows"]:
        assert flow["restored"]
        assert 0 < flow["lost"] < flow["sent"]
        assert (flow["duplicates"], flow["misdelivered"]) == (0, 0)


def test_the_lab_is_gone_afterwards(report, lab_name):
    assert not LabDirectory(lab_name).path.exists()


@needs_tshark
def test_tshark_finds_the_signalling_from_its_start(report, pcap):
    initialization, path, bfd_down = "ldp.msg.type == 0x200", "rsvp.msg == 1", "bfd.sta == 1"
    stacks = tshark(pcap, f"{initialization} or {path} or {bfd_down}", "frame.protocols")
    assert {"ldp", "rsvp", "bfd"} <= {stack.rpartition(":")[2] for stack in stacks}


@needs_tshark
def test_tshark_finds_nothing_malformed(report, pcap):
    faulty = "(ldp or rsvp or bfd) and (_ws.malformed or _ws.expert.severity == error)"
    assert tshark(pcap, faulty, "_ws.expert.message") == []
