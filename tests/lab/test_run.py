"""One `tailguard run` of figure 11, as `make demo` does it, with everything captured."""

import pytest

from lab.helpers import read_signalling, tailguard_json
from tailguard.lab.directory import LabDirectory

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def pcap(tmp_path_factory):
    return tmp_path_factory.mktemp("run") / "all.pcap"


@pytest.fixture(scope="module")
def report(target, lab_name, pcap):
    options = ("--target", target, "--lab", lab_name, "--pcap", pcap)
    return tailguard_json("run", "rfc8104-fig11", "--fail", "node:PE2", *options)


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


def test_the_simulation_finds_the_same_paths_and_depths_of_stack(report):
    simulated = tailguard_json("simulate", "rfc8104-fig11", "--fail", "node:PE2")
    for real, virtual in zip(report["flows"], simulated["flows"], strict=True):
        for when in ("before", "repair", "after"):
            assert real[f"path_{when}"] == virtual[f"path_{when}"]
            assert list(map(len, real[f"labels_{when}"])) == list(
                map(len, virtual[f"labels_{when}"])
            )


def test_tshark_reads_the_signalling_and_finds_nothing_malformed(report, pcap):
    assert read_signalling(pcap) == ({"ldp", "rsvp", "bfd"}, set())
