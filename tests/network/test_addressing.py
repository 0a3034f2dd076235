from ipaddress import IPv4Address, IPv4Network, ip_network

import pytest

from network.network_files import assert_refused, network, network_text, refusal
from tailguard.forwarding.ports import INFRASTRUCTURE_MAC_PREFIX, MAX_LINK_PORT
from tailguard.network.loader import parse
from tailguard.network.model import BfdTimers, PwRoute, Reversion, RouteHop
from tailguard.wire.aii import Aii, AiiPrefix


def test_addresses_follow_the_order_of_the_file():
    loaded = network()
    assert [str(each.address) for each in loaded.customers.values()] == [
        "10.0.0.1",
        "10.0.0.2",
        "10.0.0.3",
    ]
    assert str(loaded.routers["PE2"].aii) == "65000:10.255.0.2:0"
    assert [(end.node, end.number, str(end.address)) for end in loaded.links[1].ends] == [
        ("A", 2, "10.128.0.2"),
        ("PE3", 1, "10.128.0.3"),
    ]


def test_only_link_ends_have_infrastructure_macs():
    loaded = network()
    ends = {end.mac for link in loaded.links for end in link.ends}
    assert len(ends) == 2 * len(loaded.links)
    assert {mac >> 24 for mac in ends} == {INFRASTRUCTURE_MAC_PREFIX >> 24}
    assert all(
        each.mac >> 24 != INFRASTRUCTURE_MAC_PREFIX >> 24 for each in loaded.customers.values()
    )


def test_assigned_values_avoid_those_set_by_hand_further_down():
    loaded = network(
        """
        pseudowires:
          One: {ends: [A@PE1, B@PE2], protect: {PE2: {backup: Two}}}
          Two:
            ends: [A@PE3, B@PE4]
            id: 1
            aiis: ["65000:10.255.0.2:1", "7:7:7"]
            protect: {PE4: {backup: One, context: 10.254.0.1}}
        """,
        links=[
            "{ends: [PE1, S1], ports: [1, 9], addresses: [10.128.0.1, 10.128.0.0],"
            " macs: ['02:54:47:00:00:01', 0254.4700.0002]}"
        ],
        S4="{address: 10.255.0.1, aii: '65000:10.255.0.3'}",
        C="{address: 10.0.0.1, mac: 02-00-00-00-00-01}",
    )
    assert str(loaded.routers["PE1"].address) == "10.255.0.2"
    assert str(loaded.routers["PE2"].aii) == "65001:10.255.0.3:0"
    assert (str(loaded.customers["A"].address), loaded.customers["A"].mac & 0xFF) == ("10.0.0.2", 2)
    end = loaded.links[0].end_at("PE1")
    assert (end.number, str(end.address), end.mac & 0xFF) == (2, "10.128.0.3", 4)
    one = loaded.pseudowires["One"]
    assert (one.pw_id, one.aiis[0].ac_id) == (2, 2)
    assert str(one.protect["PE2"].context) == "10.254.0.2"
    assert loaded.pseudowires["Two"].fec == 129


def test_an_assigned_group_avoids_the_mac_of_one_set_by_hand():
    loaded = network("""
        lsps:
          One: {from: A@PE1, to: [B@PE2]}
          Unicast: {from: A@PE1, to: B@PE2}
        trees:
          Two: {from: A@PE1, to: [B@PE2], group: 232.129.0.1}
    """)
    assert loaded.lsps["One"].group == IPv4Address("239.1.0.2")
    assert loaded.lsps["Unicast"].group is None


@pytest.mark.requirement("7267-3-a", "7267-3.2-a")
def test_every_circuit_and_s_pe_has_its_own_aii():
    loaded = network("""
        pseudowires:
          One: {ends: [A@PE1, B@PE2], vlan: 1}
          Two: {ends: [A@PE1, B@PE2], vlan: 2}
    """)
    of_routers = {router.aii for router in loaded.routers.values()}
    of_circuits = {aii for pseudowire in loaded.pseudowires.values() for aii in pseudowire.aiis}
    assert len(of_routers | of_circuits) == len(loaded.routers) + 4
    assert {aii.ac_id for aii in of_routers} == {0}
    assert "both" in refusal(network_text(S1="{aii: '1:1'}", S2="{aii: '1:0.0.0.1'}")).cause


def test_routers_and_links_inherit_the_settings_that_they_leave_out():
    loaded = network(
        "bfd: {interval: 3.3ms, multiplier: 5}\nreversion: {wait: 2min}\nbypass: ip",
        links=["{ends: [S1, S2], bfd: {multiplier: 2}, srlg: 7}", "[S1, S2]"],
        PE1="{reversion: off, bypass: mpls}",
        PE2="{reversion: {wait: 5s}}",
    )
    assert [link.bfd for link in loaded.links[-2:]] == [BfdTimers(3300, 2), BfdTimers(3300, 5)]
    assert loaded.links[-2].srlgs == {7}
    assert not loaded.routers["PE1"].reversion.enabled
    assert loaded.routers["PE2"].reversion == Reversion(True, 5_000_000, 120_000_000)
    assert [loaded.routers[name].bypass for name in ("PE1", "PE2")] == ["mpls", "ip"]


