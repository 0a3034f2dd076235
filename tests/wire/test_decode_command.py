import json

import pytest
from typer.testing import CliRunner

from tailguard.cli import app
from wire.frames import pcap, rsvp_frame
from wire.rsvp_vectors import PATH

CAPTURE = pcap([rsvp_frame(PATH.encode()), rsvp_frame(PATH.encode()[:-4])])


@pytest.fixture
def decode(tmp_path):
    def run(contents, *options):
        file = tmp_path / "link.pcap"
        if contents is not None:
            file.write_bytes(contents)
        return CliRunner().invoke(app, ["decode", str(file), *options])

    return run


def test_json_has_an_object_for_each_message(decode):
    result = decode(CAPTURE, "--json")
    good, bad = json.loads(result.stdout)
    assert result.exit_code == 0
    assert (good["frame"], good["protocol"], good["type"]) == (1, "rsvp", "Path")
    assert good["fields"]["objects"][0]["tunnel_id"] == 5
    assert "RSVP Length" in bad["error"]
    assert "fields" not in bad


def test_text_shows_the_egress_protection_subobject(decode):
    assert "PrimaryEgress: address 192.0.2.2" in decode(CAPTURE).stdout


def test_capture_without_signalling(decode):
    assert decode(pcap([])).stdout == "No OSPF, LDP, RSVP, BGP or BFD messages.\n"
    assert json.loads(decode(pcap([]), "--json").stdout) == []


@pytest.mark.parametrize(("contents", "cause"), [(None, "No such file"), (b"text", "not a pcap")])
def test_bad_file_is_named_with_its_cause(decode, contents, cause):
    result = decode(contents, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "link.pcap" in result.stderr
    assert cause in result.stderr


def test_file_that_ends_in_mid_frame_still_gives_the_earlier_messages(decode):
    result = decode(CAPTURE[:-1], "--json")
    assert (result.exit_code, len(json.loads(result.stdout))) == (2, 1)
    assert "after frame 1" in result.stderr
