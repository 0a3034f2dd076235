"""`external: frr` in the file, in `check` and in `config`. None of this needs FRR itself."""

import json

import pytest
from typer.testing import CliRunner

from tailguard.cli import app
from tailguard.lab.system import machine
from tailguard.network.compiler.frr import frr_config
from tailguard.network.errors import NetworkFileError
from tailguard.network.loader import parse

ACROSS = """
routers: {A: , X: {external: %s}, B: }
customers: [CE1, CE2, CE3, CE4, CE5, CE6]
links: [[A, X], [X, B], [CE1, A], [CE2, B], [CE3, A], [CE4, B], [CE5, A], [CE6, X]]
pseudowires: {Across: {ends: [CE1@A, CE2@B]}, Ending: {ends: [CE5@A, CE6@X]}}
lsps: {Tunnel: {from: CE3@A, to: CE4@B}}
"""


@pytest.fixture
def run(tmp_path):
    def run(text, command, *arguments):
        (tmp_path / "network.yaml").write_text(text)
        return CliRunner().invoke(app, [command, str(tmp_path / "network.yaml"), *arguments])

    return run


@pytest.mark.parametrize(
    ("written", "external", "make"),
    [("frr", True, "frr"), ("FRR", True, "frr"), ("yes", True, None), ("false", False, None)],
)
def test_the_key_takes_a_make_or_a_truth_value(written, external, make):
    router = parse(ACROSS % written).routers["X"]
    assert (router.external, router.make) == (external, make)


def test_an_unknown_make_is_refused():
    with pytest.raises(NetworkFileError, match="'junos' is not true, false or frr"):
        parse(ACROSS % "junos")


@pytest.mark.parametrize("password", ["two words", "a\nrouter rip", "Köln", "x" * 80])
def test_a_password_that_frr_would_misread_is_refused(run, password):
    line = f"password: {json.dumps(password)}"
    with pytest.raises(NetworkFileError, match="FRR takes a password"):
        parse(ACROSS % "frr" + line)
    done = run(ACROSS % "true" + line, "config", "X", "--format", "frr")
    assert (done.exit_code, done.stdout) == (2, "")
    assert "FRR takes a password" in done.stderr


def test_names_become_single_words():
    network = parse("""
        routers: {"! a | b": {external: frr}, "x\\u2028router rip": }
        links: [["! a | b", "x\\u2028router rip"]]
    """)
    lines = frr_config(network, "! a | b").splitlines()
    assert {"hostname a___b", " description x_router_rip"} < set(lines)


def test_config_prints_the_files_settings_within_frrs_ranges(run):
    text = """
        ospf: {hello: 2s, dead: 7s}
        bfd: {interval: 3ms, multiplier: 1}
        routers: {A: , X: {address: 10.9.0.9}}
        links: [{ends: [A, X], metric: 70000, ports: [1, 4]}]
    """
    lines = set(map(str.strip, run(text, "config", "X", "--format", "frr").stdout.splitlines()))
    assert {"interface eth4", "ospf router-id 10.9.0.9", "ip ospf cost 65534"} < lines
    assert {"ip ospf hello-interval 2", "ip ospf dead-interval 7", "metric 70000"} < lines
    assert {"transmit-interval 10", "detect-multiplier 2"} < lines


def test_a_customer_has_no_frr_configuration(run):
    done = run(ACROSS % "frr", "config", "CE1", "--format", "frr")
    assert done.exit_code == 2
    assert "has no router 'CE1'" in done.stderr


def test_check_says_what_frr_cannot_do(run):
    warnings = json.loads(run(ACROSS % "frr", "check", "--json").stdout)["warnings"]
    assert {(each["service"], each["router"], each["needs"]) for each in warnings} == {
        ("Across", "X", "label switching"),
        ("Ending", "X", "a pseudowire's forwarding"),
        ("Tunnel", "X", "RSVP-TE"),
    }


@pytest.mark.lab
def test_a_machine_without_frr_is_told_so(run, target, lab_name, tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "FRR_DAEMONS", tmp_path)
    done = run(ACROSS % "frr", "up", "--lab", lab_name, "--target", target)
    assert done.exit_code == 3
    assert "This needs FRR. Install it: sudo apt install frr" in done.stderr
