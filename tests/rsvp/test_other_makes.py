"""One router, with the test playing the neighbours that head and end an LSP across it."""

import struct
from dataclasses import replace
from ipaddress import IPv4Address

import pytest

from bench import SECOND, Bench
from rsvp.networks import address, describe, inject, last, rows, sent, with_objects
from tailguard.wire import bfd, rsvp
from tailguard.wire.packets import IpProtocol, Ipv4, Udp
from tailguard.wire.rsvp import IpPrefix, Message, MessageType

ONE = {"One": {"from": "CE1@X", "to": "CE2@R", "id": 7}}
RANDOM = IPv4Address("93.184.7.21")


def adspec(hops, bandwidth, latency, mtu, more=b"\x05\x00\x00\x00"):
    """As RFC 2210 section 3.3.2 draws it."""
    words = (0x0100_0008, 0x0400_0001, hops, 0x0600_0001, bandwidth, 0x0800_0001, latency)
    body = struct.pack("!IIIIfIIII", *words, 0x0A00_0001, mtu) + more
    return rsvp.Adspec.decode_contents(struct.pack("!I", len(body) // 4) + body, 2)


class Script(Bench):
    """X - R - Y, where only R has a controller."""

    def __init__(self, **sections):
        links, routers = "CE1-X X-R R-Y CE2-R CE3-R CE4-Y", {n: {"external": True} for n in "XY"}
        super().__init__(describe(links, {"R-Y": {"bandwidth": "8M"}}, routers, **sections))
        self.run_for(SECOND // 2)
        self.crash_controller("X")
        self.crash_controller("Y")
        for previous in list(self.stack("R").rsvp.lsps.previous_hops.values()):
            inject(self, "X", "R", previous.heard.tear(previous.hop))

    def hop(self, router, handle=0):
        return rsvp.RsvpHop(self.wire(router, "R").link.end_at(router).address, handle)

    def send_path(self, *changes, to="Y", tunnel_id=99, extended=None, without=()):
        head, tail = address(self, "X"), address(self, to)
        first = IpPrefix(self.wire("X", "R").link.end_at("R").address)
        objects = (
            rsvp.LspTunnelSession(tail, tunnel_id, extended or head),
            self.hop("X"),
            rsvp.TimeValues(30_000),
            rsvp.ExplicitRoute((first, IpPrefix(tail, loose=True))),
            rsvp.LabelRequest(),
            rsvp.SessionAttribute("X:tunnel1", rsvp.SessionFlag.SE_STYLE_DESIRED),
            rsvp.LspTunnelSenderTemplate(head, 5),
            rsvp.SenderTspec(rsvp.TokenBucket()),
            adspec(1, 5e6, 20, 1400),
        )
        path = with_objects(Message(MessageType.PATH, objects), *changes, without=without)
        inject(self, "X", "R", path)
        return path

    def send_resv(self, path, *changes):
        objects = (
            path.find(rsvp.Session),
            self.hop("Y"),
            rsvp.TimeValues(30_000),
            rsvp.Style(),
            rsvp.Flowspec(rsvp.TokenBucket()),
            path.find(rsvp.SenderTemplate).filter_spec(),
            rsvp.Label(1000),
        )
        resv = with_objects(Message(MessageType.RESV, objects), *changes)
        inject(self, "Y", "R", resv)
        return resv

    def delivered_to(self):
        """Where R sends what comes on the label that it last gave X."""
        label = last(self, "Resv", "R", "X").find(rsvp.Label).label
        entries = [row for row in self.show("forwarding", "R") if row.get("label") == label]
        return next((name for name in ("CE2", "CE3") if name in str(entries)), None)

    def egress(self):
        return next(row for row in self.show("services", "R") if row["role"] == "egress")


def test_our_own_path_has_an_adspec_for_its_first_link():
    script = Script(lsps={"Ours": {"from": "CE2@R", "to": "CE4@Y"}})
    assert last(script, "Path", "R", "Y").find(rsvp.Adspec) == adspec(1, 1e6, 0, 1600)


def test_an_adspec_is_updated_and_goes_on_in_path_and_path_tear():
    script = Script()
    inject(script, "X", "R", replace(script.send_path(), type=MessageType.PATH_TEAR))
    for kind in ("Path", "PathTear"):
        assert last(script, kind, "R", "Y").find(rsvp.Adspec) == adspec(2, 1e6, 20, 1400)


def test_a_service_that_is_not_offered_gets_its_break_bit():
    script = Script()
    script.send_path(adspec(1, 10, 0, 9000, more=b"\x02\x00\x00\x00\x05\x00\x00\x00"))
    expected = adspec(2, 10, 0, 1600, more=b"\x02\x80\x00\x00\x05\x00\x00\x00")
    assert last(script, "Path", "R", "Y").find(rsvp.Adspec) == expected


def test_a_path_err_has_the_adspec_whether_made_here_or_passed_on():
    script = Script()
    path = script.send_path()
    error = rsvp.ErrorSpec(address(script, "Y"), 0, 24, 5)
    objects = path.find(rsvp.Session), error, path.find(rsvp.SenderTemplate)
    inject(script, "Y", "R", Message(MessageType.PATH_ERR, objects))
    script.send_path(rsvp.LabelRequest(0x1234), tunnel_id=100)
    errors = sent(script, "PathErr", "R", "X")
    assert [each.find(rsvp.Adspec) for each in errors] == [path.find(rsvp.Adspec)] * 2


def test_an_egress_reserves_for_no_more_than_the_path_s_mtu():
    script = Script()
    script.send_path(to="R")
    assert last(script, "Resv", "R", "X").find(rsvp.Flowspec).bucket.maximum_packet_size == 1400


def test_a_resv_tear_has_the_flowspec():
    script = Script()
    resv = script.send_resv(script.send_path())
    inject(script, "Y", "R", replace(resv, type=MessageType.RESV_TEAR))
    assert last(script, "ResvTear", "R", "X").find(rsvp.Flowspec) == resv.find(rsvp.Flowspec)


def test_an_egress_knows_its_lsp_by_head_and_tunnel_id():
    script = Script(lsps=ONE | {"Two": {"from": "CE1@X", "to": "CE3@R", "id": 8}})
    script.send_path(rsvp.SessionAttribute("One"), to="R", tunnel_id=8)
    assert script.delivered_to() == "CE3"


def test_a_tunnel_with_another_id_reaches_no_customer_and_is_named():
    script = Script(lsps=ONE)
    script.send_path(rsvp.SessionAttribute("One"), to="R", tunnel_id=8)
    assert script.delivered_to() is None
    assert script.egress()["reason"] == "no Path has come from X with tunnel ID 7, only with 8"


def test_a_session_of_random_numbers_is_known_by_its_sender():
    script = Script(lsps=ONE)
    script.send_path(to="R", tunnel_id=0, extended=RANDOM)
    assert (script.delivered_to(), script.egress()["state"]) == ("CE2", "up")


def test_an_egress_does_not_guess_between_two_services():
    script = Script(lsps=ONE | {"Two": {"from": "CE1@X", "to": "CE3@R"}})
    script.send_path(to="R", tunnel_id=0, extended=RANDOM)
    assert script.delivered_to() is None
    assert "more than one service" in script.egress()["reason"]


def test_a_new_interface_handle_is_given_back_and_the_lsp_stays():
    script = Script()
    script.send_resv(script.send_path())
    script.send_path(script.hop("X", handle=42))
    assert last(script, "Resv", "R", "X").find(rsvp.RsvpHop).logical_interface_handle == 42
    assert sent(script, "PathTear", "R", "Y") == []


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (rsvp.Style(rsvp.ReservationStyle.WILDCARD_FILTER), 6),
        (rsvp.LspTunnelFilterSpec(RANDOM, 5), 4),
        (rsvp.LspTunnelSession(RANDOM, 1, RANDOM), 3),
    ],
)
def test_a_bad_resv_gets_the_code_of_rfc_2205_appendix_b(change, code):
    script = Script()
    script.send_resv(script.send_path(), change)
    assert last(script, "ResvErr", "R", "Y").find(rsvp.ErrorSpec).code == code


@pytest.mark.parametrize(
    ("masks", "passes"), [((1, 0, 0), True), ((0, 1, 0), False), ((0, 0, 1), False)]
)
def test_a_loose_hop_is_held_to_the_resource_affinities(masks, passes):
    script = Script()
    script.send_path(rsvp.SessionAttribute("Red", affinities=rsvp.ResourceAffinities(*masks)))
    errors = [each.find(rsvp.ErrorSpec) for each in sent(script, "PathErr", "R", "X")]
    assert [(error.code, error.value) for error in errors] == ([] if passes else [(24, 5)])
    assert bool(rows(script, "R", lsp="Red")) == passes


def test_a_recorded_route_that_outgrows_the_link_is_dropped():
    def record(hops):
        return rsvp.RecordRoute(tuple(rsvp.RecordedAddress(RANDOM + n) for n in range(hops)))

    script = Script()
    script.send_resv(script.send_path(record(174)), record(184))
    for kind, to in (("Path", "Y"), ("Resv", "X")):
        assert last(script, kind, "R", to).find(rsvp.RecordRoute) is None


def test_a_neighbour_that_comes_back_with_bfd_shut_is_signalled_to():
    script = Script()
    script.fail("link:R:Y")
    script.run_for(SECOND // 10)
    script.restore("link:R:Y")
    ends = script.hop("Y").address, script.wire("Y", "R").link.end_at("R").address
    packet = bfd.ControlPacket(bfd.State.ADMIN_DOWN, 3, 77, 0, SECOND, SECOND).encode()
    udp = Udp(49152, bfd.SINGLE_HOP_PORT, packet).encode(*ends)
    with script.losing("Y", "R", lambda frame: packet not in frame):
        script.inject_ip("Y", "R", Ipv4(*ends, IpProtocol.UDP, udp, 255))
        script.run_for(SECOND // 10)
        script.send_path()
    assert sent(script, "Path", "R", "Y")


def test_an_empty_recorded_route_is_added_to():
    script = Script()
    script.send_path(rsvp.RecordRoute(()))
    assert len(last(script, "Path", "R", "Y").find(rsvp.RecordRoute).subobjects) == 1
