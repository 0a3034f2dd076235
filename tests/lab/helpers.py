import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.forwarding.compiler import BMV2_JSON, P4INFO
from tailguard.lab.probing import Probing

PATIENCE_S = 30
QUICK_TO_SETTLE = "convergence: 400ms\nreversion: {wait: 100ms, max_wait: 100ms}\n"
TAILGUARD = str(Path(sys.executable).with_name("tailguard"))

# It calls a frame with any of these malformed: see tests/wire/test_tshark.py.
UNKNOWN_TO_TSHARK = (
    "ldp.msg.tlv.type == 0x082d",  # The context identifier.
    "ldp.msg.tlv.status.data == 0x2f",  # End-of-LIB, for its Typed Wildcard FEC.
    "bgp.update.path_attribute.mp_reach_nlri.safi == 6",
    "bgp.update.path_attribute.mp_unreach_nlri.safi == 6",
)


def eventually(condition, timeout=PATIENCE_S):
    """Wait until `condition` returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(0.02)
    return result


def tailguard(*arguments, status=0, **options):
    done = subprocess.run(
        [TAILGUARD, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def tailguard_json(*arguments, **options):
    return json.loads(tailguard(*arguments, "--json", **options).stdout)


def latest_paths(ledger):
    return {" ".join(path.nodes) for path in map(ledger.latest_path, ledger.flows) if path}


def wait_for_paths(lab, *ways):
    """Wait until traffic takes these ways, and its protection is in place."""
    with Probing(lab) as probing:

        def takes_them():
            for stream in probing.ledger.streams:
                probing.send_one(stream.flows[0])
            probing.collect()
            return set(ways) <= latest_paths(probing.ledger)

        eventually(takes_them)
    lab.wait_until_ready(PATIENCE_S)


def errors(lab):
    return [event for event in lab.show("events") if event["kind"] == "error"]


def tshark(pcap, wanted, *fields):
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    command = ["tshark", "-n", "-r", pcap, "-Y", wanted, "-T", "fields"]
    command += [word for field in fields for word in ("-e", field)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [line.split("\t") for line in lines]


def read_signalling(pcap):
    """The protocols that tshark finds, and its complaints."""
    unknown = " or ".join(UNKNOWN_TO_TSHARK)
    fields = ("frame.protocols", "_ws.malformed", "_ws.expert.severity", "_ws.expert.message")
    frames = tshark(pcap, f"(ospf or ldp or rsvp or bgp or bfd) and not ({unknown})", *fields)
    found = {name for stack, *_ in frames for name in stack.split(":")}
    is_error = str(0x800000)
    complaints = {text for _, malformed, level, text in frames if malformed or is_error in level}
    return found & {"ldp", "rsvp", "bgp", "bfd"}, complaints


def pipeline_with_room(folder, table, size):
    """A copy of p4c's output, as if the P4 source gave one table this size."""
    shutil.copytree(COMPILED_PIPELINE, folder)
    program = json.loads((folder / BMV2_JSON).read_text())
    (found,) = (t for p in program["pipelines"] for t in p["tables"] if t["name"] == table)
    found["max_size"] = size
    (folder / BMV2_JSON).write_text(json.dumps(program))
    p4info, count = re.subn(
        rf'(name: "{table}"\n.*?\n  size: )\d+',
        rf"\g<1>{size}",
        (folder / P4INFO).read_text(),
        count=1,
        flags=re.DOTALL,
    )
    assert count == 1
    (folder / P4INFO).write_text(p4info)
    return folder
