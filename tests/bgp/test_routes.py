"""UPDATEs from a scripted neighbour: the decision process, bad ones, and graceful restart."""

from ipaddress import IPv4Address

import pytest

from bench import SECOND
from bgp.scripted import ATTRIBUTES, TARGET, Script, nlri
from tailguard.wire import bgp

RESTARTS = bgp.GracefulRestartCapability(10, ((bgp.VPN_IPV4, bgp.FORWARDING_PRESERVED),))


def as_path(*numbers):
    return bgp.AsPath((bgp.AsPathSegment(numbers),))


def raw(flags, type_code, value):
    class Raw(bgp.RawAttribute):
        def category(self):
            return flags

    return Raw(type_code, value)


def test_a_route_is_learned_replaced_and_withdrawn():
    script = Script()
    line, changes = script.session("Low"), []
    script.vpn.changed.connect(changes.append)
    line.announce(nlri(label=100))
    line.announce(nlri(label=100))
    line.announce(nlri(label=200))
    assert [route.nlri.label for route in script.vpn.imported(TARGET)] == [200]
    assert not list(script.vpn.imported(bgp.ExtendedCommunity.route_target(65000, 2)))
    line.say(*bgp.withdrawals(bgp.VPN_IPV4, [nlri(label=0x80000)]))
    assert not script.labels()
    assert len(changes) == 3


def test_own_routes_are_sent_and_an_internal_peers_are_not_passed_on():
    script = Script()
    script.vpn.advertise(nlri("198.51.100.0/24", 7), [TARGET], preference=200)
    script.session("Low").announce(nlri())
    line = script.session("High")
    _, _, update, end = line.heard
    assert [(str(each.prefix), each.label) for each in update.announced] == [("198.51.100.0/24", 7)]
    assert update.find(bgp.MpReachNlri).next_hop == IPv4Address("10.9.0.2")
    assert update.find(bgp.LocalPref).value == 200
    assert end == bgp.end_of_rib(bgp.VPN_IPV4)

    script.vpn.advertise(nlri("198.51.100.0/24", 8), [TARGET], preference=200)
    script.run()
    assert line.heard[-1].announced[0].label == 8
    script.vpn.withdraw(nlri("198.51.100.0/24"))
    script.run()
    assert line.heard[-1].withdrawn == (nlri("198.51.100.0/24"),)


def test_a_family_that_the_peer_did_not_offer_is_neither_sent_nor_taken():
    script = Script()
    script.vpn.advertise(nlri("198.51.100.0/24"))
    line = script.session("Low", families=[bgp.IPV4_UNICAST])
    line.announce(nlri())
    assert not script.labels()
    assert not [message for message in line.heard if isinstance(message, bgp.Update)]


@pytest.mark.parametrize(
    ("low", "high", "winner"),
    [
        ([], [], "Low"),
        ([], [bgp.LocalPref(101), as_path(1, 2)], "High"),
        ([as_path(1, 2)], [as_path(3)], "High"),
        ([bgp.Origin(bgp.OriginCode.INCOMPLETE)], [], "High"),
        ([as_path(1), bgp.MultiExitDisc(5)], [as_path(1), bgp.MultiExitDisc(4)], "High"),
        ([as_path(1), bgp.MultiExitDisc(5)], [as_path(2), bgp.MultiExitDisc(4)], "Low"),
    ],
    ids=["identifier", "preference", "AS_PATH", "ORIGIN", "MED", "MED of another AS"],
)
def test_the_decision_process(low, high, winner):
    script = Script()
    for peer, own in (("High", high), ("Low", low)):
        attributes = {type(each): each for each in (*ATTRIBUTES, *own)}.values()
        script.session(peer).announce(nlri(), attributes=attributes)
    assert [route.peer.name for route in script.vpn.routes()] == [winner]


@pytest.mark.parametrize(
    "options",
    [
        {"next_hop": IPv4Address("203.0.113.1")},
        {"next_hop": IPv4Address("10.9.0.2")},
        {"attributes": (bgp.Origin(), as_path(1, 65000))},
        {"attributes": (*ATTRIBUTES, bgp.OriginatorId(IPv4Address("10.9.0.2")))},
        {"attributes": (*ATTRIBUTES, bgp.ClusterList((IPv4Address("10.9.0.2"),)))},
    ],
    ids=["unknown next hop", "own next hop", "AS loop", "own route", "reflection loop"],
)
def test_an_unusable_route_replaces_a_good_one_and_is_not_used(options):
    script = Script()
    line = script.session("Low")
    line.announce(nlri())
    line.announce(nlri(), **options)
    assert not script.labels()
    assert not line.is_closed


