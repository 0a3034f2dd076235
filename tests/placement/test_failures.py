"""Refusals, retries, failures and changes of route (RFC 7267 sections 4.2.3 and 5)."""

from dataclasses import replace
from ipaddress import ip_network
from itertools import pairwise

import pytest

from bench import MILLISECOND, SECOND, Bench
from placement.networks import (
    aii,
    held,
    mappings,
    network,
    releases,
    row,
    said,
    send,
    send_mapping,
    start,
    stray_fec,
    way,
)
from tailguard.forwarding.numbers import ExhaustedError
from tailguard.wire import ldp
from tailguard.wire.ldp import MessageType, PwStatusCode, StatusCode

requirement = pytest.mark.requirement


def by_default_routes(*chains, **routes):
    routes = {"A": chains[0].split()[1], **routes}
    routers = {name: {"pw_routes": {"default": hop}} for name, hop in routes.items()}
    return start(*chains, routers=routers, peers=[], pseudowires={"PW": {"bandwidth": "1M"}})


def assert_refused(bench, status, origin):
    found = row(bench)
    assert (found["state"], found["status"], found["status_from"]) == ("down", status, origin)
    assert not held(bench)


def withdraw_tunnel(bench, sender, receiver):
    prefix = ldp.PrefixFec(ip_network(bench.network.routers[sender].address))
    send(bench, sender, receiver, MessageType.LABEL_WITHDRAW, prefix, label=3)


@requirement("7267-4.1-a", "7267-5.2-e", "7267-5.2-f")
def test_no_route_gives_aii_unreachable_and_the_code_is_relayed():
    bench = by_default_routes("A S1 S2 Z", Z="S2", S2="S1")
    assert releases(bench)[-2:] == [("S1", "S2", 0x39), ("S2", "Z", 0x39)]
    assert_refused(bench, "AII Unreachable", "S1")


@requirement("7267-3.2-b", "7392-3.1-b")
def test_a_pe_with_no_s_pe_address_gives_resources_unavailable():
    bench = by_default_routes("A T S1 Z", Z="S1", S1="T", T="A")
    assert releases(bench)[-2:] == [("T", "S1", 0x38), ("S1", "Z", 0x38)]
    assert_refused(bench, "Resources Unavailable", "T")


@requirement("7267-4.2.3-h")
@pytest.mark.parametrize("neighbor", ["A", "Z"])
def test_a_missing_tunnel_gives_resources_unavailable(neighbor):
    bench = start("A S1 Z", pseudowires={})
    withdraw_tunnel(bench, neighbor, "S1")
    send_mapping(bench, "Z", "S1", stray_fec(bench))
    assert releases(bench) == [("S1", "Z", 0x38)]
    assert not held(bench)


@requirement("7267-4.2.3-h")
@pytest.mark.parametrize("labels_left", [0, 1])
def test_running_out_of_labels_gives_resources_unavailable(labels_left, monkeypatch):
    bench = start("A S1 Z", pseudowires={})
    pool = bench.stack("S1").labels.own
    take, limit = pool.take, len(pool) + labels_left

    def take_up_to_the_limit(*arguments):
        if len(pool) >= limit:
            raise ExhaustedError("no labels")
        return take(*arguments)

    monkeypatch.setattr(pool, "take", take_up_to_the_limit)
    send_mapping(bench, "Z", "S1", stray_fec(bench))
    assert releases(bench) == [("S1", "Z", 0x38)]
    assert not held(bench)


def test_a_reserved_label_is_released_and_nothing_is_held():
    bench = start("A S1 Z", pseudowires={})
    send_mapping(bench, "Z", "S1", stray_fec(bench), label=3)
    assert said(bench, "Label Release", "S1", "Z")
    assert not held(bench)


def test_a_mapping_that_would_outgrow_a_pdu_is_refused():
    bench = start("A S1 Z", pseudowires={})
    padding = ldp.RawTlv(0x3F01, bytes(4000), u_bit=True, f_bit=True)
    send_mapping(bench, "Z", "S1", stray_fec(bench), padding)
    assert releases(bench) == [("S1", "Z", 0x38)]


@requirement("7267-4.2.3-e", "7392-4.1-a", "7392-4.1-b")
@pytest.mark.parametrize("back_to", ["S2", "S3", "Z"])
def test_routes_that_lead_back_give_pw_loop_detected(back_to):
    bench = by_default_routes("A S1 S2 S3 Z", Z="S3", S3="S2", S2="S1", S1=back_to)
    assert not mappings(bench, sender="S1")
    assert releases(bench)[-3:] == [("S1", "S2", 0x3A), ("S2", "S3", 0x3A), ("S3", "Z", 0x3A)]
    assert_refused(bench, "PW Loop Detected", "S1")


