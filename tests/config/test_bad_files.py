"""A configuration that cannot be used is refused, with its line and its cause."""

import random
import re
from ipaddress import IPv4Address
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tailguard import config_file
from tailguard.cli import app
from tailguard.network.compiler import node_config
from tailguard.network.errors import NetworkFileError
from tailguard.network.loader import load, locate

ROUTER = """\
version: 1
type: router
router_id: 10.255.0.1 (R)
links:
  - {port: 1, description: A, address: 10.1.0.0, mac: 02:54:47:00:00:01, metric: 5}
  - {port: 2, description: B, address: 10.1.0.2, mac: 02:54:47:00:00:02, bandwidth: 1G}
reversion: {wait: 2s}
multihop_bfd: {peers: [10.255.0.2 (A)], timers: {interval: 50ms, multiplier: 4}}
ospf:
  timers: {hello: 1s, dead: 4s}
  protected_addresses:
    - {address: 10.254.0.1, primary: 10.255.0.1, protector: 10.255.0.2 (A)}
labels: {services: {PW: 100}, contexts: {10.255.0.3: 200}}
tunnels: {bypass: ip}
placement: {aii: 65000:10.255.0.1}
mldp:
  trees:
    - {name: TV, root: 10.255.0.7, lsp_id: 1, group: 239.1.0.1}
    - {name: Radio, root: 10.255.0.7, lsp_id: 2, group: 239.1.0.2}
"""


def refusal(text):
    with pytest.raises(NetworkFileError) as raised:
        config_file.parse(text, "r.yaml")
    return raised.value


def test_a_file_written_by_hand():
    config = config_file.parse(ROUTER)
    assert (config.name, config.router_id.address) == ("R", IPv4Address("10.255.0.1"))
    assert [(k.metric, k.bandwidth) for k in config.links] == [(5, None), (10, 10**9)]
    assert config.links[1].mac == 0x0254_4700_0002
    assert config.bfd_sessions() == {1: 10_000, 2: 10_000, 512: 50_000}
    assert (config.ospf.timers.dead_s, config.reversion.wait_us) == (4, 2_000_000)


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("version: 1", "version: 2", 1, "version '2' is not known"),
        ("type: router\n", "", 1, "'type' is missing from the file. Add it: router or customer"),
        ("type: router", "type: ruoter", 2, "Did you mean 'router'?"),
        ("router_id: 10.255.0.1 (R)\n", "", 1, "'router_id' is missing"),
        ("10.255.0.1 (R)", "R", 3, "'R' is not an IP address"),
        ("10.255.0.1 (R)", "10.255.0.1 R", 3, "Write it like 10.255.0.1 (PE1)"),
        ("metric: 5", "metirc: 5", 5, "Did you mean 'metric'?"),
        ("metric: 5", "metric: 0", 5, "Choose from 1 to 16777215"),
        ("metric: 5", "metric: 1.5", 5, "not a whole number"),
        ("metric: 5", "metric: [5]", 5, "expected a single value for 'metric'"),
        ("metric: 5", "srlgs: 5", 5, "expected a list for 'srlgs'"),
        ("metric: 5", "srlgs: [4294967296]", 5, "out of range for 'srlgs'"),
        ("metric: 5", "lenient: maybe", 5, "'maybe' is not a choice"),
        ("port: 2, ", "", 6, "'port' is missing from 'links'"),
        ("port: 2", "port: 1", 6, "port 1 is given to both entry 1 of 'links' and entry 2"),
        ("port: 2", "port: 0", 6, "out of range for 'port'"),
        ("port: 2", "port: 510", 6, "out of range for 'port'"),
        ("10.1.0.2", "10.1.0.1", 6, "10.1.0.1 is given to both the far end of entry 1"),
        ("10.1.0.2", "10.255.0.1", 6, "given to both the router and entry 2"),
        ("10.1.0.2", "224.0.0.5", 6, "not a usable unicast address"),
        ("47:00:00:02", "47:00:00:01", 6, "02:54:47:00:00:01 is given to both"),
        ("54:47:00:00:02", "00:00:00:00:02", 6, "Start a link end's with 02:54:47"),
        ("1G", "1GB", 6, "not a rate in bits a second"),
        ("wait: 2s", "wait: 2", 7, "not a time with a unit"),
        ("wait: 2s", "wait: 2h", 7, "'max_wait' is shorter than 'wait'"),
        ("{wait: 2s}", "off", 7, "expected a mapping for 'reversion'"),
        ("[10.255.0.2 (A)]", "[10.255.0.1]", 8, "10.255.0.1 is this router"),
        ("[10.255.0.2 (A)]", "[10.255.0.2, 10.255.0.2]", 8, "listed twice"),
        ("50ms", "0.5ms", 8, "Choose from 1ms to 10s"),
        ("multiplier: 4", "multiplier: 256", 8, "Choose from 1 to 255"),
        ("hello: 1s", "hello: 1.5s", 10, "not in whole seconds"),
        ("hello: 1s", "hello: 4s", 10, "'dead' (4s) is no longer than 'hello' (4s)"),
        ("dead: 4s", "dead: 65536s", 10, "Choose from 1s to 65535s"),
        ("primary: 10.255.0.1", "primary: 10.255.0.9", 12, "either the primary or the protector"),
        ("2 (A)}", "2 (Z)}", 12, "10.255.0.2 is called both 'A' and 'Z'"),
        ("PW: 100", "PW: 15", 13, "Choose from 16 to"),
        ("PW: 100", "PW: 200", 13, "label 200 is given to both"),
        ("3: 200", "3: 200, 10.255.0.3 (C): 201", 13, "listed twice"),
        ("bypass: ip", "bypass: gre", 14, "Choose from mpls, ip"),
        ("65000:10.255.0.1", "65000", 15, "not an AII"),
        ("name: Radio", "name: TV", 19, "the name TV is given to both"),
        ("lsp_id: 2", "lsp_id: 1", 19, "the tree p2mp 1 of 10.255.0.7 is given to both"),
        ("239.1.0.2", "10.0.0.2", 19, "not an IPv4 multicast group"),
        ("tunnels: {bypass: ip}", "labels: {}", 14, "the key 'labels' is repeated"),
    ],
)
def test_a_mistake(old, new, line, said):
    assert ROUTER.count(old) == 1
    error = refusal(ROUTER.replace(old, new))
    assert str(error).startswith(f"r.yaml, line {line}: ")
    assert said in str(error)


