import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from lab.helpers import TAILGUARD
from tailguard.cli import app

FIGURE_11 = "rfc8104-fig11"


def tailguard(*arguments, status=0):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments])
    assert result.exit_code == status, (result.output, result.exception)
    return result


def document(*arguments, status=0):
    return json.loads(tailguard(*arguments, "--json", status=status).stdout)


def test_simulate_reports_as_run_does(tmp_path):
    report = document("simulate", FIGURE_11, "--fail", "node:PE2", "--pcap", tmp_path / "all.pcap")
    assert (report["target"], report["failure"]) == ("simulation", "node:PE2")
    assert [(f["from"], f["restored"]) for f in report["flows"]] == [("CE1", True), ("CE2", True)]
    assert (tmp_path / "all.pcap").read_bytes().count(b"tailguard!") > report["flows"][0]["sent"]


def test_simulate_exits_with_1_when_a_flow_stays_lost():
    arguments = "simulate", FIGURE_11, "--fail", "node:P1", "--freeze-controllers"
    assert "NOT RESTORED" in tailguard(*arguments, status=1).stdout


def test_verify_gives_rows_and_a_summary():
    arguments = "verify", FIGURE_11, "--fail", "node:PE2", "--fail", "node:P1"
    rows = {
        (r["failure"], r["service"], r["from"], r["to"]): r for r in document(*arguments)["results"]
    }
    assert rows["node:PE2", "PW1", "CE1", "CE2"]["verdict"] == "repaired"
    gap = rows["node:P1", "PW1", "CE1", "CE2"]
    summary = tailguard(*arguments).stdout
    assert gap["reason"] in summary
    assert (
        "2 failures against 2 flows: 0 unaffected, 2 repaired, 2 unprotected, 0 broken" in summary
    )


def test_trace_tells_the_label_space_and_why_the_backup_was_taken():
    trace = document("trace", "CE1", "CE2", "--network", FIGURE_11, "--fail", "node:PE2")
    hops = {hop["node"]: hop for hop in trace["hops"]}
    assert list(hops) == trace["path"] == ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]
    assert hops["P3"]["way"] == "backup"
    assert hops["P3"]["why"].startswith("BFD with PE2 is down")
    assert hops["P3"]["sent"] == [{"to": "P4", "labels": [2000, 100], "lost": False}]
    lookups = [(t["table"], t["key"][-1], t["space"]) for t in hops["PE4"]["tables"] if t["match"]]
    assert lookups == [("own_space", 999, None), ("context_space", 100, "PE2")]


def test_trace_tells_where_a_packet_is_lost_and_what_convergence_makes_of_it():
    arguments = "trace", "CE1", "CE2", "--network", FIGURE_11, "--fail", "node:P1"
    assert "lost in the failure" in tailguard(*arguments, status=1).stdout
    assert "delivered by CE1 PE3 P2 PE4 CE2" in tailguard(*arguments, "--converged").stdout


def test_show_reads_figure_11s_entries_back():
    rows = document("show", "forwarding", "--network", FIGURE_11)
    assert {
        "router": "P3",
        "space": None,
        "label": 1000,
        "primary": {"ops": ["pop"], "to": "PE2"},
        "backup": {"ops": ["swap 2000"], "to": "P4"},
    } in rows


def test_show_can_follow_a_failure():
    events = tailguard("show", "events", "P3", "--network", FIGURE_11, "--fail", "node:PE2").stdout
    assert "BFD with PE2 is down" in events


def test_capture_writes_what_decode_reads(tmp_path):
    tailguard("capture", "P3", "P4", tmp_path / "link.pcap", "--network", FIGURE_11)
    messages = document("decode", tmp_path / "link.pcap")
    assert {message["protocol"] for message in messages} == {"bfd", "ldp", "ospf", "rsvp"}
    assert [message for message in messages if "error" in message] == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (f"simulate {FIGURE_11} --fail node:PE9", "no router named 'PE9'"),
        (f"simulate {FIGURE_11} --carrier", "Add --fail"),
        (f"simulate {FIGURE_11} --pipeline TMP", "tailguard.json"),
        (f"simulate {FIGURE_11} --pcap TMP/none/file", "Cannot write"),
        (f"verify {FIGURE_11} --fail link:P1:P2", "no link joins"),
        (f"trace CE1 PE2 --network {FIGURE_11}", "no customer named 'PE2'"),
        (f"trace CE1 CE1 --network {FIGURE_11}", "It reaches CE2"),
        (f"trace CE1 CE2 --network {FIGURE_11} --service PW9", "These do: PW1"),
        ("trace CE1 CE2 --converged", "Add --network"),
        (f"show bfd P9 --network {FIGURE_11}", "'P9'"),
        ("show bfd --fail node:P1", "needs --network"),
        (f"capture P1 P2 TMP/file --network {FIGURE_11}", "no link joins"),
    ],
)
def test_bad_arguments_exit_with_2_and_the_cause(arguments, cause, tmp_path):
    assert cause in tailguard(*arguments.replace("TMP", str(tmp_path)).split(), status=2).stderr


def test_a_simulation_needs_nothing_of_the_lab_and_the_package_loads_lazily():
    script = f"""
import sys, tailguard
assert "tailguard.api" not in sys.modules
assert tailguard.simulate({FIGURE_11!r}).restored
assert not {{"mininet", "grpc", "pyroute2"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_examples_of_the_python_api_run():
    page = (Path(__file__).parents[2] / "docs" / "python-api.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 3
    for example in examples:
        exec(example, {})


def test_output_does_not_depend_on_how_python_hashes():
    def capture(hash_seed):
        command = [
            TAILGUARD,
            "capture",
            "P3",
            "P4",
            "-",
            "--network",
            FIGURE_11,
            "--fail",
            "node:PE2",
        ]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.run(command, env=environment, check=True, capture_output=True).stdout

    assert capture("1") == capture("2") != b""