@requirement("7267-4.2.3-f", "7392-4.1-b")
@pytest.mark.parametrize("sign", ["SAII", "L2 address", "IP address"])
def test_an_s_pe_that_finds_itself_in_a_mapping_gives_pw_loop_detected(sign):
    bench = start("A S1 Z", pseudowires={})
    fec = stray_fec(bench, source="S1" if sign == "SAII" else "Z")
    addresses = {
        "L2 address": ldp.L2PwAddress(aii(bench, "S1")),
        "IP address": ldp.LocalIpAddress(bench.network.routers["S1"].address),
    }
    record = [ldp.SwitchingPointPe((addresses[sign],))] if sign in addresses else []
    send_mapping(bench, "Z", "S1", fec, *record)
    assert releases(bench) == [("S1", "Z", 0x3A)]
    assert not held(bench)


@requirement("7267-4.2.3-d", "7267-4.2-j", "7267-4.2-k")
@pytest.mark.parametrize(("receiver", "direction"), [("S1", "Z"), ("S1", "A"), ("Z", "A")])
def test_a_mapping_for_an_installed_fec_from_another_peer_gives_pw_loop_detected(
    receiver, direction
):
    bench = start("A S1 Z", "S1 S2 Z")
    before, labels = held(bench), bench.labels("PW.Z", "PW.A")
    send_mapping(bench, "S2", receiver, mappings(bench, sender=direction)[0].fecs[0])
    assert releases(bench) == [(receiver, "S2", 0x3A)]
    assert (held(bench), bench.labels("PW.Z", "PW.A")) == (before, labels)


@requirement("7267-4.2-l")
def test_an_active_t_pe_that_has_not_signalled_answers_whoever_does():
    bench = by_default_routes("A S1 Z", S1="Z", A="S1")
    fec = ldp.GeneralizedPwIdFec(aii(bench, "A", 1), aii(bench, "Z", 1), control_word=True)
    session = bench.ldp_session("S1", "Z")
    session.send(MessageType.LABEL_MAPPING, ldp.FecTlv((fec,)), ldp.GenericLabel(999))
    bench.run_until(lambda: mappings(bench, "Z", "S1"), SECOND)
    assert mappings(bench, "Z", "S1")[0].fecs[0] == replace(fec, saii=fec.taii, taii=fec.saii)


@requirement("7267-5.2-b", "7267-5.2-e", "7267-5.2-f")
@pytest.mark.parametrize("code", [0x0B, 0x38, 0x39, 0x3A, 0x04000002])
@pytest.mark.parametrize(("sender", "other"), [("A", "Z"), ("Z", "A")])
def test_a_release_from_either_side_tears_both_segments_down_and_the_st_pe_retries(
    sender, other, code
):
    bench = start("A S1 Z", pseudowires={"PW": {"bandwidth": "1M"}})
    before, since, (given,) = held(bench), bench.now, mappings(bench, "S1", sender)
    status, label = ldp.Status(code, u_bit=True), given.find(ldp.GenericLabel).label
    send(bench, sender, "S1", MessageType.LABEL_RELEASE, given.fecs[0], status, label=label)
    assert ("S1", other, code) in releases(bench)
    assert said(bench, "Label Mapping", "Z", since=since)[0].time_us - since < 5 * MILLISECOND
    assert way(bench) == "S1"
    assert held(bench) == before


@requirement("7267-5.2-c", "7267-5.2-d")
def test_retries_back_off_exponentially_and_the_operator_is_told_once():
    bench = by_default_routes("A S1 Z", Z="S1")
    bench.run_for(400 * SECOND)
    waits = [b.time_us - a.time_us for a, b in pairwise(said(bench, "Label Mapping", "Z"))]
    assert waits[0] < 5 * MILLISECOND
    doubling = [min(2**n / 10, 60) for n in range(len(waits) - 1)]
    assert [round(wait / SECOND, 1) for wait in waits[1:]] == doubling
    assert doubling[-1] == 60
    (alert,) = [event for event in bench.show("events") if event["kind"] == "alert"]
    assert "PW has failed" in alert["text"]
    assert "AII Unreachable, from S1" in alert["text"]


def test_a_next_hop_that_keeps_refusing_is_passed_over():
    for working, chain in (("S1", "A S1 Z S2"), ("S2", "A S2 Z S1")):
        assert way(by_default_routes(chain, Z=["S1", "S2"], **{working: "A"})) == working


def test_a_repair_ends_the_backoff():
    bench = start("A S1 S2 Z")
    bench.fail("node:S1")
    bench.run_for(200 * SECOND)
    assert_refused(bench, "AII Unreachable", "Z")
    bench.restore("node:S1")
    bench.settle()
    assert way(bench) == "S1 S2"
    assert row(bench)["status"] is None


@requirement("7267-5.1-a")
def test_a_failed_link_is_left_to_the_psn():
    bench = start("A S1 Z", "A S2 Z", "S1 S2", fast_reroute=True)
    since, s_pe = bench.now, way(bench)
    with bench.probing() as probing:
        bench.fail(f"link:{s_pe}:Z")
        bench.run_for(3 * SECOND)
    assert all(0 < flow.outage_ms < 50 for flow in probing.report())
    assert way(bench) == s_pe
    assert not said(bench, since=since)


