import json
import os
import subprocess

import networkx as nx
from typer.testing import CliRunner

from lab.helpers import TAILGUARD
from tailguard.cli import app


def tailguard(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_check_counts_what_it_found():
    result = tailguard("check", "rfc8400-fig3", "--verbose")
    assert result.exit_code == 0
    assert "10.255.0.5" in result.stdout
    assert "5 routers, 2 customers, 7 links, 1 service, 2 flows." in result.stdout


def test_check_json_gives_what_was_assigned():
    report = json.loads(tailguard("check", "rfc8104-fig13", "--json").stdout)
    assert report["valid"]
    assert report["protection"] == [
        {
            "service": "PW1",
            "router": "PE2",
            "backup": "PW2",
            "backup_router": "PE4",
            "protector": "Protector",
            "context": "10.254.0.1",
        }
    ]


def test_check_refuses_a_bad_file_with_status_2(tmp_path):
    (tmp_path / "bad.yaml").write_text("routers: [PE1, PE2]\nlinks:\n  - [PE1, PE22]\n")
    result = tailguard("check", tmp_path / "bad.yaml", "--json")
    assert result.exit_code == 2
    assert "bad.yaml, line 3: there is no router or customer named 'PE22'" in result.stderr
    assert json.loads(result.stdout)["error"]["suggestion"] == "Did you mean 'PE2'?"


def test_check_accepts_what_import_prints(tmp_path):
    nx.write_graphml(nx.cycle_graph(["Köln", "Bonn", "Ulm", "Kiel"]), tmp_path / "ring.graphml")
    imported = tailguard("import", tmp_path / "ring.graphml", "--pseudowires", 2, "--seed", 5)
    (tmp_path / "ring.yaml").write_bytes(imported.stdout_bytes)
    assert "4 services, 4 flows" in tailguard("check", tmp_path / "ring.yaml").stdout
    assert tailguard("import", tmp_path / "none.gml").exit_code == 2


def test_a_name_that_does_not_fit_the_locale_is_escaped(tmp_path):
    (tmp_path / "net.yaml").write_text("routers: [Köln]", "utf-8")
    command = [TAILGUARD, "check", "-v", tmp_path / "net.yaml"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"K\xf6ln" in printed


def test_a_mistyped_command_gets_a_guess_only_if_it_is_near():
    assert "Did you mean 'simulate'?" in tailguard("simulte").output
    for words in (["reroute"], ["lesson", "status"]):
        result = tailguard(*words)
        assert result.exit_code == 2
        assert "No such command" in result.output and "Did you mean" not in result.output