def test_a_malformed_origin_is_treated_as_a_withdrawal():
    script = Script()
    line = script.session("Low")
    line.announce(nlri(), nlri("198.51.100.0/24"))
    line.announce(nlri(), attributes=(raw(0x40, 1, b"\x09"), bgp.AsPath()))
    assert list(script.labels()) == ["198.51.100.0/24"]
    assert not line.is_closed
    assert "treat as withdraw" in script.node.query("events")[-1]["text"]


def test_a_malformed_aggregator_is_discarded_and_the_route_kept():
    script = Script()
    script.session("Low").announce(nlri(), attributes=(*ATTRIBUTES, raw(0xC0, 7, b"\0")))
    assert script.labels() == {"192.0.2.0/24": 100}


def test_malformed_nlri_disable_their_family_for_that_session_only():
    script = Script()
    low, high = script.session("Low"), script.session("High")
    low.announce(nlri())
    high.announce(nlri("198.51.100.0/24"))
    low.say(bgp.Update((raw(0x80, 15, bgp.VPN_IPV4.encode() + b"\x08\x00"),)))
    low.announce(nlri("203.0.113.0/24"))
    assert list(script.labels()) == ["198.51.100.0/24"]
    assert not low.is_closed


def test_a_restarting_peers_routes_stay_until_its_end_of_rib():
    script = Script()
    line = script.session("Low", more=[RESTARTS])
    line.announce(nlri(), nlri("198.51.100.0/24"))
    again = script.session("Low", more=[RESTARTS])
    assert line.is_closed
    again.announce(nlri())
    script.run(20 * SECOND)
    assert len(script.labels()) == 2
    again.say(bgp.end_of_rib(bgp.VPN_IPV4))
    assert list(script.labels()) == ["192.0.2.0/24"]


def test_they_go_if_it_does_not_come_back_in_its_restart_time():
    script = Script()
    line = script.session("Low", more=[RESTARTS])
    line.announce(nlri())
    line.hang_up()
    script.run(9 * SECOND)
    assert script.labels()
    script.run(SECOND)
    assert not script.labels()


@pytest.mark.parametrize("restarts", [True, False])
def test_they_go_at_once_after_a_notification_or_without_the_capability(restarts):
    script = Script()
    line = script.session("Low", more=[RESTARTS] if restarts else [])
    line.announce(nlri())
    if restarts:
        line.say(bgp.Notification(bgp.ErrorCode.CEASE))
    else:
        line.hang_up()
    assert not script.labels()


def test_a_route_does_not_outlast_two_restarts():
    script = Script()
    script.session("Low", more=[RESTARTS]).announce(nlri())
    again = script.session("Low", more=[RESTARTS])
    again.announce(nlri("198.51.100.0/24"))
    again.hang_up()
    assert list(script.labels()) == ["198.51.100.0/24"]


def test_of_two_graceful_restart_capabilities_the_last_counts():
    script = Script()
    line = script.session("Low", more=[RESTARTS, bgp.GracefulRestartCapability(10)])
    line.announce(nlri())
    line.hang_up()
    assert not script.labels()


@pytest.mark.parametrize(
    ("has_restarted", "first"), [(False, "0078 0001 80 00"), (True, "8078 0001 80 80")]
)
def test_our_flags_say_whether_we_restarted_and_kept_forwarding(has_restarted, first):
    """RFC 4724 sections 3 and 4.1. After a mere loss of the connection, only the second holds."""
    script = Script(found=Script().rows if has_restarted else None)
    for expected in (first, "0078 0001 80 80"):
        line = script.session("Low")
        assert line.heard[0].capabilities[-1].encode_value() == bytes.fromhex(expected)
        line.hang_up()


def test_the_last_tie_is_broken_by_the_peers_address_and_not_its_identifier():
    """RFC 4271 section 9.1.2.2 (g), with RFC 4456 section 9's ORIGINATOR_ID in step (f)."""
    script = Script()
    reflected = *ATTRIBUTES, bgp.OriginatorId(IPv4Address("10.9.0.4"))
    for peer, identifier in (("High", "1.1.1.1"), ("Low", "2.2.2.2")):
        line = script.call(peer)
        line.address = IPv4Address(identifier)
        line.open()
        line.say(bgp.Keepalive())
        line.announce(nlri(), attributes=reflected, next_hop=IPv4Address("10.9.0.4"))
    assert [route.peer.name for route in script.vpn.routes()] == ["Low"]