@requirement("7267-5.1-b", "7267-5.2-a")
def test_a_tunnel_that_stays_down_is_signalled_as_a_status_both_ways():
    bench = start("A S1 Z")
    since = bench.now
    withdraw_tunnel(bench, "A", "S1")
    notices = said(bench, "Notification", "S1", since=since)
    assert {each.receiver: each.message.find(ldp.PwStatus).code for each in notices} == {
        "A": PwStatusCode.PSN_TRANSMIT_FAULT,
        "Z": PwStatusCode.PSN_RECEIVE_FAULT,
    }
    assert row(bench)["state"] == "down"


@pytest.mark.parametrize("dead", ["S1", "S2", "S3"])
def test_a_dead_s_pe_is_placed_around_and_holds_nothing(dead):
    around = {"S1": "A S4 S5 S2", "S2": "S1 S4 S5 S3", "S3": "S2 S4 S5 Z"}[dead]
    bench = start("A S1 S2 S3 Z", around, pseudowires={"PW": {"bandwidth": "1M"}})
    before = held(bench)
    bench.fail(f"node:{dead}")
    bench.settle()
    assert way(bench) == "S1 S2 S3".replace(dead, "S4 S5")
    bench.run_for(SECOND)  # Settling does not wait for the router that is cut off.
    assert set(held(bench)) == {"A", "Z", *way(bench).split()}
    bench.restore(f"node:{dead}")
    bench.settle()
    assert held(bench) == before


@requirement("7267-5.3-b", "7267-5.3-c", "7267-5.3-d", "7267-5.3-e")
@pytest.mark.parametrize(("mover", "told"), [("Z", ["S3"]), ("S9", ["S3", "Z"])])
def test_a_better_route_moves_the_pseudowire_by_a_withdraw_and_a_release(mover, told):
    tail = "S9 Z" if mover == "S9" else "Z"
    bench = start(f"A S1 {tail}", f"A S2 S3 {mover}")
    bench.fail("node:S1")
    bench.settle()
    since = bench.now
    bench.restore("node:S1")
    bench.settle()
    assert way(bench).startswith("S1")
    for peer in told:
        withdraw, release, *_ = said(bench, None, mover, peer, since)
        assert (withdraw.type, release.type) == ("Label Withdraw", "Label Release")
        assert release.message.find(ldp.Status).code == StatusCode.AII_UNREACHABLE


@requirement("7267-5.3-a")
def test_without_reversion_a_better_route_leaves_a_working_pseudowire_alone():
    bench = start("A S1 Z", "A S2 S3 Z", routers={"Z": {"reversion": "off"}})
    bench.fail("node:S1")
    bench.settle()
    since = bench.now
    bench.restore("node:S1")
    bench.run_for(5 * SECOND)
    bench.controller("Z").node.revert()
    bench.run_for(5 * SECOND)
    assert not said(bench, since=since)
    bench.restart_controller("Z")
    bench.settle()
    assert any(each["path"] == ["S1", "A"] for each in bench.show("aii", "Z"))
    assert way(bench) == "S2 S3"


def test_the_order_in_which_routers_start_does_not_decide_the_way():
    bench = Bench(network("A S1 Z", "A S2 S3 Z", reversion="off"))
    with bench.controllers_frozen("S1"):
        bench.run_for(SECOND)
        assert way(bench) == "S2 S3"
    bench.settle()
    assert way(bench) == "S1"


@requirement("7267-5.3-a")
def test_a_change_in_the_reverse_direction_has_no_effect():
    routers = {"Z": {"pw_routes": {"65000:10.255.0.1": "S3"}}}
    bench = start("A S1 Z", "A S2 S3 Z", routers=routers)
    since = bench.now
    for act in (bench.fail, bench.restore):
        act("node:S1")
        bench.settle()
    assert way(bench) == "S2 S3"
    assert not said(bench, since=since)


@pytest.mark.parametrize("router", ["A", "S1", "S2", "Z"])
def test_a_new_controller_takes_its_pseudowires_over_without_losing_a_packet(router):
    wanted = {name: {"bandwidth": "600M"} for name in ("One", "Two")}
    links = {"A S1": {"bandwidth": "1G"}}
    bench = start("A S1 Z", "A S3 S2 Z", links=links, pseudowires=wanted)
    before = held(bench), bench.show("forwarding")
    with bench.probing(interval_us=5 * MILLISECOND) as probing:
        bench.restart_controller(router)
        bench.settle()
    assert [flow.lost for flow in probing.report()] == [0] * 4
    bench.run_for(60 * SECOND)
    assert (held(bench), bench.show("forwarding")) == before


def test_a_next_hop_passed_over_for_want_of_a_tunnel_is_taken_once_it_has_one(monkeypatch):
    bench = Bench("rfc7267-dynamic")
    tunnels, spe1 = bench.stack("TPE2").tunnels, bench.network.routers["SPE1"].address
    is_up = tunnels.is_up
    monkeypatch.setattr(tunnels, "is_up", lambda address: address != spe1 and is_up(address))
    bench.settle()
    assert "SPE1" not in bench.path("CE1", "CE2")
    monkeypatch.undo()
    tunnels.changed(spe1)
    bench.settle()
    assert bench.path("CE1", "CE2") == ["CE1", "TPE1", "SPE1", "TPE2", "CE2"]