def test_routes_take_names_and_prefixes():
    loaded = network(
        """
        pseudowires:
          PW:
            ends: [A@PE1, B@PE2]
            placement: dynamic
            route: [S1, {loose: 10.255.0.0/24}, 2001:db8::/32, {loose: 7:0.0.0.9:0/64}]
        """,
        PE1="{pw_routes: {default: S1, 7:9: [S2, S3]}}",
    )
    prefix = AiiPrefix(Aii(7, 9), 64)
    assert loaded.pseudowires["PW"].fec == 129
    assert loaded.pseudowires["PW"].route == (
        RouteHop("S1", loose=False),
        RouteHop(IPv4Network("10.255.0.0/24"), loose=True),
        RouteHop(ip_network("2001:db8::/32"), loose=False),
        RouteHop(prefix, loose=True),
    )
    assert loaded.routers["PE1"].pw_routes == (
        PwRoute(AiiPrefix(Aii(0, 0), 0), ("S1",)),
        PwRoute(prefix, ("S2", "S3")),
    )


def test_customers_of_different_vpns_may_share_an_address():
    vpns = "vpns:\n  Red: {sites: [A@PE1, B@PE2]}\n  Blue: {sites: [%s, C@PE4]}"
    same = {"B": "{address: 10.9.9.9}", "C": "{address: 10.9.9.9}"}
    apart = network_text(vpns % "D@PE3", links=["[D, PE3]"], **same)
    assert parse(apart.replace("customers:", "customers:\n  D:")).vpns.keys() == {"Red", "Blue"}
    assert "both reach A" in refusal(network_text(vpns % "A@PE3", **same)).cause
    together = network_text("vpns: {Blue: {sites: [B@PE4, C@PE1]}}", **same)
    assert "Blue joins them" in refusal(together).cause


def test_a_router_runs_out_of_ports():
    links = ["[S1, S2]"] * MAX_LINK_PORT + ["[S1, S3] # <-"]
    assert_refused(network_text(links=links), "no more ports on S1")


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ("[PE1, Pe2]", "Did you mean 'PE2'?"),
        ("[A, B]", "joins two customers"),
        ("[S1, S1]", "to itself"),
        ("[PE1, A]", "a second link joins A to PE1"),
        ("{ends: [S1, S2], ports: [1, 500]}", "The highest is 499"),
        ("{ends: [S1, S2], metric: 0}", "The lowest is 1"),
        ("{ends: [S1, S3], ports: [4, 4]}", "port 4 of S3 is given to both"),
        ("{ends: [S1, S2], addresses: [10.1.1.1, 10.1.1.2]}", "Pair 10.1.1.1 with 10.1.1.0"),
        ("{ends: [S1, S2], macs: [02-00-00-00-00-01, 02-54-47-00-00-01]}", "with 02:54:47"),
    ],
)
def test_a_bad_link_is_refused(link, words):
    links = ["{ends: [S3, S4], ports: [4, 4]}", f"{link} # <-"]
    assert_refused(network_text(links=links), words)


@pytest.mark.parametrize(
    ("node", "options", "words"),
    [
        ("S2", "{address: 10.7.7.7}", "given to both S1 and S2"),
        ("B", "{address: 10.7.7.7}", "given to both S1 and a customer"),
        ("S2", "{address: 10.1.1.1/32}", "no prefix length"),
        ("S2", "{address: 224.0.0.5}", "unicast"),
        ("S2", "{aii: '1:2:3'}", "no AC ID"),
        ("S2", "{aii: '4294967296:2'}", "not an AII"),
        ("S2", "{pw_routes: {'1:2:3/64': S1}}", "Did you mean '1:0.0.0.2:0/64'?"),
        ("S2", "{pw_routes: {default: S2}}", "its own next hop"),
        ("S2", "{reversion: {wait: 5s, max_wait: 1s}}", "shorter than"),
        ("S2", "{position: [1, .nan]}", "a number"),
        ("B", "{mac: 02-54-47-00-00-01}", "kept for link ends"),
        ("B", "{mac: 01-00-5e-00-00-01}", "unicast MAC"),
    ],
)
def test_a_bad_node_is_refused(node, options, words):
    assert_refused(network_text(S1="{address: 10.7.7.7}", **{node: f"{options} # <-"}), words)


def test_a_name_is_a_router_or_a_customer():
    assert_refused("routers: [A]\ncustomers:\n  - B\n  - A # <-", "both a router and a customer")
