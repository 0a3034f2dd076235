"""RFC 4090, for transit links and routers."""

from dataclasses import replace

import pytest

from bench import MILLISECOND, SECOND
from rsvp.networks import (
    LADDER,
    METHODS,
    TEN_MINUTES,
    address,
    assert_repaired,
    assert_restored_without_loss,
    inject,
    ladder,
    last,
    recorded_flags,
    rows,
    sent,
    start,
    way,
    with_objects,
)
from tailguard.simulation.verify import verify
from tailguard.wire import rsvp
from tailguard.wire.rsvp import RroFlag

FLOW = ("CE1", "CE2")
AVAILABLE, IN_USE = RroFlag.LOCAL_PROTECTION_AVAILABLE, RroFlag.LOCAL_PROTECTION_IN_USE


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("failure", "repair"),
    [("node:B", "A W X Y C D"), ("link:B:C", "A B X Y Z D"), ("link:C:D", "A B C Y Z D")],
)
def test_the_pipeline_alone_goes_around_the_failure(method, failure, repair):
    bench = ladder(method=method)
    bench.repair_locally(failure)
    assert way(bench) == repair


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("failure", "how"), [("node:C", {}), ("link:C:D", {"one_way": True})])
def test_traffic_is_lost_only_until_the_failure_is_detected(method, failure, how):
    bench = ladder(method=method)
    assert_repaired(bench, failure, [FLOW], **how)
    assert_restored_without_loss(bench, failure)
    assert way(bench) == "A B C D"


def test_a_facility_backup_stacks_the_merge_point_s_label_and_a_detour_does_not():
    for method, depth in (("facility", 2), ("one-to-one", 1)):
        bench = ladder(method=method)
        at_merge_point = bench.labels(*FLOW)[3]
        bench.repair_locally("node:C")
        in_backup = bench.labels(*FLOW)[2]
        assert len(in_backup) == depth and bench.labels(*FLOW)[-2] == at_merge_point


def test_a_detour_is_in_the_lsp_s_session_and_ends_where_it_merges():
    bench = ladder(method="one-to-one")
    primary, detour = last(bench, "Path", "A", "B", "One"), last(bench, "Path", "A", "W", "One")
    own, other = primary.find(rsvp.SenderTemplate), detour.find(rsvp.SenderTemplate)
    assert detour.find(rsvp.Session) == primary.find(rsvp.Session)
    assert other.lsp_id == own.lsp_id and other.sender != own.sender
    assert detour.find(rsvp.FastReroute) is None
    assert detour.find(rsvp.SessionAttribute).flags & 0x19 == 0
    assert {path.find(rsvp.SenderTemplate) for path in sent(bench, "Path", "C", "D")} == {own}


@pytest.mark.parametrize("method", METHODS)
def test_the_recorded_route_and_a_notice_tell_the_head(method):
    bench = ladder(method=method)
    resv = last(bench, "Resv", "B", "A", "One")
    flags = [recorded_flags(bench, resv, router) for router in "BCD"]
    assert flags == [AVAILABLE | RroFlag.NODE_PROTECTION, AVAILABLE, 0]
    bench.fail("link:C:D")
    bench.run_for(100 * MILLISECOND)
    assert recorded_flags(bench, last(bench, "Resv", "B", "A", "One"), "C") == AVAILABLE | IN_USE
    error = last(bench, "PathErr", "B", "A", "One").find(rsvp.ErrorSpec)
    assert (error.node, error.code, error.value) == (address(bench, "C"), 25, 3)


def test_the_path_follows_the_traffic_through_the_bypass():
    bench = ladder()
    primary, since = last(bench, "Path", "B", "C", "One"), bench.now
    bench.fail("node:C")
    bench.run_for(100 * MILLISECOND)
    (path,) = sent(bench, "Path", "B", "D", "One", since)
    sender = path.find(rsvp.SenderTemplate)
    assert sender.lsp_id == primary.find(rsvp.SenderTemplate).lsp_id
    assert bench.stack("B").igp.router_at(sender.sender) == bench.id("B")
    assert path.find(rsvp.RsvpHop).address == address(bench, "B")
    assert path.find(rsvp.ExplicitRoute).subobjects == (rsvp.IpPrefix(address(bench, "D")),)


@pytest.mark.parametrize("method", METHODS)
def test_a_repair_lasts_for_as_long_as_the_head_does_not_reroute(method):
    # The way round is too narrow for the LSP itself, but a backup reserves nothing.
    narrow = {link: {"bandwidth": "1M"} for link in ("X-Y", "Y-Z")}
    bench = ladder(narrow, method, {"bandwidth": "10M"})
    bench.fail("node:C")
    bench.run_for(TEN_MINUTES)
    assert way(bench) == "A B X Y Z D"
    assert_restored_without_loss(bench, "node:C")
    assert way(bench) == "A B C D"


def test_link_protection_is_the_fallback_for_a_router_that_cannot_be_avoided():
    lsps = {"One": {"from": "CE1@A", "to": "CE2@C"}}
    bench = start("CE1-A CE2-C A-B B-C A-X X-B", lsps=lsps)
    verdicts = {result.failure: result for result in verify(bench, jobs=1).results}
    assert verdicts["link:A:B"].path == ("CE1", "A", "X", "B", "C", "CE2")
    assert verdicts["node:B"].reason.startswith("A has no path that avoids B")


def test_lsps_share_a_bypass():
    lsps = {name: {"from": "CE1@A", "to": f"{name}@D"} for name in ("CE2", "CE3")}
    bench = start(f"{LADDER} CE3-D", lsps=lsps)
    assert [row["to"] for row in rows(bench, "B", role="ingress")] == ["D"]


def test_it_can_be_switched_off():
    bench = ladder(fast_reroute=False)
    assert {row["lsp"] for row in rows(bench)} == {"One"}
    bench.repair_locally("node:C")
    assert way(bench) is None


@pytest.mark.parametrize(
    ("asked", "flags"),
    [
        (
            {"bandwidth": 125_000},
            AVAILABLE | RroFlag.NODE_PROTECTION | RroFlag.BANDWIDTH_PROTECTION,
        ),
        ({"bandwidth": 1e9}, AVAILABLE | RroFlag.NODE_PROTECTION),
        ({"hop_limit": 2}, AVAILABLE),
        ({"hop_limit": 1}, 0),
    ],
)
def test_the_backup_obeys_fast_reroute(asked, flags):
    bench = ladder({"X-Y": {"bandwidth": "10M"}})
    path = last(bench, "Path", "A", "B", "One")
    inject(bench, "A", "B", with_objects(path, replace(path.find(rsvp.FastReroute), **asked)))
    assert recorded_flags(bench, last(bench, "Resv", "B", "A", "One"), "B") == flags


def test_protection_is_withdrawn_with_the_bypass_s_last_path():
    bench = ladder()
    bench.fail("link:X:Y")
    bench.settle()
    bench.run_for(SECOND)
    assert recorded_flags(bench, last(bench, "Resv", "B", "A", "One"), "B") == 0
    assert all(row["backup"] is None for row in bench.show("forwarding", "B"))
