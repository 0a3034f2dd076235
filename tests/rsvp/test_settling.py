"""`settle` returns only when all is done, whatever the timers, and what is down says why."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bench import MILLISECOND, SECOND, Bench
from rsvp.networks import FIGURE_3, describe, ladder, last, protect, rows, start, way
from tailguard.cli import app
from tailguard.wire import rsvp

FAULTS = Path(__file__).parents[1] / "faults"


def service(bench, router, role, name="One"):
    wanted = {"service": name, "role": role}
    (row,) = (row for row in bench.show("services", router) if wanted.items() <= row.items())
    return row


def assert_nothing_more_happens(bench):
    before = bench.undelivered(), bench.show("services")
    bench.run_for(40 * SECOND)
    assert (bench.undelivered(), bench.show("services")) == before


def test_the_ingress_turns_to_the_backup_egress_when_its_own_repair_ends():
    bench = Bench.start(FAULTS / "lsp-early-settle.yaml")
    bench.fail("node:P")
    bench.run_for(1200 * MILLISECOND)
    assert way(bench, "S", "D") == "A Y"
    bench.settle()
    assert_nothing_more_happens(bench)


def test_an_lsp_that_waits_for_stale_bandwidth_is_waited_for():
    lsps = {
        "One": {"from": "CE1@A", "to": "CE2@D", "bandwidth": "600M"},
        "Two": {"from": "CE3@E", "to": "CE4@D", "bandwidth": "600M"},
    }
    links = "CE1-A CE2-D CE3-E CE4-D A-B B-D E-F F-B"
    bench = start(links, {"B-D": {"bandwidth": "1G"}}, lsps=lsps)
    assert (way(bench), way(bench, "CE3", "CE4")) == ("A B D", None)
    bench.run_for(100 * SECOND)
    bench.fail("node:A")
    bench.settle()
    assert way(bench, "CE3", "CE4") == "E F B D"


def test_the_end_of_a_dead_router_s_detour_is_waited_for():
    lsps = {"One": {"from": "CE1@A", "to": "CE2@C", "method": "one-to-one"}}
    bench = start("CE1-A A-B B-C B-X X-C CE2-C", lsps=lsps)
    bench.fail("node:B")
    bench.settle()
    assert service(bench, "C", "egress")["state"] == "down"


def test_a_vpn_crosses_an_external_router_at_once():
    bench = Bench.start(FAULTS / "vpn-via-external.yaml")
    assert bench.undelivered() == []
    assert bench.messages("rsvp", "PathTear") == []


def test_a_repair_outlasts_a_long_convergence():
    bench = Bench.start(FAULTS / "long-convergence.yaml")
    bench.fail("node:Z")
    for _ in range(10):
        bench.run_for(30 * SECOND)
        assert way(bench, "S", "D") == "A P Y"


@pytest.mark.parametrize("method", ["facility", "one-to-one"])
@pytest.mark.parametrize(
    ("timers", "numbers"),
    [
        ({"convergence": "0", "reversion": {"wait": "0"}}, {"id": 1, "bandwidth": "1"}),
        ({"bfd": {"interval": "1ms", "multiplier": 2}}, {"id": 65535, "bandwidth": "1000T"}),
        ({"convergence": "4min", "reversion": {"wait": "4min", "max_wait": "4min"}}, {}),
    ],
)
def test_timers_and_numbers_at_their_ends(timers, numbers, method):
    lsp = {"from": "CE1@R1", "to": "CE2@L1", "method": method, "protect": protect(L1="La")}
    bench = start(FIGURE_3, lsps={"One": lsp | numbers}, **timers)
    bench.fail("node:L1")
    bench.settle()
    assert way(bench) == "R1 R2 R3 La"
    bench.restore("node:L1")
    bench.settle()
    assert way(bench) == "R1 R2 R3 L1"


def test_a_name_too_long_for_the_wire_is_cut_between_characters():
    bench = Bench.start(FAULTS / "long-lsp-name.yaml")
    assert way(bench, "S", "D") == "A Z"
    assert last(bench, "Path", "A", "Z").find(rsvp.SessionAttribute).name == "Ж" * 127


@pytest.mark.parametrize("method", ["facility", "one-to-one"])
def test_services_whose_names_are_alike_on_the_wire_stay_apart(method):
    lsp = {"from": "CE1@R1", "method": method, "protect": protect(L1="La")}
    lsps = {"x" * 300 + customer: lsp | {"to": f"{customer}@L1"} for customer in ("CE2", "CE3")}
    bench = start(f"{FIGURE_3} CE3-L1 CE3-La", lsps=lsps)
    assert bench.undelivered() == []
    bench.repair_locally("node:L1")
    assert bench.undelivered() == []


@pytest.mark.parametrize("how", [{"method": "one-to-one"}, {"repair": "ingress"}])
def test_one_backup_egress_tells_two_leaves_of_a_tree_apart(how):
    lsp = {"from": "CE1@R1", "to": ["CE2@L1", "CE3@L2"], "protect": protect(L1="La", L2="La")}
    bench = start(f"{FIGURE_3} R3-L2 CE3-L2 CE3-La", lsps={"One": lsp | how})
    bench.repair_locally("node:L2")
    assert (way(bench), way(bench, "CE1", "CE3")) == ("R1 R2 R3 L1", "R1 R2 R3 La")


def test_a_label_is_pinned_to_a_long_name():
    name = "x" * 300
    routers = {"B": {"labels": {"services": {name: 777}}}}
    lsps = {name: {"from": "CE1@A", "to": "CE2@C"}}
    bench = start("CE1-A A-B B-C CE2-C", routers=routers, lsps=lsps)
    assert bench.labels("CE1", "CE2")[1] == [777]


def test_both_ends_say_why_an_lsp_is_down():
    bench = start("CE1-A A-B B-C CE2-C", lsps={"One": {"from": "CE1@A", "to": "CE2@C"}})
    bench.fail("link:A:B")
    bench.run_for(100 * MILLISECOND)
    assert "the link to B has failed" in service(bench, "A", "ingress")["reason"]
    bench.settle()
    assert service(bench, "A", "ingress")["reason"] == "A has no path to C"
    assert service(bench, "C", "egress")["reason"] == "no Path has come from A with tunnel ID 1"
    assert rows(bench) == []


def test_an_egress_says_that_its_circuit_is_down():
    bench = ladder()
    bench.fail("link:CE2:D")
    bench.settle()
    assert service(bench, "D", "egress")["reason"] == "the circuit to CE2 is down"


def test_a_vpn_with_a_tunnel_and_no_route_is_down():
    bench = start("CE1-A A-B CE2-B", vpns={"Red": {"sites": ["CE1@A", "CE2@B"]}})
    bench.fail("link:CE2:B")
    bench.settle()
    row = service(bench, "A", "ingress", "Red")
    assert row["state"] == "down" and "BGP has no route from B" in row["reason"]


def test_waiting_says_why_an_lsp_is_not_up():
    bench = Bench(describe("CE1-A A-B B-C CE2-C", lsps={"One": {"from": "CE1@A", "to": "CE2@C"}}))
    with bench.losing("C", "B", lambda frame: frame[12:14] == b"\x08\x00" and frame[23] == 46):
        bench.run_for(5 * SECOND)
    (row,) = bench.show("waiting", "A")
    assert row["what"].startswith("the LSP One to C: its Path by B, C is not answered")


def check(path, *options):
    result = CliRunner().invoke(app, ["check", str(path), *options])
    assert result.exit_code == 0
    return result


def test_check_warns_of_a_router_that_may_not_run_rsvp():
    path = FAULTS / "vpn-via-external.yaml"
    (warning,) = json.loads(check(path, "--json").stdout)["warnings"]
    assert (warning["service"], warning["router"], warning["needs"]) == ("Red", "F", "RSVP-TE")
    assert "a router without it would not carry Red" in check(path).stderr


LSP = {"from": "CE1@A", "to": "CE2@B"}
PW = {"ends": ["CE1@A", "CE2@B"]}
PROTECTED = {"One": PW | {"protect": {"B": {"backup": "Two"}}}, "Two": {"ends": ["CE1@A", "CE2@C"]}}


@pytest.mark.parametrize(
    ("more_links", "services", "needs"),
    [
        ("", {"pseudowires": {"One": PW}}, []),
        ("", {"pseudowires": {"One": PW | {"via": ["X"]}}}, ["6073"]),
        ("CE2-C X-C", {"pseudowires": PROTECTED}, ["8104"]),
        ("", {"lsps": {"One": LSP}}, ["RSVP-TE"]),
        ("A-C C-D D-B", {"lsps": {"One": LSP}}, []),
        ("", {"lsps": {"One": LSP | {"to": ["CE2@B"]}}}, ["4875"]),
        ("CE2-C X-C", {"lsps": {"One": LSP | {"protect": ["B"]}}}, ["RSVP-TE", "8400"]),
        ("CE2-X", {"vpns": {"One": {"sites": ["CE1@A", "CE2@X"]}}}, ["4364", "RSVP-TE"]),
        ("", {"trees": {"One": LSP | {"to": ["CE2@B"], "protect": ["X"]}}}, ["mLDP", "7715"]),
    ],
)
def test_check_warns_of_all_that_is_needed_and_no_more(tmp_path, more_links, services, needs):
    path, external = tmp_path / "network.yaml", {"X": {"external": True}}
    path.write_text(describe(f"CE1-A A-X X-B CE2-B {more_links}", routers=external, **services))
    warnings = json.loads(check(path, "--json").stdout)["warnings"]
    assert len(warnings) == len(needs)
    assert all(need in each["needs"] for need, each in zip(needs, warnings, strict=True))
