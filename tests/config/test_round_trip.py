"""What `tailguard config` prints is read back as the same configuration."""

import dataclasses
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tailguard import config_file
from tailguard.cli import app
from tailguard.network.compiler import node_config, node_configs
from tailguard.network.loader import bundled_names, load, parse

REFERENCE_NETWORKS = sorted((Path(__file__).parent.parent / "reference_networks").glob("*.yaml"))

EVERY_KEY = """
bfd: {interval: 3.3ms, multiplier: 5}
ospf: {hello: 2s, dead: 7s}
convergence: 0
context_hold: 90min
fast_reroute: false
password: secret
reversion: off
routers:
  PE1: {bypass: ip, labels: {services: {PW: 100}, tunnels: {"2001:db8::1": 101}}}
  S: {pw_routes: {default: [PE2]}, reversion: {wait: 1234567us}}
  X: {external: true}
  PE2: {}
  PE4: {labels: {contexts: {PE2: 999}}}
customers: {A: {redundancy: active-active}, B: {}, C: {}, D: {}}
links:
  - {ends: [PE1, S], metric: 16777215, srlg: [7, 3], bandwidth: 2.5G}
  - {ends: [S, PE2], bandwidth: 1234567}
  - {ends: [S, X], bandwidth: 0}
  - [S, PE4]
  - [A, PE1]
  - [C, PE1]
  - [B, PE2]
  - [B, PE4]
  - [D, PE2]
pw_routing: {switching: [S], peers: [[PE1, S], [S, PE2]]}
pseudowires:
  PW:
    ends: [A@PE1, B@PE2]
    vlan: 4094
    mtu: 9000
    flow_label: true
    protect: {PE2: {backup: SPARE, context: "2001:db8::1"}}
  SPARE: {ends: [A@PE1, B@PE4], vlan: 4094, mtu: 9000, flow_label: true}
  FAR:
    ends: [C@PE1, D@PE2]
    placement: dynamic
    bandwidth: 1M
    route: [{loose: 10.255.0.0/16}, {loose: "2001:db8::/32"}, {loose: "65000:0.0.0.0:0/32"}]
"""


def assert_survives(config):
    text = config_file.dump(config)
    again = config_file.parse(text)
    assert again == config
    assert config_file.dump(again) == text  # Routers' names take no part in equality.


@pytest.mark.parametrize(
    "source", [*bundled_names(), *REFERENCE_NETWORKS], ids=lambda source: Path(source).stem
)
def test_every_node_of_a_network(source):
    for config in node_configs(load(source)).values():
        assert_survives(config)


def test_values_that_are_not_the_defaults():
    for config in node_configs(parse(EVERY_KEY)).values():
        assert_survives(config)


def test_values_are_written_as_in_a_network_file():
    text = config_file.dump(node_config(parse(EVERY_KEY), "PE1"))
    assert text.startswith("version: 1\ntype: router\nrouter_id: 10.255.0.1 (PE1)\n")
    for expected in (
        "bfd: {interval: 3.3ms, multiplier: 5}",
        "{hello: 2s, dead: 7s}",
        "context_hold: 1.5h",
        "bandwidth: 2.5G",
        "srlgs: [3, 7]",
        "65000:10.255.0.1:0",
    ):
        assert expected in text
    assert "mldp_session_hold" not in text


@pytest.mark.parametrize(
    "name", ["null", "010", "NO", "a (b)", "[x], #y", "Köln", "'\"", "10.0.0.9"]
)
def test_any_name(name):
    written = json.dumps(name, ensure_ascii=False)
    network = parse(f"routers: [{written}, P]\nlinks: [[{written}, P]]")
    for node, config in node_configs(network).items():
        assert_survives(config)
        assert config_file.parse(config_file.dump(config)).name == node


@pytest.mark.parametrize(
    "password", ["", "null", " a: b ", "1e3", "a\nb", "a\xa0b", "e\u0301", "a\u2028b", "\x85", "\0"]
)
def test_any_password(password):
    assert_survives(dataclasses.replace(node_config(parse("routers: [R]"), "R"), password=password))


@pytest.mark.parametrize("node", ["PE2", "CE2"])
def test_the_command_prints_the_file(node, tmp_path):
    result = CliRunner().invoke(app, ["config", "rfc8104-fig11", node])
    assert result.exit_code == 0
    (tmp_path / "node.yaml").write_text(result.stdout)
    assert config_file.load(tmp_path / "node.yaml") == node_config(load("rfc8104-fig11"), node)


def test_the_command_names_the_nodes_that_there_are():
    result = CliRunner().invoke(app, ["config", "rfc8104-fig11", "PE9"])
    assert result.exit_code == 2
    assert "has no node 'PE9'. It has PE1" in result.output
