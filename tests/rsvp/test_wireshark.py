"""What the routers really send, as read by another implementation."""

import re
import subprocess

from bench import SECOND, Bench
from lab.helpers import tshark
from rsvp.networks import FIGURE_3, describe, protect

LINKS = f"{FIGURE_3} R3-X X-L1 R1-Y Y-R3 CE3-R1 CE4-L1 CE4-La CE5-R1 CE6-L1 CE6-La"


def test_tshark_finds_every_message_well_formed_and_its_checksum_right(tmp_path):
    lsps = {
        "Tree": {"from": "CE3@R1", "to": ["CE4@L1"], "method": "s2l"},
        "Line": {"from": "CE5@R1", "to": "CE6@L1", "method": "one-to-one"},
    }
    for lsp in lsps.values():
        lsp["protect"] = protect("egress", L1="La")
    red = {"sites": ["CE1@R1", "CE2@L1", "CE2@La"], "label_delivery": "rsvp"}
    vpns = {"Red": red | {"protect": protect(L1="La")}}
    bench = Bench.start(describe(LINKS, lsps=lsps, vpns=vpns))
    for failure in ("node:R2", "node:L1"):
        bench.fail(failure)
        bench.run_for(2 * SECOND)
    pcap = tmp_path / "rsvp.pcap"
    with pcap.open("wb") as stream:
        bench.write_pcap(stream)

    frames = tshark(pcap, "rsvp", "rsvp.msg", "_ws.malformed")
    assert {kind for kind, *_ in frames} >= {"1", "2", "3", "5"}
    assert [frame for frame in frames if frame[1]] == []
    command = ["tshark", "-n", "-r", pcap, "-Y", "rsvp", "-O", "rsvp"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert len(re.findall(r"Message Checksum: 0x\w+ \[correct\]", text)) == len(frames)