def printed(network, node):
    return config_file.dump(node_config(load(network), node))


@pytest.mark.parametrize(
    ("network", "node"),
    [
        ("rfc8104-fig11", "CE1"),
        ("rfc8104-fig11", "PE1"),
        ("rfc8400-fig1", "R1"),
        ("rfc7715-fig2", "LSR1"),
    ],
)
def test_a_service_on_a_port_that_has_no_circuit(network, node):
    first_circuit = r"(?m)^((circuits|interfaces):\n  - port: )\d+$"
    text = re.sub(first_circuit, r"\g<1>77", printed(network, node))
    assert "there is no circuit on port" in str(refusal(text))


def test_a_customers_route_without_an_uplink():
    text = re.sub(r"uplinks: \[.*\]", "uplinks: []", printed("rfc8104-fig11", "CE1"))
    assert "the route to CE2 has no uplink" in str(refusal(text))


def test_a_label_advertised_to_the_router_itself():
    text = printed("rfc8104-fig11", "PE2")
    text = re.sub(r"(pseudowire: PW1\s+protector: ).*", r"\g<1>10.255.0.4", text)
    assert "the protector of PW1 is this router" in str(refusal(text))


def test_the_manuals_example_is_a_routers_whole_file():
    manual = (Path(__file__).parents[2] / "docs" / "lab.md").read_text()
    (example,) = re.findall(r"```text\n(version: 1\ntype: router.*?)```", manual, re.DOTALL)
    assert [link.metric for link in config_file.parse(example).links] == [10, 20]


def test_a_network_file_is_not_a_configuration():
    error = refusal(locate("rfc8104-fig11").read_text())
    assert "not one node's configuration. `tailguard config NETWORK ROUTER`" in str(error)


def test_no_damage_raises_anything_else():
    chance, refused = random.Random(1), 0
    texts = [ROUTER, printed("rfc8104-fig11", "PE4"), printed("rfc8104-fig11", "CE2")]
    for _ in range(300):
        words = re.split(r"([ \n,{}\[\]])", chance.choice(texts))
        others = [chance.choice(words), "", "~", "[]", "{}", "-1", "9" * 30, "()", "::1"]
        words[chance.randrange(0, len(words), 2)] = chance.choice(others)
        try:
            config_file.parse("".join(words))
        except NetworkFileError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "Give either NETWORK and ROUTER, or --config FILE."),
        (["rfc8104-fig11"], "Give either"),
        (["rfc8104-fig11", "PE1", "--config", "r.yaml"], "Give either"),
        (["--config", "none.yaml"], "none.yaml: cannot be read"),
        (["--config", "r.yaml"], "r.yaml, line 5: '0' is out of range for 'metric'"),
        (["--config", "r.yaml", "--control", "r.yaml"], "it is also the configuration"),
    ],
)
def test_the_router_command_starts_nothing(arguments, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.yaml").write_text(ROUTER.replace("metric: 5", "metric: 0"))
    result = CliRunner().invoke(app, ["router", *arguments, "--p4runtime", "unix:none"])
    assert result.exit_code == 2
    assert said in result.output
