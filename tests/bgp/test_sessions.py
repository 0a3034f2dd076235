"""The state machine and its errors (RFC 4271 sections 6 and 8), against a scripted neighbour."""

from itertools import pairwise

import pytest

from bench import SECOND
from bgp.scripted import Script, nlri
from tailguard.wire import bgp

CEASE = 6, 0


def test_a_session_opens_with_the_shorter_hold_time():
    script = Script()
    line = script.answer("Low")
    assert script.row("Low")["state"] == "OpenSent"
    assert line.heard[0].families == {bgp.VPN_IPV4}
    line.open(hold_time=9)
    assert (script.row("Low")["state"], line.heard[1]) == ("OpenConfirm", bgp.Keepalive())
    line.say(bgp.Keepalive())
    row = script.row("Low")
    assert (row["state"], row["hold_time"], row["families"]) == ("Established", 9, ["VPN-IPv4"])


def test_keepalives_go_out_and_a_silent_peer_is_dropped():
    script = Script()
    line = script.session("Low", hold_time=9)
    line.announce(nlri())
    script.run(8 * SECOND)
    assert line.heard.count(bgp.Keepalive()) >= 3
    assert script.labels()
    script.run(SECOND)
    assert line.notification == (4, 0)
    assert not script.labels()


def test_a_hold_time_of_zero_turns_both_timers_off():
    script = Script()
    line = script.session("Low", hold_time=0)
    script.run(45 * SECOND)
    assert line.heard.count(bgp.Keepalive()) == 1
    assert script.row("Low")["state"] == "Established"


@pytest.mark.parametrize(
    ("speak", "notification"),
    [
        (lambda line: line.open(as_number=64999), (2, 2)),
        (lambda line: line.open(hold_time=2), (2, 6)),
        (lambda line: line.say(bgp.Open(65000, 90, line.heard[0].bgp_identifier)), (2, 3)),
        (lambda line: line.say(bgp.Keepalive()), (5, 0)),
        (lambda line: (line.open(), line.announce(nlri())), (5, 0)),
        (lambda line: line.say(bytes(19)), (1, 1)),
    ],
    ids=["AS", "hold time", "identifier", "early KEEPALIVE", "early UPDATE", "marker"],
)
def test_an_error_gets_its_notification_and_harms_no_other_session(speak, notification):
    script = Script()
    script.session("High")
    line = script.call("Low")
    speak(line)
    assert line.notification == notification
    assert script.row("High")["state"] == "Established"


def test_the_operator_is_told_why_a_session_does_not_open():
    script = Script()
    script.answer("Low").open(as_number=64999)
    assert "its AS is 64999, not 65000" in script.row("Low")["last_error"]


def test_a_router_that_is_no_peer_is_refused():
    assert Script().call("Stranger") is None


@pytest.mark.parametrize("first", ["ours", "theirs"])
@pytest.mark.parametrize(("peer", "kept"), [("Low", "ours"), ("High", "theirs")])
def test_a_collision_keeps_the_connection_of_the_higher_identifier(peer, kept, first):
    script = Script()
    lines = {"ours": script.answer(peer), "theirs": script.call(peer)}
    for name in sorted(lines, key=lambda name: name != first):
        lines[name].open()
    lines.pop(kept).say(bgp.Keepalive())
    assert [line.notification for line in lines.values()] == [CEASE]
    assert script.row(peer)["state"] == "Established"


def test_a_second_connection_does_not_displace_an_established_one():
    script = Script()
    established, second = script.session("High"), script.call("High")
    second.open()
    assert second.notification == CEASE
    assert not established.is_closed


def test_attempts_to_connect_start_quickly_and_back_off():
    script = Script(peers=["Low"])
    while len(script.dialled) < 8:
        count = len(script.dialled)
        script.dialled[-1][1].hang_up()
        while len(script.dialled) == count:
            script.run(script.node.next_deadline - script.node.runtime.now)
    waits = [later - earlier for (earlier, _), (later, _) in pairwise(script.dialled)]
    assert waits[0] <= SECOND / 10
    assert all(longer >= 1.5 * shorter for shorter, longer in pairwise(waits))


def test_an_external_peer_is_not_waited_for():
    assert not [row for row in Script().node.query("waiting") if "BGP" in row["what"]]
